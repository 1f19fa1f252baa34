"""One treated unit, or one group with a common date: its fit and the inference chosen for it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from synthlearn.ensemble.estimate import Fit, estimate
from synthlearn.ensemble.settings import Settings
from synthlearn.ensemble.weights import default_eta
from synthlearn.ensemble.windows import make_windows
from synthlearn.errors import SynthError, plural
from synthlearn.inference import calibration, placebo
from synthlearn.inference.bootstrap import Resampling, paper_test
from synthlearn.inference.conformal import Conformal
from synthlearn.inference.cosine import cosine_interval
from synthlearn.inference.null import null_path
from synthlearn.inference.placebo import Placebos
from synthlearn.inference.results import HypothesisTest, Interval
from synthlearn.inference.ttest import ttest, ttest_interval
from synthlearn.panel.panel import Panel
from synthlearn.panel.source import Source
from synthlearn.parallel import one_thread


@dataclass(eq=False)
class Analysis:
    panel: Panel
    settings: Settings
    fit: Fit
    notes: Sequence[str] = ()
    placebos: Placebos | None = None

    def __post_init__(self) -> None:
        # Tests run lazily, by when the caller's array or function may have changed.
        self.null = null_path(self.settings.null, self.panel.calendar, self.fit.windows)
        self.settings = replace(self.settings, null=self.null)

    def require_placebos(self) -> Placebos:
        if self.placebos is None:
            self.placebos = placebo.run_placebos(self.panel, self.fit.windows.train, self.settings)
        return self.placebos

    @cached_property
    def interval(self) -> Interval:
        match self.settings.inference:
            case "placebo":
                return self.require_placebos().interval(self.fit)
            case "conformal":
                return self._conformal
            case "ttest":
                return ttest_interval(self.fit)
        return cosine_interval(self.fit)

    def test(self, null: np.ndarray, kind: str, how: Resampling | None = None) -> HypothesisTest:
        match self.settings.inference:
            case "placebo":
                return self.require_placebos().test(self.fit, null, kind)
            case "conformal":
                return self._conformal.test(null, kind)
            case "ttest":
                return ttest(self.fit, null)
        with one_thread():
            return paper_test(self.fit, null, kind, how or Resampling.of(self.settings))

    @cached_property
    def sharp(self) -> HypothesisTest:
        return self.test(self.null, "sharp")

    @cached_property
    def average(self) -> HypothesisTest:
        return self.test(self.null, "average")

    @property
    def smallest_test_pvalue(self) -> float:
        """About the least that the sharp and average tests can give, whatever the effect."""
        if self.settings.inference != "bootstrap":
            return self.interval.smallest_pvalue
        # A lone evaluated period is drawn again once in every pool's length of draws.
        windows = self.fit.windows
        return max(1 / (1 + self.settings.n_boot), (len(windows.evaluate) == 1) / len(windows.pool))

    @property
    def paper_sharp(self) -> HypothesisTest:
        """The bootstrap test of no effect, as each placebo run gets it."""
        return paper_test(self.fit, 0.0, "sharp", Resampling.of(self.settings))

    @cached_property
    def warning(self) -> str | None:
        """Why the inference should not be trusted, if there is a reason."""
        inference = self.settings.inference
        found = calibration.concerns(self.panel, self.fit, self.placebos, inference)
        return calibration.warning_text(found, self.panel, inference) if found else None

    def plus(self, effect: np.ndarray) -> Analysis:
        """The analysis with an effect planted. No fit or placebo depends on treated outcomes."""
        return replace(self, fit=self.fit.plus(effect))

    @cached_property
    def _conformal(self) -> Conformal:
        return Conformal(self.panel, self.fit, self.settings)


def build_panel(
    source: Source,
    treated: Sequence[int],
    start: int,
    settings: Settings,
    stop: int | None = None,
    end: int | None = None,
) -> tuple[Panel, list[str]]:
    """The Panel for treatment from `start` to `stop`, with the data up to `end`.

    Whatever can be refused before fitting is refused here.
    """
    calendar = source.calendar.take(slice(stop))
    who = " + ".join(str(source.units[j]) for j in treated)
    try:
        windows = make_windows(calendar, start, settings.split, settings.carryover, who)
    except SynthError as error:
        if not source.lost:
            raise
        raise SynthError(
            f"{error} (Lags use up the first {plural(source.lost, 'period')}.)"
        ) from None
    null_path(settings.null, calendar, windows)
    Resampling.of(settings).length(len(windows.pool))
    panel, notes = source.panel(treated, start, windows.train, windows.edges, settings.missing, end)
    flat = default_eta(panel.y[:start], len(calendar)) == 0
    if flat and settings.weights == "exponential" and settings.eta is None:
        raise SynthError(
            f"{panel.outcome} is constant for {who} before treatment, so the default eta is not "
            "defined. Check the outcome, or pass eta= or weights='equal'."
        )
    return panel, notes


def analyse(panel: Panel, settings: Settings, notes: Sequence[str] = ()) -> Analysis:
    with one_thread():
        analysis = Analysis(panel, settings, estimate(panel, settings), notes)
    if placebo.wanted(panel, settings):
        analysis.require_placebos()
    return analysis
