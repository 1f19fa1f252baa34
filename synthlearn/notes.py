"""The one kind of warning: what was seen, and what to do about it."""

import functools
import os
import sys
import warnings
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, replace
from types import FrameType
from typing import Any, NamedTuple

from synthlearn.errors import CalibrationWarning, SynthError, SynthWarning
from synthlearn.languages import Code

Words = str | Code | Sequence["Words"]  # joined only when they are read, in the reader's language

_heading = ContextVar("heading", default="")


class Edit(NamedTuple):
    """A remedy that builds on the call's own formula or ignore=. `Call.completed` spells it out."""

    exclude: Sequence[Any] = ()  # controls, by label
    without: Sequence[str] = ()  # the formula's terms
    log: str = ""  # the function to take of the outcome
    ignore: Sequence[tuple[str, str]] | dict[Any, list[tuple[str, str]]] = ()  # perhaps by unit


@dataclass(frozen=True, repr=False)
class Note:
    """Something about an analysis that needs attention, as `SynthResults.notes` lists it.

    Attributes
    ----------
    kind : str
        The kind of warning, such as ``"early start"``.
    remedy : dict or None
        Arguments for `SynthResults.update` that deal with it, as in ``res.update(**note.remedy)``.
        Read `message` first: whether they are right often depends on what only you know.

    Examples
    --------
    >>> import warnings
    >>> from synthlearn import SynthWarning, datasets, synth_test
    >>> holed = datasets.load_prop99().iloc[1:]
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("ignore", SynthWarning)
    ...     res = synth_test("cigsale ~ controls", holed, unit="state", time="year",
    ...                      method="auto", missing="drop")
    >>> note = res.notes[0]
    >>> note.kind, "Alabama" in note.message
    ('missing data', True)
    """

    kind: str
    evidence: Words
    advice: Words = ""
    remedy: dict[str, Any] | Edit | None = None
    opening: str = ""
    doubts: bool = False  # whether the result should not be trusted

    @property
    def message(self) -> str:
        """What was seen and what to do, as the warning says it."""
        return self.opening + explained(self)

    def __str__(self) -> str:
        return self.message

    def __repr__(self) -> str:
        return f"Note(kind={self.kind!r}, message={self.message!r}, remedy={self.remedy!r})"


def written(words: Words) -> str:
    return str(words) if isinstance(words, str | Code) else "".join(map(written, words))


def explained(note: Note) -> str:
    """Its message without the opening."""
    return " ".join(filter(None, map(written, (note.evidence, note.advice))))


class Remark(str):
    """A note under a table. Its advice is for the analyst, so a paper's table has only `fact`."""

    fact: str

    @classmethod
    def of(cls, fact: str, advice: Words) -> "Remark":
        remark = cls(f"{fact} {written(advice)}".strip())
        remark.fact = fact
        return remark


def warning_lines(notes: Iterable[Note | None]) -> list[Remark]:
    return [Remark.of(f"Warning: {n.opening}{written(n.evidence)}", n.advice) for n in notes if n]


def opened(opening: str, note: Note) -> Note:
    """The note of a side analysis, with words that say which. Its remedy is not the call's."""
    return replace(note, opening=opening + note.opening, remedy=None)


def distinct(notes: Iterable[Note]) -> list[Note]:
    return list({note.message: note for note in notes}.values())


@contextmanager
def heading(opening: str) -> Iterator[None]:
    """Whatever warns or fails meanwhile opens with these words, as one of several analyses must."""
    token = _heading.set(_heading.get() + opening)
    try:
        yield
    except SynthError as error:
        if not opening:
            raise
        raise type(error)(f"{opening}{error}") from error.__cause__
    finally:
        _heading.reset(token)


def warn(*notes: Note | None) -> None:
    """Warn from the line of the user's code that called the package."""
    ours = os.path.dirname(__file__) + os.sep, functools.__file__  # for a cached property
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame is not None and frame.f_code.co_filename.startswith(ours):
        frame, level = frame.f_back, level + 1
    for note in filter(None, notes):
        kind = CalibrationWarning if note.doubts else SynthWarning
        warnings.warn(_heading.get() + note.message, kind, level)
