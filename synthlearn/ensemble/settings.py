"""The options of an analysis, checked once."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from copy import deepcopy
from dataclasses import dataclass, fields, replace
from typing import Any

from synthlearn import checks
from synthlearn.errors import SynthError, not_found
from synthlearn.learners.registry import (
    AUTO_LEARNERS,
    DEFAULT_LEARNERS,
    PANEL_LEARNERS,
    Learner,
    resolve_learners,
)
from synthlearn.panel.missing import POLICIES
from synthlearn.parallel import Workers

MAX_DRAWS = 10_000_000
SIDES = {"two-sided": 0, "greater": 1, "less": -1}
LIBRARIES = {"paper": DEFAULT_LEARNERS, "panel": PANEL_LEARNERS, "auto": AUTO_LEARNERS}


@dataclass
class Settings:
    method: str = "paper"
    learners: Any = None
    weights: str = "exponential"
    eta: float | None = None
    split: Any = 0.5
    carryover: int = 0
    anticipation: int = 0
    time_effects: bool = False
    bias: str = "split"
    refit: bool = False
    inference: Any = None
    null: Any = 0
    alternative: str = "two-sided"
    n_boot: int = 9999
    block_length: int | None = None
    bootstrap: str = "circular"
    placebo: bool | str = "auto"
    folds: int = 3
    missing: str = "raise"
    seed: Any = 0
    n_jobs: int = 1
    progress: bool | None = None

    @classmethod
    def check_names(cls, options: Mapping[str, Any], also: Iterable[str] = ()) -> None:
        names = sorted({*also, *(field.name for field in fields(cls))})
        for name in options.keys() - names:
            raise not_found("option", name, names)

    @classmethod
    def from_options(cls, options: Mapping[str, Any]) -> Settings:
        cls.check_names(options)
        settings = cls(**options)
        settings._check_values()
        return settings

    @property
    def ensemble(self) -> dict[str, Learner]:
        return self.learners

    @property
    def side(self) -> int:
        return SIDES[self.alternative]

    @property
    def workers(self) -> Workers:
        # What calls R can be neither sent to a process nor called from a thread.
        parts = [*self.ensemble.values(), self.null]
        parts += [v for p in parts if hasattr(p, "get_params") for v in p.get_params().values()]
        serial = any(getattr(part, "main_thread_only", False) for part in parts)
        return Workers(self.n_jobs, self.progress, serial)

    def _check_values(self) -> None:
        checks.choice("method", self.method, list(LIBRARIES))
        checks.choice("weights", self.weights, ["exponential", "least_squares", "equal"])
        checks.choice("alternative", self.alternative, list(SIDES))
        checks.choice("bias", self.bias, ["split", "window", "none"])
        checks.choice("missing", self.missing, POLICIES)
        checks.choice("bootstrap", self.bootstrap, ["circular", "stationary"])
        if self.eta is not None and not (checks.is_number(self.eta) and self.eta >= 0):
            raise SynthError(f"eta must be a number of at least 0, or None, not {self.eta!r}.")
        self.carryover = checks.whole("carryover", self.carryover)
        self.anticipation = checks.whole("anticipation", self.anticipation)
        self.folds = checks.whole("folds", self.folds, 2)
        self.n_boot = checks.whole("n_boot", self.n_boot, 1, MAX_DRAWS)
        if self.block_length is not None:
            self.block_length = checks.whole("block_length", self.block_length, 1)
        self.time_effects = checks.flag("time_effects", self.time_effects)
        self.refit = checks.flag("refit", self.refit)
        if not (isinstance(self.placebo, str) and self.placebo == "auto"):
            self.placebo = checks.flag("placebo, unless it is 'auto',", self.placebo)
        if self.progress is not None:
            self.progress = checks.flag("progress", self.progress)
        self.seed = checks.seed_value(self.seed)
        jobs = 1 if self.n_jobs is None else self.n_jobs
        if not checks.is_number(jobs) or jobs != int(jobs) or jobs == 0:
            raise SynthError(
                f"n_jobs must be a number of workers, or -1 for all cores, not {jobs!r}."
            )
        self.n_jobs = int(jobs)
        if isinstance(self.split, Mapping):  # later refits must not see the caller's changes
            self.split = deepcopy(dict(self.split))
        self.learners = resolve_learners(self.learners, LIBRARIES[self.method])
        if self.eta is not None and self.weights != "exponential":
            raise SynthError(f"eta has no meaning with weights={self.weights!r}. Leave it out.")

    def for_side_analysis(self) -> Settings:
        """Without the placebo runs nobody asked for. They still run if an interval needs them."""
        return replace(self, placebo=False) if self.placebo == "auto" else self
