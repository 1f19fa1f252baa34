"""Whether the outcome is the quantity that the user knows, a rate, or a log or other transform."""

import math
import re
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np

from synthlearn.data.formulas.syntax import Term, Tokens, arguments, closing, find_call, split
from synthlearn.errors import SynthError

_LOGS = {"log": 1.0, "log1p": 1.0, "log2": math.log(2), "log10": math.log(10)}
_KEEP_PROPORTIONS = {"I", "Q", "lag", "float", "astype", "as.numeric", "as.double", "as.integer"}
# A name marks a log at its start, as a word of its own, or beside a quantity that is often logged.
_OTHER_WORDS = r"((in|out|on|off|o|an|ged|gedin|ger|ging)s?|s)(?![a-z])|ist|ic|roñ"
_QUANTITIES = "wage|gdp|sales|inc(ome)?|price|pop|(un)?emp|rev(enue)?|cons|output|exp|rent|crime"
_LOG_NAME = re.compile(
    rf"^(l[_.](?!per_)[a-z]{{2}}|l_[a-z]$|ln(?!g(?![a-z]))|log(?!{_OTHER_WORDS})|ihs|a(rc)?sinh)"
    r"|[\W_](ln|log(2|10|1p)?|ihs|a(rc)?sinh)($|[\W_])"
    rf"|^l({_QUANTITIES})(?![a-z])|({_QUANTITIES})log$"
    r"|^l(?=[a-z]{3})[bcdfghjkmpqrstvw]+[aeiou]"  # as in lcig: no English word starts so
)
_RATE_NAME = re.compile(
    r"(^|[\W_])(rate|ratio|share|pct|percent(age)?|proportion|avg|average|ctr|cvr|cp[acm]|aov|roas"
    r"|per[\W_]?(?!day|week|month|quarter|year|period)(?<=[\W_])\w+|percapita)($|[\W_])|%"
    r"|^(u|(un)?emp|conv|crime|hom|birth|death|tax)rate$"
)
_PERCENT_NAME = re.compile("pct|percent|%")
LARGEST_LOG = 50  # a column with larger values is no log, whatever its name


@dataclass(frozen=True)
class Scale:
    """A "shifted log" is one such as log(y + 1), and an "other log" is rescaled or added to."""

    kind: Literal["level", "log", "shifted log", "other log", "transform"] = "level"
    unit: float = 0  # one unit of a log, in natural logs
    reason: str = ""  # for taking it as a transform
    rate: Literal["", "by formula", "by name"] = ""  # how the quantity is known to be one
    pooled: bool = False  # whether it is a ratio of two sums, and not a mean of ratios

    @property
    def has_total(self) -> bool:
        """A name is only a guess, which gets a warning and withholds nothing that is asked for."""
        return self.kind != "other log" and self.rate != "by formula"

    @property
    def logged(self) -> bool:
        return self.kind in ("log", "shifted log", "other log")

    @property
    def plain_log(self) -> bool:
        """Whether a change in it is a share of the quantity."""
        return self.kind == "log"

    @property
    def sums_before_log(self) -> bool:
        """Whether a total undoes a log. A shift inside it cancels from any difference."""
        return self.kind in ("log", "shifted log")

    def amounts(self, values: Any) -> Any:
        """The values before any log, or NaN where that cannot be undone."""
        return np.exp(self.unit * values) if self.logged else values

    def lift(self, effect: Any) -> Any:
        """An effect on a log, as a share of the quantity."""
        with np.errstate(over="ignore"):
            return np.expm1(self.unit * effect)

    @property
    def why_no_lift(self) -> str | None:
        if self.kind == "transform":
            return (
                f"{self.reason}, whose change is no share of the quantity behind it. For one, "
                "analyse that quantity, or log() of it."
            )
        if self.kind in ("level", "log"):
            return None
        return "the log is shifted or rescaled, so its change is no share of the outcome."

    @property
    def why_no_total(self) -> str | None:
        """Why a total is not in the units that the user knows, if it is not."""
        if self.pooled:
            return "A ratio has no total or return. For those, analyse its numerator."
        if self.rate:
            seen = "is a ratio" if self.rate == "by formula" else "has the name of a rate"
            return (
                f"The outcome {seen}, and a rate has no total or return. For those, analyse the "
                "count behind it. If it is an amount that adds up, write it inside plain()."
            )
        if self.kind == "transform":
            return (
                f"The total is in transformed units, since {self.reason}. For an amount of the "
                "quantity behind it, analyse that quantity, or log() of it."
            )
        if self.kind != "other log":
            return None
        return (
            "The outcome's log is rescaled or added to, so its own units are unknown. Use a "
            "plain log(), as in log(y)."
        )


