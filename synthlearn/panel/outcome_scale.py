"""Whether the outcome is the quantity that the user knows, or a log or other transform of it."""

from __future__ import annotations

import math
import re

import numpy as np

from synthlearn.panel.syntax import Term, Tokens, arguments, closing, find_call, split

_LOGS = {"log": 1.0, "log1p": 1.0, "log2": math.log(2), "log10": math.log(10)}
_KEEP_PROPORTIONS = {"I", "Q", "lag", "float", "astype", "as.numeric", "as.double", "as.integer"}
# A name marks a log at its start, as a word of its own, or beside a quantity that is often logged.
_OTHER_WORDS = r"((in|out|on|off|o|an|ged|gedin|ger|ging)s?|s)(?![a-z])|ist|ic|roñ"
_QUANTITIES = "wage|gdp|sales|inc(ome)?|price|pop|emp|rev(enue)?|cons|output|exp|rent|crime"
_LOG_NAME = re.compile(
    rf"^(l[_.](?!per_)[a-z]{{2}}|l_[a-z]$|ln(?!g(?![a-z]))|log(?!{_OTHER_WORDS})|ihs|a(rc)?sinh)"
    r"|[\W_](ln|log(2|10|1p)?|ihs|a(rc)?sinh)($|[\W_])"
    rf"|^l({_QUANTITIES})(?![a-z])|({_QUANTITIES})log$"
)
LARGEST_LOG = 50  # a column with larger values is no log, whatever its name


def log_unit(outcome: Term, shift_matters: bool = True) -> float | None:
    """One unit of a log outcome in natural logs; NaN if that is unclear; None if it is no log."""
    units = {
        prefix + name: unit for name, unit in _LOGS.items() for prefix in ("", "np.", "numpy.")
    }
    call = find_call(outcome.tokens, *units)
    if call is None:
        return None
    plain = call == (0, len(outcome.tokens)) and len(arguments(outcome.tokens)) == 1
    shifted = outcome.tokens[0].value.endswith("log1p") or _adds_constant(outcome.tokens)
    return units[outcome.tokens[0].value] if plain and not (shifted and shift_matters) else math.nan


def transformation(outcome: Term, history: np.ndarray) -> str | None:
    """Why a change in it is no share of the quantity behind it, unless `log_unit` tells."""
    if log_unit(outcome) is not None:
        return None
    if not outcome.column:
        return None if _proportional(outcome.tokens) else f"{outcome} is a transformed outcome"
    values = history[np.isfinite(history)]
    name = re.sub(r"(?<=[a-z])(?=[A-Z])", "_", outcome.column).lower()
    if _LOG_NAME.search(name) and (values % 1).any() and np.abs(values).max() < LARGEST_LOG:
        return f"the name {outcome} suggests a log or the like (if it is none, rename it)"
    return None


def _proportional(tokens: Tokens) -> bool:
    """Sums, multiples and rates are quantities in their own right. Powers and shifts are not."""
    texts = [token.text for token in tokens]
    calls = {t.value for t, after in zip(tokens, texts[1:], strict=False) if after == "("}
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
