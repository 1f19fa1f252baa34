"""Estimating the ATT again on changed panels, with no inference."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from synthlearn.analysis.case import Case
from synthlearn.ensemble.settings import Settings
from synthlearn.inference.methods import inference_of
from synthlearn.panel.panel import Panel

Change = Callable[[Panel], Panel]


class Refit(NamedTuple):
    """All that a worker needs. Settings that are still open are tuned afresh."""

    panels: list[Panel]
    shares: np.ndarray
    settings: Settings

    @classmethod
    def of(cls, cases: Sequence[Case], shares: np.ndarray, settings: Settings) -> Refit:
        return cls([case.panel for case in cases], shares, settings)

    def att(self, change: Change) -> float:
        inference, panels = inference_of(self.settings), list(map(change, self.panels))
        settings = inference.tuned(panels, self.settings)
        return float(self.shares @ [inference.estimate(panel, settings).att for panel in panels])

    def att_without(self, controls: Sequence[int]) -> float:
        return self.att(without_controls(controls))


def without_controls(controls: Sequence[int]) -> Change:
    """A case that would be left with no control keeps its own."""
    return lambda panel: fewer if (fewer := panel.without(controls)).controls else panel


def without_covariates(terms: Sequence[str]) -> Change:
    return lambda panel: replace(
        panel, covariates=tuple(c for c in panel.covariates if c.term not in terms)
    )
