"""Power from untreated history: plant effects in past windows and count the rejections."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import betainc

from synthlearn import validate
from synthlearn.core.effects import Effects
from synthlearn.core.fit import fit
from synthlearn.core.spec import Spec
from synthlearn.core.specify import specify
from synthlearn.data.panel import Panel
from synthlearn.data.source import Cohort, Source
from synthlearn.errors import SynthError, plural
from synthlearn.estimators.counterfactual import Counterfactual
from synthlearn.estimators.settings import Settings
from synthlearn.estimators.trials.cache import RoundCache
from synthlearn.estimators.trials.estimate import TrialEstimator
from synthlearn.estimators.windows import MIN_TRAIN
from synthlearn.inference.case import Case
from synthlearn.inference.choice import one_date
from synthlearn.inference.placebos import Placebos
from synthlearn.notes import Note
from synthlearn.parallel import run_all
from synthlearn.questions.plans.history import (
    doubts,
    is_plain_rate,
    on_percentages,
    untreated_rows,
    window,
)

HALVINGS = 20
FEWEST_INDEPENDENT = 5  # below this the Monte Carlo error of a rate can pass 0.22


@dataclass(eq=False)
class Plan:
    duration: int
    effects: np.ndarray  # ascending, with zero among them
    percent: bool
    test: str
    alpha: float
    target: float
    windows: int

    def __post_init__(self) -> None:
        given = validate.listed("effects", self.effects)
        if not all(map(validate.is_number, given)) or not any(given):
            raise SynthError(
                "effects must be finite numbers, not all zero, such as [1, 2, 5]; got "
                f"{self.effects!r}."
            )
        if not validate.is_number(self.target) or not 0 < self.target < 1:
            raise SynthError(f"power must lie between 0 and 1, such as 0.8, not {self.target!r}.")
        self.effects, self.target = np.unique([0.0, *given]), float(self.target)
        self.duration = validate.whole("duration", self.duration, 1)
        self.percent = validate.flag("percent", self.percent)
        validate.choice("test", self.test, ["sharp", "average", "att"])
        self.alpha = validate.level(self.alpha)
        self.windows = validate.at_most("windows", self.windows)


@dataclass(frozen=True, eq=False)
class PowerCurve:
    panel: Panel
    settings: Settings
    plan: Plan
    starts: list[int]
    effects: np.ndarray  # the plan's, and any more that were tried to find the detectable one
    power: np.ndarray
    notes: list[Note]
    doubt: Note | None = None  # from the checks of the history

    @property
    def independent(self) -> float:
        """How many windows would fit end to end in the stretch that they cover."""
        covered = self.starts[-1] - self.starts[0] + self.plan.duration
        return min(len(self.starts), covered / self.plan.duration)

    @property
    def se(self) -> np.ndarray:
        """Binomial, on the independent windows. Half an added hit keeps it above zero."""
        rate = (self.power * self.independent + 0.5) / (self.independent + 1)
        return np.sqrt(rate * (1 - rate) / self.independent)

    @property
    def planned(self) -> np.ndarray:
        """A row for each of the plan's own effects: that effect, the power and its error."""
        rows = np.column_stack([self.effects, self.power, self.se])
        return rows[np.isin(self.effects, self.plan.effects)]

    @property
    def false_positive_rate(self) -> float:
        return float(self.power[self.effects == 0][0])

    @property
    def warning(self) -> Note | None:
        """Of the history, and if more windows reject with nothing planted than chance explains."""
        rate, count = self.false_positive_rate, self.independent
        # The binomial tail, for counts that need not be whole.
        if (
            rate <= 2 * self.plan.alpha
            or betainc(rate * count, count - rate * count + 1, self.plan.alpha) > 0.1
        ):
            return self.doubt
        said = (
            f"With no effect planted the test rejects in {rate:.0%} of windows, against a level of "
            f"{self.plan.alpha:.0%}, so its power is overstated. "
            "Try other treated units, or method='auto' if you have not."
        )
        more = (
            (self.doubt.opening, self.doubt.evidence, " ", self.doubt.advice) if self.doubt else ""
        )
        return Note("false positives", said, more, doubts=True)

    def detectable(self, shift: float = 0.0) -> float:
        """The effect from which on power, moved by `shift` errors, stays at the target.

        It is negative if the test is for a fall or no rise is planted, and infinite if the curve
        ends too low.
        """
        target, falls = self.plan.target, self.settings.side < 0 and self.effects[0] < 0
        side = -1 if falls or self.effects[-1] <= 0 else 1
        kept = np.flatnonzero(side * self.effects >= 0)[::side]
        effects, power = self.effects[kept], (self.power + shift * self.se)[kept]
        short = np.flatnonzero(power < target)
        if not short.size:
            return 0.0
        last = short[-1]
        if last == len(power) - 1:
            return side * np.inf
        return float(np.interp(target, power[last : last + 2], effects[last : last + 2]))


