"""Errors, warnings and the phrases they share."""

import difflib
from collections.abc import Iterable
from typing import Any


class SynthError(ValueError):
    """The data or the options cannot be used. The message names the cause and the fix.

    Examples
    --------
    >>> from synthlearn import SynthError, datasets, synth_test
    >>> try:
    ...     synth_test("cigsale ~ controls", datasets.load_prop99(), unit="State", time="year")
    ... except SynthError as error:
    ...     print(error)
    There is no column 'State'. Did you mean 'state'?
    """


class LearnerError(SynthError):
    """A learner failed, or predicted something other than one finite number per period.

    Examples
    --------
    >>> from synthlearn import LearnerError, register_learner
    >>> try:
    ...     register_learner("mine", object())
    ... except LearnerError as error:
    ...     print(error)
    The learner 'mine' cannot be used: it needs the methods fit(X, y) and predict(X).
    """


class TooShort(SynthError):
    """A unit has too few periods before treatment, or after it."""


class NotOffered(SynthError, AttributeError):
    """A member that the result's method lacks, so that hasattr answers truthfully."""


class SynthWarning(UserWarning):
    """The analysis ran, but something about it needs attention.

    A fit keeps its warnings in `SynthResults.notes`.

    Examples
    --------
    To silence the warnings of a fit, and read them afterwards:

    >>> import warnings
    >>> from synthlearn import SynthWarning, datasets, synth_test
    >>> holed = datasets.load_prop99().iloc[1:]
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("ignore", SynthWarning)
    ...     res = synth_test("cigsale ~ controls", holed, unit="state", time="year",
    ...                      method="auto", missing="drop")
    >>> res.notes[0].kind
    'missing data'
    """


class CalibrationWarning(SynthWarning):
    """The test should not be trusted on these data, because a diagnostic check failed.

    A fit keeps the text in `SynthResults.calibration_warning`.

    Examples
    --------
    To make it an error, so that a script stops:

    >>> import warnings
    >>> from synthlearn import CalibrationWarning, datasets, synth_test
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("error", CalibrationWarning)
    ...     try:
    ...         synth_test("cigsale ~ controls", datasets.load_prop99(), unit="state", time="year")
    ...     except CalibrationWarning:
    ...         print("Do not trust this test.")
    Do not trust this test.
    """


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
