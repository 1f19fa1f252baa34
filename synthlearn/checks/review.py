"""All that is to be said against an analysis: its checks, its warning and its caveats."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Literal, NamedTuple

from synthlearn.checks import calibration
from synthlearn.checks.breakaway import breakaway
from synthlearn.checks.caveats import caveats
from synthlearn.checks.covariates import moved_covariates
from synthlearn.checks.drift import drift
from synthlearn.checks.early_start import early_start
from synthlearn.checks.late_periods import find_late, late_periods
from synthlearn.checks.levels import below_zero, out_of_reach
from synthlearn.checks.lingering import lingering
from synthlearn.checks.mix import shifted_mix
from synthlearn.checks.odd_values import odd_values
from synthlearn.checks.outcome import Minor, NotRun, Outcome, Scrutiny, doubt
from synthlearn.checks.outlier import wild_period
from synthlearn.checks.pretrends import pretrends
from synthlearn.checks.proportions import out_of_proportion
from synthlearn.checks.sizes import beyond_sizes
from synthlearn.core.analysis import Analysis
from synthlearn.inference.case import Case
from synthlearn.inference.choice import rough_se
from synthlearn.notes import Note, opened, written
from synthlearn.parallel import one_thread, run_all

TESTS = {
    "bootstrap": "The bootstrap test",
    "placebo": "The placebo test",
    "conformal": "The conformal test",
    "ttest": "The t-test",
    "trials": "The test",
}

# Each check, as the claim that it tests.
CLAIMS = {
    "odd values": "No outage or placeholder in the data drives the result",
    "last period": "No incomplete last {period} drives the result",
    "drift": "Before treatment, the treated moved with the controls",
    "pre-trends": "The {period}s just before treatment were forecast as well as the controls' were",
    "early start": "The effect did not begin early",
    "wild period": "No odd {period} before treatment drives the result",
    "breakaway": "No control that broke away during treatment drives the result",
    "proportions": "Differences in size do not distort the result",
    "size": "Units as large or as small as the treated moved like the other controls",
    "reach": "The counterfactual matched the treated units' level before treatment",
    "below zero": "The counterfactual is a value that the outcome can take",
    "moved covariate": "The covariates did not move at treatment",
    "mix": "The ratio's denominator did not shift among the treated units",
    "lingering": "The effect did not linger between spells of treatment",
    "copies": "The controls are distinct, and vary",
    "no error": "The placebo runs have errors from which to build an interval",
    "overfitting": "The weights on the learners do not overfit",
    "placebos": "The test rarely finds an effect in untreated controls",
    "range": "The controls stayed within their earlier range",
    "steady gaps": "The forecast's errors neither trend nor wander",
}
SINCE_0_2 = ["odd values", "last period", "pre-trends", "size", "below zero"]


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
            of = Scrutiny(analysis)
            own = _of_several_dates(analysis) if analysis.staggered else _of_the_method(first)
            return _of_any_method(of, own)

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
        lacking = NotRun("a fit by this version, which update() makes")  # in a stored review
        found = dict.fromkeys(SINCE_0_2, lacking) | self.checks
        return {name: _status(name, found[name]) for name in CLAIMS if name in found}

    @cached_property
    def caveats(self) -> list[Note]:
        minor = (found for found in self.checks.values() if isinstance(found, Minor))
        return [*caveats(self.analysis), *(found.note for found in minor if found.warns)]

    @property
    def remarks(self) -> list[Note]:
        """What needs attention but casts no doubt."""
        return [*self.analysis.spec.notes, *self.caveats]

    @property
    def not_run(self) -> list[str]:
        return [name for name, found in self.statuses.items() if found.status == "not run"]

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
    if isinstance(found, Minor):
        return Status("passed", found.note.message)
    if isinstance(found, NotRun):
        return Status("not run", f"It needs {found.needs}.")
    evidence = written(found.evidence)
    return Status("failed", f"{evidence[0].upper()}{evidence[1:]}.")


def warnings_of(reviews: Sequence[Review]) -> list[Note | None]:
    """Each one's. The workers share the checks that have yet to run."""
    if len(new := [review for review in reviews if "checks" not in vars(review)]) > 1:
        found = run_all(_checks_of, None, new, "Checks", new[0].analysis.settings.workers)
        for review, checks in zip(new, found, strict=True):
            review.checks = checks
    return [review.warning for review in reviews]


def _checks_of(_: None, review: Review) -> dict[str, Outcome]:
    return review.checks


def doubts_of(reviews: Mapping[Any, Review]) -> list[Note]:
    """The warnings of several analyses, each of which says whose it is."""
    warnings = zip(reviews, warnings_of(list(reviews.values())), strict=True)
    return [opened(f"For {name}: ", warning) for name, warning in warnings if warning]


def _of_any_method(of: Scrutiny, own: dict[str, Outcome]) -> dict[str, Outcome]:
    """With the method's `own`, in the order of the warning: the likeliest cause comes first."""
    late = find_late(of)
    found = {"last period": late_periods(of, late), "odd values": odd_values(of, late)}
    if of.cases[0].panel.covariates:
        found["moved covariate"] = moved_covariates(of)
    if of.cases[0].panel.scale.pooled and of.analysis.treated_count > 1:
        found["mix"] = shifted_mix(of)
    if any(case.fit.baseline_weights is None for case in of.cases):
        found["reach"] = out_of_reach(of)
    found |= {"early start": early_start(of), "drift": drift(of), "pre-trends": None}
    # Where most controls are late, those that break away are the sound ones.
    waiting = NotRun("the last period to be dealt with first") if found["last period"] else None
    found |= {
        "breakaway": breakaway(of) if waiting is None else waiting,
        "proportions": out_of_proportion(of),
    }
    found |= {"size": beyond_sizes(of), "below zero": below_zero(of), **own}
    found["pre-trends"] = pretrends(of, doubted=any(found.values()))
    if found["drift"] and not found["pre-trends"]:
        found["drift"] = drift(of, meaning=True)
    if isinstance(early := found["early start"], Note):
        advice = "An early effect would look the same. ", early.advice
        for name in ("drift", "pre-trends"):
            if isinstance(note := found[name], Note):
                found[name] = replace(note, advice=advice, remedy=early.remedy)
    return found


def _of_several_dates(analysis: Analysis) -> dict[str, Outcome]:
    found: dict[str, Outcome] = {"copies": calibration.degenerate_controls(analysis.cases[0].panel)}
    return found | {"lingering": lingering(analysis)} if analysis.resumes else found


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
