"""Errors, warnings and the phrases they share."""

import difflib
from collections.abc import Iterable
from typing import Any


class SynthError(ValueError):
    """Bad input. The message names the cause and the fix."""


class LearnerError(SynthError):
    """A learner failed, or predicted something other than one finite number per period."""


class TooShort(SynthError):
    """A unit has too few periods before treatment, or after it."""


class NotOffered(SynthError, AttributeError):
    """A member that the result's method lacks, so that hasattr answers truthfully."""


class SynthWarning(UserWarning):
    """The analysis ran, but something about it needs attention."""


class CalibrationWarning(SynthWarning):
    """The test should not be trusted on these data."""


def listing(items: Any, limit: int = 5, total: int | None = None) -> str:
    """The first few items, and how many more there are."""
    shown = ", ".join(str(item) for item in items[:limit])
    more = (len(items) if total is None else total) - limit
    return f"{shown} and {more:,} more" if more > 0 else shown


def plural(count: int, noun: str) -> str:
    return f"{count:,} {noun}" + ("" if count == 1 else "s")


def not_found(kind: str, name: Any, options: Iterable[Any]) -> SynthError:
    """The error for a name that is not among the options, with the nearest match."""
    by_text = {str(option).casefold(): option for option in options}
    close = difflib.get_close_matches(str(name).casefold(), by_text, n=1)
    if close:
        hint = f"Did you mean {by_text[close[0]]!r}?"
    else:
        hint = f"Choose from {listing([repr(option) for option in by_text.values()], 20)}."
    return SynthError(f"There is no {kind} {name!r}. {hint}")
