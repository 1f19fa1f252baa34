"""Watching a test while it runs, with intervals that hold at every look.

Each look is the analysis that its day's data would have given. Its interval is widened as
O'Brien and Fleming (1979) widen theirs: greatly at first, and hardly at the end. Errors that
persist from period to period only make the looks more alike, and false stops rarer.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from pandas.api.types import is_list_like
from scipy.special import ndtri

from synthlearn import validate
from synthlearn.checks.caveats import infinite_interval
from synthlearn.core.analysis import Analysis
from synthlearn.core.cohorts import cohort_of
from synthlearn.core.fit import fit
from synthlearn.core.specify import specify
from synthlearn.data.source import Cohort, Source
from synthlearn.errors import SynthError, listing, plural
from synthlearn.estimators.settings import Settings
from synthlearn.inference.estimate import Interval
from synthlearn.notes import Note, warn
from synthlearn.parallel import run_all
from synthlearn.questions.totals import Total

FAR = 1.45  # a ratio of lengths, beyond the 7 / 5 that a calendar of working days could explain
OVERSHOOT = 0.583  # Siegmund's: by how many steps' errors a random walk passes a bound that it hits


class _Watch(NamedTuple):
    source: Source
    cohorts: Sequence[Cohort]
    settings: Settings
    alpha: float


def monitor(source: Source, analysis: Analysis, duration: int, alpha: float) -> pd.DataFrame:
    spec = analysis.spec.for_side_analysis().with_settings(cooldown=0)
    cohorts, skipped = (
        [cohort_of(source, p, spec.settings) for p in spec.panels],
        spec.settings.carryover,
    )
    duration = validate.whole("duration", duration, skipped + 1)
    rows = source.calendar.keys.get_indexer(analysis.effects.evaluated_periods.keys)
    looks = rows - min(cohort.start for cohort in cohorts) - skipped + 1
    if not (planned := looks <= duration - skipped).all():
        seen = (
            f"The test has run for {plural(looks[-1] + skipped, 'period')}, and the rows end after "
            f"the {duration:,} that were planned."
        )
        warn(Note("overrun", seen, "A duration that is chosen after looking voids the intervals."))
        rows, looks = rows[planned], looks[planned]
    if analysis.panel.scale.rate:
        warn(Note("total's units", "A rate has no total, so the rows are its mean effect so far."))
    else:
        warn(Total(analysis).caveat)
    watch = _Watch(source, cohorts, spec.settings, alpha)
    found = run_all(_look, watch, rows.tolist(), "Looks", spec.settings.workers)
    warn(infinite_interval(analysis, alpha), _on_failures(source, rows, found))
    estimate, lower, upper = np.array(
        [(np.nan,) * 3 if isinstance(each, str) else each for each in found]
    ).T.reshape(3, -1)
    widening = _last_widening(duration - skipped, alpha, spec.settings.side)
    widening *= np.sqrt((duration - skipped) / looks)
    lower, upper = estimate + widening * (np.array([lower, upper]) - estimate)
    columns = {
        "estimate": estimate,
        "lower": lower,
        "upper": upper,
        "stop": (lower > 0) | (upper < 0),
    }
    return pd.DataFrame(columns, source.calendar.labels[rows])


def unlike_the_plan(
    source: Source, analysis: Analysis, inputs: Mapping[str, Any], duration: int
) -> Note | None:
    """That `duration` is far from where an end_time beyond the data puts the end."""
    calendar, end = source.calendar, inputs.get("end_time")
    if end is None or is_list_like(end) or calendar.side(end) <= 0:
        return None
    length = calendar.step_in_days or 1
    first = cohort_of(source, analysis.cases[0].panel, analysis.settings).start
    planned = round(calendar.days_before(end, length)[first] / length) + 1
    if planned / FAR < duration < planned * FAR:
        return None
    seen = f"duration is {duration:g}, but up to end_time the test has about {planned:,} periods."
    return Note("duration", seen, "The bounds hold only for the length that was planned.")


def _last_widening(looks: int, alpha: float, side: int) -> float:
    """A random walk passes a bound at some time twice as often as it ends beyond it."""
    tail = min(alpha / (2 - abs(side)), 0.25)
    return float(max(1, (-ndtri(tail / 2) - OVERSHOOT / np.sqrt(looks)) / -ndtri(tail)))


def _look(watch: _Watch, row: int) -> Interval | str:
    """From the data up to that row alone. If they allow no fit, the reason."""
    source, cohorts, settings, alpha = watch
    so_far = [
        replace(c, rows=c.rows[c.rows <= row], end=c.end if (c.end or np.inf) <= row else None)
        for c in cohorts
        if ((c.start + settings.carryover <= c.rows) & (c.rows <= row)).any()
    ]
    try:
        found = fit(specify(source, so_far, settings), "att")
        return (found.estimate if found.panel.scale.rate else Total(found).estimate).at(alpha)
    except SynthError as error:
        return str(error)


def _on_failures(source: Source, rows: np.ndarray, found: Sequence[Interval | str]) -> Note | None:
    failed = {row: why for row, why in zip(rows, found, strict=True) if isinstance(why, str)}
    if not failed:
        return None
    seen = f"The data up to {listing([*map(source.calendar.name, failed)])} allow no analysis."
    return Note("no look", seen, next(iter(failed.values())))
