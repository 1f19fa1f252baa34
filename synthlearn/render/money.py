"""The user's currency and break-even, and whether an outcome is money or a count."""

import re
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from synthlearn.data.columns import words_in
from synthlearn.errors import SynthError
from synthlearn.validate import is_number

_MONEY = (
    "sales?|revenues?|rev|income|turnover|gmv|profits?|margins?|value|amount|dollars|usd|eur|gbp"
)
_COUNTS = (
    "(order|conversion|purchase|transaction|signup|registration|install|download|lead|visit|visitor"
    "|session|click|customer|user|subscriber|subscription|booking|trip|unit|item|application|count)s?"
)

Kind = Literal["money", "count", "other"]


@dataclass(frozen=True)
class Terms:
    currency: Any = None
    break_even: Any = None  # the return at which the spend pays

    def __post_init__(self) -> None:
        if not isinstance(self.currency, str | None):
            raise SynthError(f"currency must be text, such as '$' or 'EUR', not {self.currency!r}.")
        if self.break_even is not None and not (is_number(self.break_even) and self.break_even > 0):
            raise SynthError(
                "break_even must be one positive number: the return at which the spend pays, such "
                f"as 2.5 for a margin of 40%. It is {self.break_even!r}."
            )

    @property
    def given(self) -> bool:
        return bool(self.currency or self.break_even)

    def money(self, digits: str) -> str:
        if not (sign := (self.currency or "").strip()):
            return digits
        minus, size = "-" * digits.startswith("-"), digits.removeprefix("-")
        return f"{minus}{sign}{' ' * sign[-1].isalpha()}{size}"


def kind_of(name: str, history: np.ndarray) -> Kind:
    """By the last word of its name that tells. Revenue may be in whole numbers too."""
    for word in reversed(words_in(name)):
        if re.fullmatch(_MONEY, word):
            return "money"
        if re.fullmatch(_COUNTS, word):
            return "count"
    return "count" if np.allclose(history, history.round(), rtol=0, atol=1e-6) else "other"


def one_of(name: str) -> str:
    """The singular of what is counted."""
    return name.removesuffix("s") if re.fullmatch(_COUNTS, name.lower()) else f"unit of {name}"
