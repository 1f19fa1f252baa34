"""All that is to be said against an analysis: its checks, its warning and its caveats."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal, NamedTuple

from synthlearn.checks import calibration
from synthlearn.checks.breakaway import breakaway
from synthlearn.checks.caveats import caveats
from synthlearn.checks.covariates import moved_covariates
from synthlearn.checks.drift import drift
from synthlearn.checks.early_start import early_start
from synthlearn.checks.lingering import lingering
from synthlearn.checks.outcome import NotRun, Outcome, Scrutiny, doubt
from synthlearn.checks.outlier import wild_period
from synthlearn.checks.proportions import out_of_proportion
from synthlearn.core.analysis import Analysis
from synthlearn.inference.case import Case
from synthlearn.inference.choice import rough_se
from synthlearn.notes import Note, written
from synthlearn.parallel import one_thread

TESTS = {
    "bootstrap": "The bootstrap test",
    "placebo": "The placebo test",
    "conformal": "The conformal test",
    "ttest": "The t-test",
    "trials": "The test",
}

# Each check, as the claim that it tests.
CLAIMS = {
    "drift": "Before treatment, the treated moved with the controls",
    "early start": "The effect did not begin early",
    "wild period": "No odd {period} before treatment drives the result",
    "breakaway": "No control that broke away during treatment drives the result",
    "proportions": "Differences in size do not distort the result",
    "moved covariate": "The covariates did not move at treatment",
    "lingering": "The effect did not linger between spells",
    "copies": "The controls are distinct, and vary",
    "no error": "The trials' errors can be measured",
    "overfitting": "The weights on the learners do not overfit",
    "placebos": "The test rarely finds an effect in untreated controls",
    "range": "The controls stayed within their earlier range",
    "steady gaps": "The forecast's errors neither trend nor wander",
}


class Status(NamedTuple):
    status: Literal["passed", "failed", "not run"]
    message: str


@dataclass(eq=False)
class Review:
    analysis: Analysis

    @cached_property
    def checks(self) -> dict[str, Outcome]:
        """Those that apply, by name."""
        analysis, first = self.analysis, self.analysis.cases[0]
        with one_thread():
            found = _of_any_method(Scrutiny(analysis))
        if not analysis.staggered:
            return found | _of_the_method(first)
        found["copies"] = calibration.degenerate_controls(first.panel)
        return found | {"lingering": lingering(analysis)} if analysis.resumes else found

    @cached_property
    def warning(self) -> Note | None:
        """Why the inference should not be trusted, if there is a reason."""
        return doubt(self._subject, self.checks.values())

    @property
    def doubts(self) -> list[Note]:
        """The same, check by check."""
        return [note for found in self.checks.values() if (note := doubt(self._subject, [found]))]

    @property
    def statuses(self) -> dict[str, Status]:
        return {name: _status(name, self.checks[name]) for name in CLAIMS if name in self.checks}

    @cached_property
    def caveats(self) -> list[Note]:
        return caveats(self.analysis)

    @property
    def remarks(self) -> list[Note]:
        """What needs attention but casts no doubt."""
        return [*self.analysis.spec.notes, *self.caveats]

    @property
    def _subject(self) -> str:
        if self.analysis.staggered:
            return "The overall ATT and its interval are"
        return f"{TESTS[self.analysis.settings.inference]} and the ATT's interval are"


def _status(name: str, found: Outcome) -> Status:
    if found is None:
        claim = CLAIMS[name].format(period="period")
        return Status(
            "passed", f"It found no evidence against this: {claim[0].lower()}{claim[1:]}."
        )
    if isinstance(found, NotRun):
        return Status("not run", f"It needs {found.needs}.")
    evidence = written(found.evidence)
    return Status("failed", f"{evidence[0].upper()}{evidence[1:]}.")


def _of_any_method(of: Scrutiny) -> dict[str, Outcome]:
    early, drifts = early_start(of), drift(of)
    if isinstance(early, Note) and isinstance(drifts, Note):
        advice = "The effect may have begun early, which looks the same. ", early.advice
        drifts = replace(drifts, advice=advice, remedy=early.remedy)
    found = {"early start": early, "drift": drifts, "breakaway": breakaway(of)}
    found["proportions"] = out_of_proportion(of)
    has_covariates = of.cases[0].panel.covariates
    return {"moved covariate": moved_covariates(of), **found} if has_covariates else found


def _of_the_method(case: Case) -> dict[str, Outcome]:
    """The checks of what one date's inference assumes."""
    panel, inference = case.panel, case.settings.inference
    if case.settings.by_trials:
        times = case.fit.blended(case.fit.final.time_weights, case.learners)
        return {
            "copies": calibration.degenerate_controls(panel),
            "no error": calibration.no_error(case.trial_fit()),
            "wild period": wild_period(panel, case.fit.gaps, times, rough_se(case)),
        }
    fit, found = case.paper_fit(), dict[str, Outcome]()
    if inference in ("bootstrap", "placebo"):
        found["overfitting"] = calibration.overfitted(fit)
    if inference == "placebo":
        return found | {"copies": calibration.degenerate_controls(panel)}
    if inference == "bootstrap":
        runs = case.placebos
        found["placebos"] = calibration.over_rejection(runs) if runs else NotRun("placebo runs")
        found["range"] = calibration.out_of_range(panel, fit)
    return found | {"steady gaps": calibration.unsteady_gaps(fit)}
