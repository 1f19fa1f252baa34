"""Learners that read the whole panel, the controls' treated periods included."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Any, NamedTuple

import numpy as np

from synthlearn.errors import SynthError
from synthlearn.learners.base import Builtin
from synthlearn.parallel import Workers
from synthlearn.validate import is_number

IN_PLACE = Workers(progress=False, serial=True)


@dataclass(frozen=True, eq=False)
class Problem:
    controls: np.ndarray  # period by control
    treated: np.ndarray  # training period by treated unit
    train: np.ndarray
    post: range
    exact: bool = True  # False in a trial, where a solver may stop early, or make do with less
    predictors: np.ndarray | None = None  # Synth's, by unit: the treated, then the controls
    workers: Workers = IN_PLACE  # for choosing settings

    @property
    def y(self) -> np.ndarray:
        return self.treated.mean(axis=1)

    @property
    def X(self) -> np.ndarray:
        return self.controls[self.train]


class Imputation(NamedTuple):
    values: np.ndarray  # for every period
    unit_weights: np.ndarray | None = None
    time_weights: np.ndarray | None = None  # on the training periods


@dataclass
class Imputer(Builtin):
    """Its fields are its settings. Those left at None are chosen from the data."""

    reads = "controls"
    by_cohort = False  # whether its published form, too, fits staggered adopters a cohort at a time

    def __post_init__(self) -> None:
        for field in fields(self):
            value = getattr(self, field.name)
            if value is not None and not ((is_number(value) or value == np.inf) and value >= 0):
                raise SynthError(f"{field.name} must be a number of at least 0, not {value!r}.")

    def tuned(self, problems: Sequence[Problem]) -> Any:
        """A copy whose open settings suit these problems together, for trials to reuse."""
        return self

    def impute(self, problem: Problem) -> Imputation:
        raise NotImplementedError


class SharesTrials(Imputer):
    """One whose trials at a date have much of their work in common."""

    def trials(self, controls: np.ndarray, post: range, placebos: np.ndarray, /) -> np.ndarray:
        """What `impute` gives each of the `placebos` from the others: period by placebo control."""
        raise NotImplementedError


def weighted(problem: Problem, units: np.ndarray, times: np.ndarray | None = None) -> Imputation:
    """A blend of the controls, moved by its mean gap in training, or its gap under time weights."""
    blend = problem.controls @ units
    shift = np.average(problem.y - blend[problem.train], weights=times)
    return Imputation(blend + shift, units, times)