def power_curve(source: Source, settings: Settings, plan: Plan) -> PowerCurve:
    source = source.under(settings.missing, settings.anticipation)
    if settings.side:
        plan = replace(plan, test="att")
    rows, remarks = untreated_rows(source, settings)
    history = len(rows)
    last = history - plan.duration
    # Every window keeps at least half the history before it, so that fits resemble the real one.
    first = max(min(history // 2, last), 2 * MIN_TRAIN + settings.anticipation)
    if last < first:
        raise SynthError(
            f"{plural(history, 'untreated period')} cannot hold a window of {plan.duration} with "
            f"{first} before it. Add history, or shorten duration."
        )
    count = min(plan.windows, last - first + 1)
    starts = np.unique(np.linspace(last, first, count).round().astype(int)).tolist()
    if not (validate.is_number(settings.null) and settings.null == 0):
        said = "null= does not move the curve: effects are taken as distances from it."
        remarks.append(Note("null", said))
        settings = replace(settings, null=0)
    # One panel serves every window. Its stateful terms know only the earliest training periods.
    earliest = rows[starts[0]], rows[starts[0] + plan.duration - 1] + 1, settings.anticipation
    spec = specify(source, [Cohort(tuple(source.starts), rows, *earliest)], settings)
    (panel,) = spec.panels
    if plan.percent and source.formula.outcome.column is None and not is_plain_rate(panel):
        raise SynthError(
            f"A percentage of the transformed outcome {source.formula.outcome} has no clear "
            "meaning. Give absolute effects: on a log outcome, 0.05 is about 5%."
        )
    if plan.percent:
        remarks += on_percentages(panel)
    if settings.side and not (settings.side * plan.effects > 0).any():
        seen = f"alternative={settings.alternative!r} cannot detect effects of this sign."
        sign = "positive" if settings.side > 0 else "negative"
        remarks.append(Note("wrong side", seen, f"Give {sign} effects."))
    spec = spec.with_settings(placebo=settings.inference == "placebo" and "auto")
    if isinstance(estimator := spec.estimator, TrialEstimator):  # nearby dates share their trials
        spec = replace(spec, variant=replace(estimator, cache=RoundCache()))
    runs = run_all(_analyse_window, (spec, plan), starts, "Windows", settings.workers)
    windows = []
    for start, (own, placebos, _) in zip(starts, runs, strict=True):
        (earlier,) = window(spec, start, plan.duration).panels
        windows.append(Case(earlier, spec.settings, own, earlier, placebos=placebos))
    power = np.mean([rejected for _, _, rejected in runs], axis=0)
    notes, settings = [*spec.notes, *remarks], spec.settings
    doubt = doubts(windows[-1], "The plan is")
    curve = PowerCurve(panel, settings, plan, starts, plan.effects, power, notes, doubt)
    curve = _refined(curve, windows)
    if curve.independent < FEWEST_INDEPENDENT:
        seen = (
            f"The history gives too few windows: {len(starts)}, worth about "
            f"{curve.independent:.1f} that do not overlap. The power figures are rough."
        )
        curve.notes.append(Note("short history", seen, "Add history, or shorten duration."))
    floor = None if plan.test == "att" else one_date(windows[0]).smallest_pvalue(plan.test)
    floor = Effects(windows[:1]).att.error.smallest_pvalue if floor is None else floor
    if floor > plan.alpha:
        seen = (
            f"This test cannot give a p-value below {floor:.3g}, so it seldom or never rejects at "
            f"{plan.alpha:g}."
        )
        advice = "Raise alpha, add controls, or choose another test."
        curve.notes.append(Note("no power", seen, advice))
    return curve


def _refined(curve: PowerCurve, windows: list[Case]) -> PowerCurve:
    """Halve the step that holds the detectable effect until a straight line will do across it."""
    for _ in range(HALVINGS):
        detectable = curve.detectable()
        if not 0 < abs(detectable) < np.inf:
            break
        above = int(
            np.searchsorted(curve.effects, detectable, "left" if detectable > 0 else "right")
        )
        low, high = curve.effects[above - 1 : above + 1]
        if high - low <= abs(low + high) / 6:
            break
        power = np.mean([_rejects(case, (low + high) / 2, curve.plan) for case in windows])
        effects = np.insert(curve.effects, above, (low + high) / 2)
        curve = replace(curve, effects=effects, power=np.insert(curve.power, above, power))
    return curve


def _analyse_window(
    shared: tuple[Spec, Plan], start: int
) -> tuple[Counterfactual, Placebos | None, list[bool]]:
    spec, plan = shared
    untreated = fit(window(spec, start, plan.duration)).case
    rejected = [_rejects(untreated, effect, plan) for effect in plan.effects]
    return untreated.fit, untreated.placebos, rejected


def _rejects(untreated: Case, effect: float, plan: Plan) -> bool:
    outcomes = untreated.evaluated_outcomes
    planted = effect * (np.abs(outcomes) / 100 if plan.percent else np.ones(len(outcomes)))
    if plan.test == "att":
        return Effects([untreated.plus(planted)]).att.pvalue <= plan.alpha
    return (
        one_date(untreated).test(-planted, plan.test).pvalue <= plan.alpha
    )  # the same, and no new fit
