"""The analysis again with one thing changed: the date, a control, or the treated units."""

from dataclasses import replace
from typing import Any

import numpy as np

from synthlearn.core.analysis import Analysis
from synthlearn.core.cohorts import cohort_of, windows_of
from synthlearn.core.fit import fit
from synthlearn.core.spec import Spec
from synthlearn.core.specify import specify
from synthlearn.data.panel import Panel
from synthlearn.data.source import Cohort, Source
from synthlearn.errors import SynthError, listing
from synthlearn.languages import TREATED
from synthlearn.notes import Note, warn
from synthlearn.parallel import run_all


def backdated(source: Source, spec: Spec, period: Any, split: Any) -> Spec:
    """The first adopters start in `period`, and the rest as much earlier than they really did.

    The data are read again, so that stateful terms and repairs know only the earlier windows.
    """
    calendar, settings = source.calendar, spec.settings
    start, real = calendar.locate(period, "period"), cohort_of(source, spec.panels[0], settings)
    if (lead := real.start - start) <= 0:
        raise SynthError(f"Backdate to a period before treatment, {calendar.name(real.start)}.")
    skipped = {"carryover": settings.carryover, "anticipation": settings.anticipation}
    if lead <= sum(skipped.values()):
        options = " with ".join(f"{name}={count}" for name, count in skipped.items() if count)
        raise SynthError(
            f"{options} leaves nothing to evaluate between "
            f"{calendar.name(start)} and treatment. Backdate to an earlier period."
        )
    if split is not None and settings.by_trials:
        raise SynthError(f"method={settings.method!r} has no use for split=. Leave it out.")

    def treated(panel: Panel) -> range:
        return range(np.searchsorted(panel.event_times, -lead), panel.start)

    earlier = spec.first_spells().backdated(treated, lead)
    settings = replace(earlier.settings, split=settings.split if split is None else split)
    cohorts = united(source, [cohort_of(source, panel, settings) for panel in earlier.panels])
    try:
        for cohort in cohorts:
            windows_of(source, cohort, settings)
    except SynthError as error:
        hint = "" if settings.by_trials else " backdate takes its own split=."
        if spec.staggered:
            hint += f" To backdate the other adopters, fit them alone with {TREATED}."
        raise SynthError(f"{error}{hint}") from None
    return replace(specify(source, cohorts, settings), member=spec.member, tuned=spec.tuned)


def united(source: Source, cohorts: list[Cohort]) -> list[Cohort]:
    """Those with one date, end, pool and periods become one."""
    alike: dict[tuple[int, int | None, bytes, str], Cohort] = {}
    for cohort in cohorts:
        key = cohort.start, cohort.end, cohort.rows.tobytes(), source.stratum(cohort.treated[0])
        earlier = alike[key].treated if key in alike else ()
        alike[key] = replace(cohort, treated=tuple(sorted({*earlier, *cohort.treated})))
    return list(alike.values())


def one_of_a_group(source: Source, group: Analysis, unit: int) -> Spec:
    cohort = replace(cohort_of(source, group.panel, group.settings), treated=(unit,))
    return specify(source, [cohort], group.case.settings)


def by_unit(analysis: Analysis) -> Analysis:
    """The same, with a path of its own for each of its `units`."""
    if analysis.staggered:
        return analysis
    spec = analysis.spec.for_side_analysis().with_settings(placebo=False)
    return analysis.companion("units", lambda: fit(spec, "paths"))


def leave_one_out(analysis: Analysis) -> dict[int, float]:
    """The ATT without each control. It is NaN where that leaves some adopters with none."""
    pools = [case.panel.controls for case in analysis.cases]
    controls = list(dict.fromkeys(unit for pool in pools for unit in pool))
    if len(controls) < 2:
        raise SynthError("leave_one_out needs at least two controls. Add controls to the formula.")
    needed = list(dict.fromkeys(pool[0] for pool in pools if len(pool) == 1))
    if needed:
        names = listing([analysis.panel.units[unit] for unit in needed])
        said = f"Some adopters have no control but {names}, so the ATT without it is NaN."
        warn(Note("only control", said))
    spec, spare = analysis.spec.with_settings(null=0), [j for j in controls if j not in needed]
    found = run_all(_att_without, spec, spare, "Leave one out", spec.settings.workers)
    return dict.fromkeys(controls, np.nan) | dict(zip(spare, found, strict=True))


def _att_without(spec: Spec, control: int) -> float:
    return fit(spec.without_controls([control]), "att").att
