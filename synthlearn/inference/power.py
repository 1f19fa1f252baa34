"""Power from untreated history: plant effects in past windows and count the rejections."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.special import betainc

from synthlearn import checks
from synthlearn.ensemble.settings import Settings
from synthlearn.ensemble.windows import MIN_TRAIN
from synthlearn.errors import SynthError, plural
from synthlearn.inference.analysis import analyse, build_panel
from synthlearn.panel.panel import Panel
from synthlearn.panel.source import Source
from synthlearn.parallel import run_all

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
        given = list(effects) if np.ndim(effects) else [effects]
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
            checks.whole("windows", windows, 1),
        )


@dataclass(frozen=True, eq=False)
class PowerCurve:
    panel: Panel
    settings: Settings
    plan: Plan
    starts: list[int]
    rejected: np.ndarray  # window by effect
    notes: list[str]

    @property
    def independent(self) -> float:
        """How many windows would fit end to end in the stretch that they cover."""
        covered = self.starts[-1] - self.starts[0] + self.plan.duration
        return min(len(self.starts), covered / self.plan.duration)

    @property
    def power(self) -> np.ndarray:
        return self.rejected.mean(axis=0)

    @property
    def se(self) -> np.ndarray:
        """Binomial, on the independent windows. Half an added hit keeps it above zero."""
        rate = (self.power * self.independent + 0.5) / (self.independent + 1)
        return np.sqrt(rate * (1 - rate) / self.independent)

    @property
    def warning(self) -> str | None:
        """Whether more windows reject with nothing planted than chance explains."""
        rate, count = self.power[self.plan.effects == 0][0], self.independent
        # The binomial tail, for counts that need not be whole.
        if (
            rate <= 2 * self.plan.alpha
            or betainc(rate * count, count - rate * count + 1, self.plan.alpha) > 0.1
        ):
            return None
        return (
            f"With no effect planted the test rejects in {rate:.0%} of windows, against a level of "
            f"{self.plan.alpha:.0%}, so its power is overstated. "
            "Try refit=True, or other treated units."
        )

    def detectable(self, shift: float = 0.0) -> float:
        """The effect from which on power, moved by `shift` errors, stays at the target.

        It is negative only if every planted effect is, and infinite if the curve ends too low.
        """
        target = self.plan.target
        side = 1 if self.plan.effects[-1] > 0 else -1
        kept = np.flatnonzero(side * self.plan.effects >= 0)[::side]
        effects, power = self.plan.effects[kept], (self.power + shift * self.se)[kept]
        short = np.flatnonzero(power < target)
        if not short.size:
            return 0.0
        last = short[-1]
        if last == len(power) - 1:
            return side * np.inf
        return float(np.interp(target, power[last : last + 2], effects[last : last + 2]))


def power_curve(source: Source, settings: Settings, plan: Plan) -> PowerCurve:
    history = min(source.starts.values())
    last = history - plan.duration
    # Every window keeps at least half the history before it, so that fits resemble the real one.
    first = max(min(history // 2, last), 2 * MIN_TRAIN)
    if last < first:
        raise SynthError(
            f"{plural(history, 'untreated period')} cannot hold a window of {plan.duration} with "
            f"{first} before it. Add history, or shorten duration."
        )
    starts = np.unique(np.linspace(last, first, plan.windows).round().astype(int)).tolist()
    if plan.percent and source.formula.outcome.column is None:
        raise SynthError(
            f"A percentage of the transformed outcome {source.formula.outcome} "
            "has no clear meaning. "
            "Plant absolute effects: on a log outcome, 0.05 is about 5%."
        )
    # One panel serves every window. Its stateful terms know only the earliest training periods.
    panel, notes = build_panel(
        source, list(source.starts), starts[0], settings, starts[0] + plan.duration, history
    )
    settings = replace(settings, placebo="auto" if settings.inference == "placebo" else False)
    rejected = run_all(_rejections, (panel, settings, plan), starts, "Windows", settings.workers)
    curve = PowerCurve(
        panel, settings, plan, starts, np.array([r for r, _ in rejected]), [*source.notes, *notes]
    )
    if curve.independent < FEWEST_INDEPENDENT:
        curve.notes.append(
            f"The history gives too few windows: {len(starts)}, "
            f"worth about {curve.independent:.1f} "
            "that do not overlap. The power figures are rough. Add history, or shorten duration."
        )
    if (floor := max(smallest for _, smallest in rejected)) > plan.alpha:
        curve.notes.append(
            f"This test cannot give a p-value below {floor:.3g}, so it never rejects at "
            f"{plan.alpha:g}. Raise alpha, add controls, or choose another inference."
        )
    return curve


def _rejections(shared: tuple[Panel, Settings, Plan], start: int) -> tuple[list[bool], float]:
    """Whether the test rejects each effect in one window, and the smallest p-value it can give."""
    panel, settings, plan = shared
    window = replace(panel.head(start + plan.duration), start=start)
    untreated = analyse(window, settings)
    base = np.abs(window.y[untreated.fit.windows.evaluate]) / 100 if plan.percent else np.ones(1)
    planted = [untreated.plus(effect * base) for effect in plan.effects]
    pvalues = [
        (each.interval if plan.test == "att" else getattr(each, plan.test)).pvalue
        for each in planted
    ]
    return [pvalue <= plan.alpha for pvalue in pvalues], untreated.interval.smallest_pvalue
