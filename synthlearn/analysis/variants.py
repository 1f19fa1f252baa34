"""The analysis again with one thing changed: the date, a control, or the treated units."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from synthlearn.analysis.analysis import Analysis
from synthlearn.analysis.cohorts import cohort_of, windows_of
from synthlearn.analysis.refit import Refit
from synthlearn.analysis.run import run
from synthlearn.errors import SynthError, listing, warn
from synthlearn.panel.source import Cohort, Source
from synthlearn.parallel import run_all


def backdated(source: Source, analysis: Analysis, period: Any, split: Any) -> Analysis:
    """The first adopters start in `period`, and the rest as much earlier than they really did."""
    calendar, settings = source.calendar, analysis.settings
    real = [cohort_of(source, case) for case in analysis.cases]
    start, has_split = calendar.locate(period, "period"), analysis.cases[0].fit.windows.weight
    if (lead := real[0].start - start) <= 0:
        raise SynthError(f"Backdate to a period before treatment, {calendar.name(real[0].start)}.")
    skipped = {"carryover": settings.carryover, "anticipation": settings.anticipation}
    if lead <= sum(skipped.values()):
        options = " with ".join(f"{name}={count}" for name, count in skipped.items() if count)
        raise SynthError(
            f"{options} leaves nothing to evaluate between "
            f"{calendar.name(start)} and treatment. Backdate to an earlier period."
        )
    if split is not None and not has_split:
        raise SynthError(f"method={settings.method!r} has no use for split=. Leave it out.")
    settings = replace(settings, null=0, split=settings.split if split is None else split)

    alike: dict[tuple[int, tuple[int, ...]], set[int]] = {}  # their ends no longer part them
    seen: set[int] = set()
    for cohort in real:
        if units := set(cohort.treated) - seen:  # a later spell would move into an earlier one
            history = tuple(cohort.rows[: cohort.first])
            alike.setdefault((cohort.start - lead, history), set()).update(units)
            seen |= units
    earlier = [
        Cohort(
            tuple(j for j in source.starts if j in units),
            np.array(history),
            date,
            anticipation=settings.anticipation,
        )
        for (date, history), units in alike.items()
    ]
    try:
        for cohort in earlier:
            windows_of(source, cohort, settings)
    except SynthError as error:
        hint = " backdate takes its own split=." if has_split else ""
        if analysis.staggered:
            hint += " To backdate the other adopters, fit them alone with treated=[...]."
        raise SynthError(f"{error}{hint}") from None
    return run(source, earlier, settings)


def leave_one_out(analysis: Analysis) -> dict[int, float]:
    """The ATT without each control. It is NaN where that leaves some adopters with none."""
    pools = [case.panel.controls for case in analysis.cases]
    controls = list(dict.fromkeys(unit for pool in pools for unit in pool))
    if len(controls) < 2:
        raise SynthError("leave_one_out needs at least two controls. Add controls to the formula.")
    needed = list(dict.fromkeys(pool[0] for pool in pools if len(pool) == 1))
    if needed:
        names = listing([analysis.panel.units[unit] for unit in needed])
        warn(f"Some adopters have no control but {names}, so the ATT without it is NaN.")
    refit = Refit.of(analysis.cases, analysis.shares, analysis.cases[0].settings)
    workers = analysis.settings.workers
    spare = [unit for unit in controls if unit not in needed]
    found = run_all(Refit.att_without, refit, [[j] for j in spare], "Leave one out", workers)
    return dict.fromkeys(controls, np.nan) | dict(zip(spare, found, strict=True))


def each_alone(source: Source, group: Analysis) -> list[Analysis]:
    cohort = cohort_of(source, group.case)
    return [run(source, [replace(cohort, treated=(j,))], group.settings) for j in cohort.treated]
