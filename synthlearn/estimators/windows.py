"""Which periods train the learners, which weight them, and which are evaluated."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from synthlearn.data.calendar.periods import Calendar
from synthlearn.data.panel import Timing
from synthlearn.errors import SynthError, TooShort, plural
from synthlearn.validate import is_number

MIN_TRAIN, MIN_WEIGHT = 3, 2


@dataclass(frozen=True)
class Windows:
    train: range
    weight: range
    carryover: range
    evaluate: range
    after: range = range(0)  # once treatment has ended
    anticipation: range = range(0)  # between the history and the date

    @property
    def pre(self) -> Sequence[int]:
        """The periods that refitted learners train on: not those that `split` leaves out."""
        rows = sorted([*self.train, *self.weight])
        return range(rows[0], rows[-1] + 1) if rows[-1] - rows[0] < len(rows) else rows

    @property
    def pool(self) -> np.ndarray:
        """The rows that the bootstrap resamples."""
        return np.array([*self.weight, *self.evaluate])

    @property
    def edges(self) -> list[int]:
        windows = (getattr(self, field.name) for field in fields(self))
        return [edge for window in windows for edge in (window.start, window.stop)]


def make_windows(timing: Timing, split: Any, carryover: int) -> Windows:
    calendar, start = timing.calendar, timing.start
    if isinstance(split, Mapping):
        train, weight = _given_windows(calendar, start, split)
    else:
        cut = _training_length(split, start)
        train, weight = range(min(cut, start)), range(cut, start)
    if len(train) < MIN_TRAIN or len(weight) < MIN_WEIGHT:
        raise TooShort(
            f"{_too_few(timing)}: "
            f"{start} in all, {len(train)} for training and {len(weight)} for weighting. At least "
            f"{MIN_TRAIN} and {MIN_WEIGHT} are needed. "
            + (_more_history(timing) if start < MIN_TRAIN + MIN_WEIGHT else "Change split.")
        )
    return _after_history(train, weight, timing, carryover)


def whole_history(timing: Timing, carryover: int) -> Windows:
    """The panel method's windows: every period before treatment trains."""
    start = timing.start
    if start < MIN_TRAIN:
        raise TooShort(
            f"{_too_few(timing)}: {start}, where at least {MIN_TRAIN} are needed. "
            + _more_history(timing)
        )
    return _after_history(range(start), range(start, start), timing, carryover)


def _too_few(timing: Timing) -> str:
    event = "may anticipate treatment" if timing.anticipates else "is treated"
    when = timing.calendar.name(timing.start)
    return f"Too few periods before {timing.treated_name} {event} in {when}"


def _more_history(timing: Timing) -> str:
    return "Add earlier data, or lower anticipation." if timing.anticipates else "Add earlier data."


def _after_history(train: range, weight: range, timing: Timing, carryover: int) -> Windows:
    date, first = np.searchsorted(timing.event_times, [0, carryover]).tolist()
    stop = timing.stop
    if first >= stop:
        raise TooShort(
            f"carryover={carryover} leaves nothing to evaluate: {timing.treated_name} has "
            f"{plural(stop - date, 'treated period')}. Lower it."
        )
    return Windows(
        train,
        weight,
        anticipation=range(timing.start, date),
        carryover=range(date, first),
        evaluate=range(first, stop),
        after=range(stop, len(timing.calendar)),
    )


def _training_length(split: Any, periods: int) -> int:
    if is_number(split) and split == 0.5 and periods == MIN_TRAIN + MIN_WEIGHT:
        return MIN_TRAIN
    if is_number(split) and 0 < split < 1:
        return int(split * periods + 1e-9)  # 0.29 * 100 is 28.999...
    if is_number(split) and split >= 1 and split == int(split):
        return int(split)
    raise SynthError(
        "split must be a share between 0 and 1, a count of training periods, or "
        f"{{'train': (first, last), 'weight': (first, last)}}, not {split!r}."
    )


def _given_windows(calendar: Calendar, start: int, split: Mapping[str, Any]) -> tuple[range, range]:
    if set(split) != {"train", "weight"}:
        raise SynthError(f"split needs the keys 'train' and 'weight', not {list(split)}.")
    windows = []
    for name in ("train", "weight"):
        ends, argument = split[name], f"split[{name!r}]"
        if np.array(ends, dtype=object).shape != (2,):
            raise SynthError(f"{argument} must be its (first, last) periods, not {ends!r}.")
        first, last = ends
        window = calendar.between(first, last, argument)
        if window.stop > start:
            raise SynthError(
                f"{argument} must end before {calendar.name(start)}, when treatment or its "
                "anticipation starts."
            )
        windows.append(window)
    train, weight = windows
    if shared := range(max(train.start, weight.start), min(train.stop, weight.stop)):
        raise SynthError(
            f"The training and weighting windows overlap in {calendar.span(shared)}. Separate them."
        )
    return train, weight
