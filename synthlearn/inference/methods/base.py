"""What an inference method provides, and what it is given."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any, NamedTuple, Protocol

import numpy as np

from synthlearn.diagnostics.concern import Concern, Outcome
from synthlearn.ensemble.counterfactual import Counterfactual
from synthlearn.ensemble.panel_method.cache import RoundCache
from synthlearn.ensemble.settings import Settings
from synthlearn.ensemble.windows import Windows
from synthlearn.errors import TooShort
from synthlearn.inference.bootstrap import Resampling
from synthlearn.inference.placebo import Placebos
from synthlearn.inference.results import HypothesisTest, Interval
from synthlearn.panel.panel import Panel, Timing

USE_AUTO = "use method='auto' in place of the paper's options"


class Fitted(Protocol):
    panel: Panel
    settings: Settings
    fit: Any  # of the kind that the method's own estimator makes
    placebos: Placebos | None
    placebo_failure: str

    def require_placebos(self, checks_only: bool = False) -> Placebos: ...


class Evidence(NamedTuple):
    """Why the learners have their weights."""

    heading: str
    rmse: np.ndarray  # each learner's, then the ensemble's
    note: str


class Beside(NamedTuple):
    """Gaps in every period, as the learners forecast them, with no bias term or anchor."""

    own: np.ndarray
    peers: np.ndarray  # a row for each of some controls, cast as treated


class Inference(ABC):
    """A method holds nothing of an analysis, so one instance serves them all."""

    title: str  # heads its table
    subject: str  # opens its warning
    interval_note: str
    caveat = ""  # on its use with several learners
    draws = ""  # what its statistic is ranked among, if anything
    resamples = False  # whether n_boot and block_length apply
    needs_placebos = False
    pooled_by: str  # the method whose kind of interval staggered adopters get together
    stops_at_units = False  # whether a user who chose this one must be told so

    blends_weights = False  # whether the ensemble has unit and time weights of its own
    drift_level = 0.04  # higher where no other check of the method looks at trends
    scales_to_drift = False  # whether its interval widens with a drift that the gaps show
    brief = False  # whether the summary leaves out the tests of a zero effect

    @abstractmethod
    def configure(self, settings: Settings) -> None:
        """Refuse the options that do not suit the method, and set those that it implies."""

    @abstractmethod
    def windows(self, timing: Timing, settings: Settings) -> Windows: ...

    @abstractmethod
    def estimate(
        self, panel: Panel, settings: Settings, cache: RoundCache | None = None
    ) -> Counterfactual: ...

    @abstractmethod
    def estimate_each(
        self, panel: Panel, settings: Settings, paths_only: bool = False
    ) -> Sequence[Counterfactual]:
        """The fit of the treated units' average, then each one's. A lone unit's may come once.

        With `paths_only`, the units' own may lack their weights on the controls.
        """

    @abstractmethod
    def beside_peers(self, panel: Panel, settings: Settings, wanted: bool) -> Beside:
        """Peers that take fits of their own come only if they are `wanted`."""

    @abstractmethod
    def fits_needed(self, panel: Panel, settings: Settings, pooled: bool) -> int:
        """About how many times a learner is fitted, for an ATT and its interval."""

    @abstractmethod
    def check(self, panel: Panel, windows: Windows, settings: Settings) -> list[str]:
        """Refuse what can be refused before fitting, and note what will go unused."""

    @abstractmethod
    def interval_over(self, case: Fitted, rows: Sequence[int]) -> Interval:
        """For the mean effect in some periods since treatment."""

    @abstractmethod
    def band_radius(self, case: Fitted, alpha: float) -> np.ndarray:
        """Half the width of a pointwise interval around each treated period's adjusted gap."""

    @abstractmethod
    def rough_se(self, case: Fitted) -> float:
        """The size of the ATT's error, with no further fit and no treated outcome."""

    @abstractmethod
    def concerns(self, case: Fitted) -> dict[str, Outcome]:
        """The checks of this method's own assumptions. The common ones apply to all."""

    @abstractmethod
    def evidence(self, case: Fitted) -> Evidence: ...

    @abstractmethod
    def facts(self, case: Fitted) -> list[list[str]]:
        """The summary's rows on how the estimate was made."""

    @abstractmethod
    def options(self, settings: Settings) -> dict[str, str]:
        """The rows that tell its fits apart in a comparison."""

    @abstractmethod
    def placebo_gaps(self, case: Fitted) -> np.ndarray | None:
        """The gaps of controls cast as treated, a row each, if there are any."""

    @abstractmethod
    def test(
        self, case: Fitted, null: np.ndarray, kind: str, how: Resampling
    ) -> HypothesisTest: ...

    @abstractmethod
    def describe(self, case: Fitted) -> str: ...

    def tuned(self, panels: Sequence[Panel], settings: Settings) -> Settings:
        """The settings with whatever these cases choose together."""
        return settings

    def can_fit(self, panel: Panel, settings: Settings) -> bool:
        """Whether the panel has enough periods."""
        try:
            self.windows(panel.timing, settings)
        except TooShort:
            return False
        return True

    def prepare(self, case: Fitted) -> None:  # noqa: B027
        """Run now whatever the user has not put off."""

    def interval(self, case: Fitted) -> Interval:
        """For the ATT."""
        return self.interval_over(case, case.fit.windows.evaluate)

    def smallest_pvalue(self, case: Fitted, test: str) -> float:
        """About the least that the "sharp", "average" or "att" test gives, whatever the effect."""
        return self.interval(case).smallest_pvalue

    def test_note(self, case: Fitted, null: np.ndarray, alpha: float) -> str:
        """What keeps the sharp test from rejecting, where that is not plain from its table."""
        return ""

    def joint_radius(self, case: Fitted, alpha: float) -> np.ndarray:
        """The same for a band that holds in all periods at once. By default it is Šidák's."""
        periods = len(case.panel.calendar) - case.panel.start
        return self.band_radius(case, 1 - (1 - alpha) ** (1 / periods))

    def seen_by_learners(self, panel: Panel) -> Panel:
        """The panel after any adjustment for covariates, which the checks should read too."""
        return panel

    def proportional(self, case: Fitted) -> bool:
        """Whether the checks should compare units as shares of their size, as the fit does."""
        return False

    def as_fitted(self, case: Fitted) -> Settings:
        """The case's settings, with whatever `tuned` chose."""
        return case.settings

    def partly_adjusted(
        self, cases: Sequence[Fitted], shares: np.ndarray, se: float
    ) -> dict[str, Concern]:
        """The covariates that move at treatment, and that it does not adjust for in full."""
        return {}

    def pooled_facts(self, cases: Sequence[Fitted], shares: np.ndarray) -> list[list[str]]:
        """The summary's rows for several cases together."""
        return []

    def caveats(self, cases: Sequence[Fitted]) -> list[str]:
        """On the trials or checks that a learner failed, and that were left out."""
        return []

    @abstractmethod
    def unlike_published(self, cases: Sequence[Fitted]) -> str | None:
        """Why a lone published learner does not give its published estimate here."""

    def advice(self, case: Fitted) -> str:
        """What to do when a check fails that has no remedy of its own."""
        return USE_AUTO.capitalize()

    def why_infinite(self, smallest: float, alpha: float) -> str:
        return ""


def out_of_reach(count: str, smallest: float, fix: str) -> str:
    return (
        f"{count} cannot give a p-value below 1/{round(1 / smallest)} = {smallest:.3f}. "
        f"Ask for alpha={np.ceil(smallest * 100 - 1e-9) / 100:g} or more, or {fix}."
    )
