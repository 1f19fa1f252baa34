"""The ATT again, with one choice of the analysis changed at a time."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from synthlearn.checks.history import earliest_start, with_room
from synthlearn.core.analysis import Analysis
from synthlearn.core.fit import fit
from synthlearn.core.spec import Spec
from synthlearn.data.panel import Panel
from synthlearn.errors import SynthError
from synthlearn.estimators.settings import read_settings
from synthlearn.estimators.trials.tuning import PANEL
from synthlearn.inference.estimate import Estimate
from synthlearn.inference.placebos import AUTO_MOST
from synthlearn.languages import argument
from synthlearn.learners import kinds
from synthlearn.notes import Note, Remark, Words, written
from synthlearn.parallel import in_steps
from synthlearn.questions.balance import synthetic_weights

PLACEBO = "Backdated placebo (truth is zero)"
# A row's work is counted, not timed, so that every machine gives the same table. A fit costs its
# cells and a fixed overhead. The first, which may be all the blends', adds their Gram matrices, and
# each other the cube that a solver may need. The limit is some twenty seconds.
MOST_WORK, OVERHEAD, GRAM, CUBE = 1.5e8, 5e3, 1e-2, 1e-3
SEARCHES = 20  # finding a conformal interval's two ends costs about this many analyses


class Variant(NamedTuple):
    spec: Spec
    by_hand: Words  # how a user would get it
    name: str = ""  # if it is more exact than the row's
    notes: Sequence[str] = ()


class NoVariant(Exception):
    """The row does not apply, and why."""


@dataclass(eq=False)
class Robustness:
    rows: dict[str, Estimate]
    left_out: dict[str, Words] = field(default_factory=dict)  # and why
    unmade: list[str] = field(default_factory=list)  # those of them that would apply
    notes: list[str] = field(default_factory=list)

    @property
    def reasons(self) -> dict[str, str]:
        return {name: written(why) for name, why in self.left_out.items()}

    @property
    def warnings(self) -> list[Note]:
        lacks = "The robustness table lacks a row"
        return [Note("missing row", f"{lacks}: {n}.", self.left_out[n]) for n in self.unmade]


def robustness(analysis: Analysis) -> Robustness:
    variants: dict[str, Callable[[Analysis], Variant]] = {
        "Date a period earlier": _earlier,
        "Without the most weighted control": _without_heaviest,
        "Without covariates": _without_covariates,
        "Difference in differences": partial(_published, "did"),
        "Synthetic DiD": partial(_published, "sdid"),
        PLACEBO: _backdated,
    }
    found = Robustness({"As analysed": analysis.estimate})

    def add(name: str) -> None:
        try:
            variant = variants[name](analysis)
            if _work(variant.spec) > MOST_WORK:
                found.left_out[name] = "It would take long. To get it, ", variant.by_hand, "."
                found.unmade.append(name)
                return
            found.rows[variant.name or name] = fit(variant.spec, "att").estimate
            found.notes += variant.notes
        except NoVariant as why:
            found.left_out[name] = str(why)
        except SynthError as why:
            found.left_out[name] = str(why)
            found.unmade.append(name)

    in_steps(add, list(variants), "Robustness", analysis.settings.workers)
    return found


def _work(spec: Spec) -> float:
    def of(panel: Panel) -> float:
        sides = len(panel.calendar), len(panel.controls)
        cells, fits = sides[0] * sides[1], _fits_needed(panel, spec)
        gram = GRAM * cells * min(sides)
        return fits * (OVERHEAD + cells) + gram + (fits - 1) * CUBE * max(sides) ** 3

    return sum(map(of, spec.panels))


def _fits_needed(panel: Panel, spec: Spec) -> int:
    """About how many times a learner is fitted, for an ATT and its interval."""
    settings, controls, learners = spec.settings, len(panel.controls), len(spec.settings.ensemble)
    if settings.by_trials:  # all the blends' trials cost about one fit
        work, others = PANEL.own_fits, learners - len(kinds.blends(settings.ensemble))
        earlier = work.dates * (1 + min(controls, work.placebos_earlier))
        return 1 + others * (1 + min(controls, work.placebos_now) + earlier)
    runs = len(panel.treated) if spec.staggered else 1
    if spec.staggered or settings.inference == "placebo":
        runs += controls if settings.placebo is True else min(controls, AUTO_MOST)
    fits = runs * learners * (1 + settings.refit)
    if settings.inference == "ttest":
        return fits * (1 + settings.folds) // 2
    return fits * (SEARCHES if settings.inference == "conformal" and not spec.staggered else 1)


def _earlier(analysis: Analysis) -> Variant:
    """The same periods are averaged, or an untreated one would dilute the effect."""
    lead = analysis.settings.anticipation + 1
    spec = analysis.spec.anticipating(lead)
    note: str = Remark.of(
        "A period earlier: the period before each date is left out of the fit, and the effect is "
        "averaged over the same periods.",
        f"That is anticipation={lead}.",
    )
    if not _can_fit(spec):
        split = spec.undated().settings.split
        if split == spec.settings.split or not _can_fit(spec.undated()):
            raise NoVariant("Some treated unit has too few periods before treatment.")
        spec = spec.with_settings(split=split)
        note += f" The split no longer fits, so it is {split}."
    return Variant(spec, f"fit with anticipation={lead}", notes=[note])


def _can_fit(spec: Spec) -> bool:
    try:
        return all(map(spec.can_fit, spec.panels))
    except SynthError:  # a split that reaches into the period that is given up
        return False


def _without_heaviest(analysis: Analysis) -> Variant:
    weights = np.zeros(len(analysis.panel.units))
    even = True
    for case, share in zip(analysis.cases, analysis.shares, strict=True):
        try:
            own = synthetic_weights(case)
        except SynthError:
            raise NoVariant("No learner has weights on the controls.") from None
        weights[case.donors] += share * own
        even &= bool(np.ptp(own) < 1e-9)
    if even:
        raise NoVariant("No control has more weight than another.")
    unit = int(np.argmax(np.abs(weights)))
    label, spec = analysis.panel.units[unit], analysis.spec.without_controls([unit])
    if any(unit in panel.controls for panel in spec.panels):
        raise NoVariant(f"{label} is some adopter's only control.")
    return Variant(spec, f"leave {label} out of the controls", f"Without top control ({label})")


def _without_covariates(analysis: Analysis) -> Variant:
    if not any(panel.covariates for panel in analysis.spec.panels):
        raise NoVariant("The formula has no covariates.")
    return Variant(analysis.spec.without_covariates(lambda _: True), "take them out of the formula")


def _published(learner: str, analysis: Analysis) -> Variant:
    own, notes = analysis.settings, []
    kept = ("carryover", "anticipation", "alternative", "seed", "n_jobs", "progress")
    settings = read_settings(
        {"method": "panel", "learners": [learner]} | {name: getattr(own, name) for name in kept}
    )
    if own.method == "panel" and kinds.same_learners(own.ensemble, settings.ensemble):
        raise NoVariant("It is the analysis itself.")
    spec = replace(analysis.spec, settings=settings, tuned={})
    if scopes := {c.scope for panel in spec.panels for c in panel.covariates}:
        notes = ["For DiD and synthetic DiD, our regression takes the covariates out first."]
    if "controls" in scopes:
        notes[0] += " They do without those that are made from the controls' outcomes."
        spec = spec.without_covariates(lambda covariate: covariate.scope == "controls")
    return Variant(
        spec, ("fit with method='panel' and ", argument("learners", [learner])), "", notes
    )


def _backdated(analysis: Analysis) -> Variant:
    try:
        roomy, notes = with_room(analysis.spec)
    except SynthError:
        raise NoVariant("There are too few periods before treatment.") from None

    def treated(panel: Panel) -> range:
        start = max(earliest_start(panel, roomy), panel.start // 2, 2 * panel.start - panel.stop)
        return range(start, panel.start)

    said = (
        "The placebo pretends that the last untreated periods were treated, so it should find no "
        "effect. It takes as many as were really treated, and at most half of the history."
    )
    spec = roomy.first_spells().backdated(treated)
    if not spec.staggered:
        (panel,) = spec.panels
        said += f" They are {panel.calendar.span(range(panel.start, panel.stop))}."
    return Variant(spec, "backdate the fit", notes=[" ".join([said, *map(str, notes)])])
