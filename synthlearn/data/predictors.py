"""Synth's predictors: each the mean of a column over some periods, for every unit."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from synthlearn.data.calendar.periods import Calendar
from synthlearn.errors import SynthError, listing


class Predictor(NamedTuple):
    name: str
    values: np.ndarray  # period by unit
    rows: np.ndarray

    def means(self, rows: np.ndarray) -> np.ndarray:
        """Each unit's, over those of the rows in which it has a value."""
        known = np.isfinite(values := self.values[rows])
        counts = known.sum(axis=0)
        return np.sum(values, axis=0, where=known) / np.where(counts, counts, np.nan)


def read_predictors(
    wanted: Mapping[Any, Any], column: Callable[[Any], np.ndarray], calendar: Calendar
) -> list[Predictor]:
    found = []
    for name, periods in wanted.items():
        argument, values = f"predictors[{name!r}]", column(name)
        for first, last in [periods] if isinstance(periods, tuple) else [(p, p) for p in periods]:
            rows = calendar.between(first, last, argument)
            found.append(Predictor(f"{name} ({calendar.span(rows)})", values, np.array(rows)))
    return found


def require_values(
    predictor: Predictor, usable: np.ndarray, units: Sequence[int], labels: Sequence[Any]
) -> None:
    means = predictor.means(np.intersect1d(predictor.rows, usable))
    if lacking := [labels[j] for j in units if np.isnan(means[j])]:
        raise SynthError(
            f"The predictor {predictor.name} has no untreated value for {listing(lacking)}. "
            "Give it other periods, or leave those units out."
        )


def known_from(predictors: Sequence[Predictor], training: np.ndarray) -> np.ndarray:
    """Predictor by unit, from the training rows alone.

    A fit that trains on less, such as a trial, moves all their periods back until they fit.
    """
    shift = max(0, max(each.rows[-1] for each in predictors) - training.max())
    return np.array([p.means(np.intersect1d(p.rows - shift, training)) for p in predictors])