POOLED_RATE = Scale(rate="by formula", pooled=True)


def scale_of(outcome: Term, history: np.ndarray, declared: str | None) -> Scale:
    """`declared` is the function, logged or plain, that the user wrote around the outcome."""
    scale = Scale("log", 1.0) if declared == "logged" else _by_formula(outcome)
    values = history[np.isfinite(history)]
    if declared == "logged" and (most := np.abs(values).max(initial=0)) > LARGEST_LOG:
        raise SynthError(
            f"{outcome} reaches {most:.4g}, so it is no natural log, as logged() says. To take its "
            f"log, write log({outcome}). Divide log points by 100 first."
        )
    if declared == "plain":
        return scale
    if scale.kind != "transform" and not declared and _divides(outcome.tokens):
        return replace(scale, rate="by formula")
    if len(outcome.columns) > 1 or scale.kind not in ("level", "log"):
        return scale
    return _by_name(outcome, scale, values)


def _by_name(outcome: Term, scale: Scale, values: np.ndarray) -> Scale:
    """For one column, a multiple of it, or its log."""
    name = re.sub(r"(?<=[a-z])(?=[A-Z])", "_", outcome.columns[0]).lower()
    log, rate = _LOG_NAME.search(name), _RATE_NAME.search(name)
    if not (log or rate):
        return scale
    amounts = scale.amounts(values)
    whole, most = np.allclose(amounts, np.round(amounts), 1e-12, 0), np.abs(amounts).max(initial=0)
    if whole and not (_PERCENT_NAME.search(name) and most <= 100):
        return scale  # a count, whatever its name
    if log and not scale.logged and (most < LARGEST_LOG or not outcome.column):
        column = outcome.columns[0]
        reason = (
            f"the name {column} suggests a log or the like (write logged({column}) for a natural "
            f"log, or plain({outcome}) for none)"
        )
        return Scale("transform", reason=reason)
    return replace(scale, rate="by name") if rate else scale


def _by_formula(outcome: Term) -> Scale:
    tokens = outcome.tokens
    units = {
        prefix + name: unit for name, unit in _LOGS.items() for prefix in ("", "np.", "numpy.")
    }
    if call := find_call(tokens, *units):
        if call != (0, len(tokens)) or len(arguments(tokens)) != 1:
            return Scale("other log", math.nan)
        shifted = tokens[0].value.endswith("log1p") or _adds_constant(tokens)
        return Scale("shifted log" if shifted else "log", units[tokens[0].value])
    if outcome.column or _proportional(tokens):
        return Scale()
    return Scale("transform", reason=f"{outcome} is a transformed outcome")


def _divides(tokens: Tokens) -> bool:
    """Whether some divisor reads a column."""
    for at, token in enumerate(tokens[:-1]):
        if token.text == "/":
            call = tokens[at + 1].kind == "name" and [t.text for t in tokens[at + 2 :][:1]] == ["("]
            if Term(tokens[at + 1 : closing(tokens, at + 1 + call) + 1]).columns:
                return True
    return False


def _proportional(tokens: Tokens) -> bool:
    """Sums, multiples and rates are quantities in their own right. Powers and shifts are not."""
    texts = [token.text for token in tokens]
    calls = {
        t.value
        for t, after in zip(tokens, texts[1:], strict=False)
        if after == "(" and t.kind != "symbol"
    }
    calls = {name if name.startswith("as.") else name.rpartition(".")[2] for name in calls}
    code = " ".join("column" if token.kind == "column" else token.text for token in tokens)
    reciprocal = "/" in texts and not Term(tokens[: texts.index("/")]).columns
    power = "^" in code or "* *" in code
    return calls <= {"", *_KEEP_PROPORTIONS} and not (power or reciprocal or _adds_constant(tokens))


def _adds_constant(tokens: Tokens) -> bool:
    """Whether some sum, at any depth, has a part that reads no column, as y + 1 does."""
    parts = [part for _, part in split(tokens, "+-") if part]
    if len(parts) > 1 and not all(Term(part).columns for part in parts):
        return True
    at = 0
    while at < len(tokens):
        end = closing(tokens, at)
        if end > at and _adds_constant(tokens[at + 1 : end]):
            return True
        at = end + 1
    return False
