"""Power from untreated history: plant effects in past windows and count the rejections."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.special import betainc

from synthlearn import checks
from synthlearn.analysis.analysis import Analysis
from synthlearn.analysis.case import Case
from synthlearn.analysis.run import analyse, build_panel
from synthlearn.ensemble.panel_method.cache import RoundCache
from synthlearn.ensemble.paper_method.estimate import Fit
from synthlearn.ensemble.settings import Settings
from synthlearn.ensemble.windows import MIN_TRAIN
from synthlearn.errors import SynthError, plural
from synthlearn.inference.methods import inference_of
from synthlearn.inference.placebo import Placebos
from synthlearn.panel.panel import Panel
from synthlearn.panel.source import Cohort, Source
from synthlearn.parallel import run_all
from synthlearn.planning.history import doubts, on_percentages, untreated_rows, window

HALVINGS = 20
FEWEST_INDEPENDENT = 5  # below this the Monte Carlo error of a rate can pass 0.22


@dataclass(frozen=True, eq=False)
class Plan:
    duration: int
    effects: np.ndarray  # ascending, with zero among them
    percent: bool
    test: str
    alpha: float
    target: float
    windows: int

    @classmethod
    def checked(
        cls,
        duration: Any,
        effects: Any,
        percent: Any,
        test: Any,
        alpha: Any,
        power: Any,
        windows: Any,
    ) -> Plan:
        given = checks.listed("effects", effects)
        if not all(map(checks.is_number, given)) or not any(given):
            raise SynthError(
                f"effects must be finite numbers, not all zero, such as [1, 2, 5]; got {effects!r}."
            )
        if not checks.is_number(power) or not 0 < power < 1:
            raise SynthError(f"power must lie between 0 and 1, such as 0.8, not {power!r}.")
        return cls(
            checks.whole("duration", duration, 1),
            np.unique([0.0, *given]),
            checks.flag("percent", percent),
            checks.choice("test", test, ["sharp", "average", "att"]),
            checks.level(alpha),
            float(power),
            checks.at_most("windows", windows),
        )


@dataclass(frozen=True, eq=False)
class PowerCurve:
    panel: Panel
    settings: Settings
    plan: Plan
    starts: list[int]
    effects: np.ndarray  # the plan's, and any more that were tried to find the detectable one
    power: np.ndarray
    notes: list[str]
    doubt: str | None = None  # from the checks of the history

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
    def warning(self) -> str | None:
        return " ".join(filter(None, [self._too_many_rejections, self.doubt])) or None

    @property
    def _too_many_rejections(self) -> str | None:
        """Whether more windows reject with nothing planted than chance explains."""
        rate, count = self.false_positive_rate, self.independent
        # The binomial tail, for counts that need not be whole.
        if (
            rate <= 2 * self.plan.alpha
            or betainc(rate * count, count - rate * count + 1, self.plan.alpha) > 0.1
        ):
            return None
        return (
            f"With no effect planted the test rejects in {rate:.0%} of windows, against a level of "
            f"{self.plan.alpha:.0%}, so its power is overstated. "
            "Try other treated units, or method='auto' if you have not."
        )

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
    source = source.under(settings.missing)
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
    if plan.percent and source.formula.outcome.column is None:
        raise SynthError(
            f"A percentage of the transformed outcome {source.formula.outcome} "
            "has no clear meaning. "
            "Plant absolute effects: on a log outcome, 0.05 is about 5%."
        )
    if not (checks.is_number(settings.null) and settings.null == 0):
        remarks.append("null= does not move the curve: effects are planted as distances from it.")
        settings = replace(settings, null=0)
    # One panel serves every window. Its stateful terms know only the earliest training periods.
    earliest = rows[starts[0]], rows[starts[0] + plan.duration - 1] + 1, settings.anticipation
    panel, notes = build_panel(source, Cohort(tuple(source.starts), rows, *earliest), settings)
    if plan.percent:
        remarks += on_percentages(panel)
    if settings.side and not (settings.side * plan.effects > 0).any():
        remarks.append(
            f"alternative={settings.alternative!r} cannot detect effects of this sign. Plant "
            f"{'positive' if settings.side > 0 else 'negative'} ones."
        )
    settings = replace(settings, placebo=inference_of(settings).needs_placebos and "auto")
    shared = panel, settings, plan, RoundCache()
    runs = run_all(_analyse_window, shared, starts, "Windows", settings.workers)
    windows = [
        Case(window(panel, start, plan.duration, settings), settings, fit, placebos=placebos)
        for start, (fit, placebos, _) in zip(starts, runs, strict=True)
    ]
    power = np.mean([rejected for _, _, rejected in runs], axis=0)
    notes = [*source.notes, *notes, *remarks]
    doubt = doubts(windows[-1], "The plan is")
    curve = PowerCurve(panel, settings, plan, starts, plan.effects, power, notes, doubt)
    curve = _refined(curve, windows)
    if curve.independent < FEWEST_INDEPENDENT:
        curve.notes.append(
            f"The history gives too few windows: {len(starts)}, "
            f"worth about {curve.independent:.1f} "
            "that do not overlap. The power figures are rough. Add history, or shorten duration."
        )
    floor = windows[0].inference.smallest_pvalue(windows[0], plan.test)
    if floor > plan.alpha:
        curve.notes.append(
            f"This test cannot give a p-value below {floor:.3g}, so it seldom or never rejects at "
            f"{plan.alpha:g}. Raise alpha, add controls, or choose another test."
        )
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
    shared: tuple[Panel, Settings, Plan, RoundCache], start: int
) -> tuple[Fit, Placebos | None, list[bool]]:
    panel, settings, plan, cache = shared
    untreated = analyse([window(panel, start, plan.duration, settings)], settings, cache=cache).case
    rejected = [_rejects(untreated, effect, plan) for effect in plan.effects]
    return untreated.fit, untreated.placebos, rejected


def _rejects(untreated: Case, effect: float, plan: Plan) -> bool:
    outcomes = untreated.evaluated_outcomes
    planted = effect * (np.abs(outcomes) / 100 if plan.percent else np.ones(len(outcomes)))
    if plan.test == "att":
        return Analysis.of(untreated.plus(planted)).interval.pvalue <= plan.alpha
    return untreated.test(-planted, plan.test).pvalue <= plan.alpha  # the same, and no new fit
