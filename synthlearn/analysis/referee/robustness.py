"""The ATT again, with one choice of the analysis changed at a time."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from synthlearn.analysis.analysis import Analysis
from synthlearn.analysis.referee.history import (
    cohort_panels,
    earliest_start,
    first_spells,
    for_history,
    with_room,
)
from synthlearn.analysis.run import interval_of
from synthlearn.diagnostics.balance import synthetic_weights
from synthlearn.ensemble.settings import Settings
from synthlearn.errors import SynthError
from synthlearn.inference.methods import inference_of, read_settings
from synthlearn.inference.results import Interval
from synthlearn.panel.panel import Panel

PLACEBO = "Backdated placebo (truth is zero)"
# A row's work is counted, not timed, so that every machine gives the same table. A fit costs its
# cells and a fixed overhead. The first, which may be all the blends', adds their Gram matrices, and
# each other the cube that a solver may need. The limit is some twenty seconds.
MOST_WORK, OVERHEAD, GRAM, CUBE = 1.5e8, 5e3, 1e-2, 1e-3


class Variant(NamedTuple):
    panels: list[Panel]
    settings: Settings
    by_hand: str  # how a user would get it
    name: str = ""  # if it is more exact than the row's
    notes: Sequence[str] = ()


class NoVariant(Exception):
    """The row does not apply, and why."""


@dataclass(eq=False)
class Robustness:
    rows: dict[str, Interval]
    left_out: dict[str, str] = field(default_factory=dict)  # and why
    unmade: list[str] = field(default_factory=list)  # those of them that would apply
    notes: list[str] = field(default_factory=list)

    def bounded(self, alpha: float) -> np.ndarray:
        return np.array([(row.att, *row.bounds(alpha)) for row in self.rows.values()])


def robustness(analysis: Analysis) -> Robustness:
    variants: dict[str, Callable[[Analysis], Variant]] = {
        "Date a period earlier": _earlier,
        "Without the most weighted control": _without_heaviest,
        "Without covariates": _without_covariates,
        "Difference in differences": partial(_published, "did"),
        "Synthetic DiD": partial(_published, "sdid"),
        PLACEBO: _backdated,
    }
    found = Robustness({"As analysed": analysis.interval})
    for name, make in variants.items():
        try:
            variant = make(analysis)
            if _work(variant) > MOST_WORK:
                raise SynthError(f"It would take long. To get it, {variant.by_hand}.")
            found.rows[variant.name or name] = interval_of(variant.panels, variant.settings)
            found.notes += variant.notes
        except NoVariant as why:
            found.left_out[name] = str(why)
        except SynthError as why:
            found.left_out[name] = str(why)
            found.unmade.append(name)
    return found


def _work(variant: Variant) -> float:
    needed, pooled = inference_of(variant.settings).fits_needed, len(variant.panels) > 1

    def of(panel: Panel) -> float:
        sides = len(panel.calendar), len(panel.controls)
        cells, fits = sides[0] * sides[1], needed(panel, variant.settings, pooled)
        gram = GRAM * cells * min(sides)
        return fits * (OVERHEAD + cells) + gram + (fits - 1) * CUBE * max(sides) ** 3

    return sum(map(of, variant.panels))


def _earlier(analysis: Analysis) -> Variant:
    """The same periods are averaged, or an untreated one would dilute the effect."""
    lead = analysis.settings.anticipation + 1
    panels = [panel.anticipating(lead) for panel in cohort_panels(analysis)]
    settings = replace(analysis.settings, anticipation=lead)
    note = (
        "A period earlier: the period before each date trains nothing, and the same periods are "
        f"averaged, as with anticipation={lead}."
    )
    if not all(_can_fit(panel, settings) for panel in panels):
        split = for_history(settings).split
        if split == settings.split or not all(_can_fit(p, for_history(settings)) for p in panels):
            raise NoVariant("Some history has no period to spare.")
        settings = replace(settings, split=split)
        note += f" The split no longer fits, so it is {split}."
    return Variant(panels, settings, f"fit with anticipation={lead}", notes=[note])


def _can_fit(panel: Panel, settings: Settings) -> bool:
    try:
        return inference_of(settings).can_fit(panel, settings)
    except SynthError:  # a split that reaches into the period that is given up
        return False


def _without_heaviest(analysis: Analysis) -> Variant:
    panels, weights = cohort_panels(analysis), np.zeros(len(analysis.panel.units))
    even = True
    for case, share in zip(analysis.cases, analysis.shares, strict=True):
        try:
            own = synthetic_weights(case.fit, case.learners, len(case.donors))
        except SynthError:
            raise NoVariant("No learner has weights on the controls.") from None
        weights[case.donors] += share * own
        even &= bool(np.ptp(own) < 1e-9)
    if even:
        raise NoVariant("No control has more weight than another.")
    unit = int(np.argmax(np.abs(weights)))
    label, panels = analysis.panel.units[unit], [panel.without([unit]) for panel in panels]
    if not all(panel.controls for panel in panels):
        raise NoVariant(f"{label} is some adopter's only control.")
    by_hand = f"leave {label} out of the controls"
    return Variant(panels, analysis.settings, by_hand, f"Without top control ({label})")


def _without_covariates(analysis: Analysis) -> Variant:
    panels = cohort_panels(analysis)
    if not any(panel.covariates for panel in panels):
        raise NoVariant("There are none.")
    panels = [replace(panel, covariates=()) for panel in panels]
    return Variant(panels, analysis.settings, "take them out of the formula")


def _published(learner: str, analysis: Analysis) -> Variant:
    own, panels = analysis.settings, cohort_panels(analysis)
    kept = ("carryover", "anticipation", "alternative", "seed", "n_jobs", "progress")
    settings = read_settings(
        {"method": "panel", "learners": [learner]} | {name: getattr(own, name) for name in kept}
    )
    mine, theirs = (
        [(type(x), getattr(x, "__dict__", None)) for x in each.ensemble.values()]
        for each in (own, settings)
    )
    if own.method == "panel" and mine == theirs:
        raise NoVariant("It is the analysis itself.")
    notes = []
    if any(panel.covariates for panel in panels):
        notes = ["For DiD and synthetic DiD, our regression takes the covariates out first."]
    if any(c.scope == "controls" for panel in panels for c in panel.covariates):
        notes[0] += " They do without those that are made from the controls' outcomes."
        panels = [
            replace(p, covariates=tuple(c for c in p.covariates if c.scope != "controls"))
            for p in panels
        ]
    by_hand = f"fit with method='panel' and learners=[{learner!r}]"
    return Variant(panels, settings, by_hand, notes=notes)


def _backdated(analysis: Analysis) -> Variant:
    settings = for_history(analysis.settings)
    try:
        panels, notes = with_room(cohort_panels(analysis), settings)
    except SynthError:
        raise NoVariant("No history has a period to spare.") from None

    def earlier(panel: Panel) -> Panel:
        start = max(earliest_start(panel, settings), panel.start // 2, 2 * panel.start - panel.stop)
        return panel.backdated(start, panel.start - start)

    said = (
        "The placebo treats the last untreated periods: as many as were really treated, and at "
        "most half of the history."
    )
    panels = [earlier(panel) for panel in first_spells(panels)]
    if len(panels) == 1:
        said += f" They are {panels[0].calendar.span(range(panels[0].start, panels[0].stop))}."
    return Variant(panels, settings, "backdate the fit", notes=[" ".join([said, *notes])])
