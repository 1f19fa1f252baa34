"""Values that look like faults of the data: an outage, a placeholder, a period not yet all in.

These checks alone read treated outcomes. A fall that lasts is taken for an effect, even to zero.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from synthlearn.checks.outcome import MATERIAL, Minor, Outcome, Scrutiny, figure, refit, rough_error
from synthlearn.core.spec import Spec
from synthlearn.data.calendar.periods import merged
from synthlearn.data.panel import Panel
from synthlearn.data.treatment.ignored import spans_of, stretches
from synthlearn.errors import listing, plural
from synthlearn.inference.case import Case
from synthlearn.inference.choice import rough_se
from synthlearn.languages import argument
from synthlearn.learners.blend import recent
from synthlearn.notes import Edit, Note, Words

NINES = 10.0 ** np.arange(2, 10) - 1
PLACEHOLDERS = np.array([-1, -9, *NINES, *-NINES])
NEXT_TO_NOTHING = 0.05  # of a unit's median: a feed that is down may still let a little through
# In units of the noise. Counts must average about 10 for a zero to lie so far below their lowest
# twentieth, and chance then gives one in 20,000 periods.
APART = 1.5
FAR = 5  # from its neighbours, for a placeholder: 999 is an ordinary value in some series
HABIT = 0.1  # outages in more of the periods are the unit's way, as closing on Sundays is
LASTING = 0.25  # of the treated periods: a longer fall at their end is an effect
FEWEST_USUAL = 4  # periods, to show what a unit's values are like
SWOLLEN = 1.25  # times the standard error without the faults
MOST_NAMED = 3  # units, in the advice

MOST_LATE = 3  # periods
SHORT = 0.75  # of the period before, and of the deepest earlier fall, for a period not all in
MANY_LATE = 0.2  # of the controls or of the treated; the other checks see to a few


def late_periods(of: Scrutiny) -> Outcome:
    """The last periods of the data, if many units fall in them as they never have."""
    found = [(count, who, case) for case in _latest(of) for count, who in [_late(case)] if count]
    if not found:
        return None
    count, who, case = max(found, key=lambda each: each[0])
    calendar = case.panel.calendar
    rows = np.arange(len(calendar) - count, len(calendar))
    spans, late = spans_of(rows, calendar), calendar.keys[rows]
    note = Note(
        "last period",
        f"in {calendar.span(rows.tolist())} {who} further than ever before, as if the data were "
        "only partly in",
        ("If they are, pass ", argument("ignore", spans)),
        Edit(ignore=spans),
    )
    mended = of.spec.each(lambda p: p.skipping(np.flatnonzero(p.calendar.keys.isin(late)).tolist()))
    return _weighed(note, of, mended)


def odd_values(of: Scrutiny, besides: Outcome) -> Outcome:
    """Zeros and placeholders that could matter, `besides` those in periods that are late."""
    skipped = MOST_LATE * (besides is not None)
    faults = [_faults(case, len(case.panel.calendar) - skipped) for case in of.cases]
    if not any(faults):
        return None
    calendar, units = merged([case.panel.calendar for case in of.cases])[0], of.cases[0].panel.units
    periods, values = dict[int, set[int]](), dict[int, float]()
    for case, own in zip(of.cases, faults, strict=True):
        for unit, rows in own.items():
            places = calendar.keys.get_indexer(case.panel.calendar.keys[rows])
            periods.setdefault(unit, set()).update(places)
            values[unit] = round(_amounts(case.panel, case.panel.outcomes[rows[0], unit]), 6)
    spans: dict[Any, Any] = {}
    seen = []
    for unit, places in periods.items():
        rows = np.array(sorted(places))
        spans[units[unit]] = spans_of(rows, calendar)
        when = listing([*map(calendar.span, stretches(rows))], 3)
        seen.append(f"{values[unit] + 0:.9g} for {units[unit]} in {when}")
    option: Words = argument("ignore", spans)
    if len(spans) > MOST_NAMED:
        option = "ignore= for those periods, as this note's remedy does"
    note = Note(
        "odd values",
        f"the outcome is {listing(seen, MOST_NAMED)}, far from the usual values there",
        ("If that is an outage or a placeholder, pass ", option),
        Edit(ignore=spans),
    )
    keys = {unit: calendar.keys[sorted(places)] for unit, places in periods.items()}
    found = _weighed(note, of, of.spec.each(lambda panel: _ignoring(panel, keys)))
    in_the_test = any(
        np.isin(rows, case.fit.windows.evaluate).any()
        for case, own in zip(of.cases, faults, strict=True)
        for unit, rows in own.items()
        if unit in case.panel.treated
    )
    # Elsewhere a harmless one is most often a holiday, and is named only among the checks.
    return replace(found, warns=in_the_test) if isinstance(found, Minor) else found


def _weighed(note: Note, of: Scrutiny, mended: Spec) -> Outcome:
    """A failure if the ATT or its error depends on the periods in doubt."""
    if (other := refit(mended)) is None:
        return note
    error, att = rough_error(other), figure(other.att)
    if abs(other.att - of.analysis.att) > MATERIAL * error:
        return replace(note, evidence=f"{note.evidence}, and the ATT is otherwise {att}")
    if of.se > SWOLLEN * error > 0:
        swells = f"which makes the error {of.se / error:.1f} times as large"
        return replace(note, evidence=f"{note.evidence}, {swells}")
    seen = f"{note.evidence}. That barely moves the ATT."
    return Minor(replace(note, evidence=seen[0].upper() + seen[1:], advice=(note.advice, ".")))


def _amounts(panel: Panel, values: Any) -> Any:
    """As they stood in the data, taking the shift in a log to be the usual 1."""
    with np.errstate(over="ignore"):
        return panel.scale.amounts(values) - (panel.scale.kind == "shifted log")


def _is_placeholder(values: Any) -> np.ndarray:
    return np.isin(np.round(values, 6), PLACEHOLDERS)


def _faults(case: Case, until: int) -> dict[int, np.ndarray]:
    """By unit, the rows before `until` with a fault that is large for its part in the estimate."""
    panel, units = case.panel, np.array([*case.panel.treated, *case.donors])
    summaries = (of(panel.outcomes, axis=0)[units] for of in (np.min, np.max))
    least, most = (_amounts(panel, values) for values in summaries)
    extreme = (least <= NEXT_TO_NOTHING * most) & (least > -1e-9)
    extreme |= _is_placeholder(least) | _is_placeholder(most)
    if not extreme.any():
        return {}
    weights = case.fit.linear_weights(case.learners, count := len(case.donors))
    parts = np.maximum(np.abs(np.zeros(count) if weights is None else weights), 1 / count)
    parts, found = np.append(panel.masses / panel.masses.sum(), parts), {}
    bearable = MATERIAL * rough_se(case) / parts
    extreme &= np.ptp(panel.outcomes, axis=0)[units] > bearable
    for unit in units[extreme].tolist():
        rows = _odd_rows(_amounts(panel, panel.outcomes[:, unit]), panel, unit in panel.treated)
        if (rows < until).any():
            found[unit] = rows[rows < until]
    return found


def _odd_rows(values: np.ndarray, panel: Panel, treated: bool) -> np.ndarray:
    untreated = panel.start if treated else len(values)
    typical = np.median(values[:untreated])
    low = (values > -1e-9) & (values <= NEXT_TO_NOTHING * typical) & (typical > 0)
    coded = _is_placeholder(values) & ((values == values.min()) | (values == values.max()))
    coded &= np.abs(values - typical) > abs(typical) / 4
    usual = values[:untreated][~(low | coded)[:untreated]]
    if len(usual) < max(FEWEST_USUAL, untreated / 2):
        return np.arange(0)
    noise = np.quantile(np.abs(np.diff(usual)), 0.8) / (1.28 * np.sqrt(2))  # robustly
    bottom, top = np.quantile(usual, [0.05, 0.95])
    outages = stretches(np.flatnonzero(low & ~coded))
    if sum(rows.start < untreated for rows in outages) > max(1, HABIT * untreated):
        outages = []
    outages = [rows for rows in outages if not _lasts(rows, low, panel, treated)]

    def stands_apart(rows: range, times_noise: float) -> bool:
        value = values[rows].mean()
        beside = values[[row for row in (rows.start - 1, rows.stop) if 0 <= row < len(values)]]
        sudden = np.abs(beside - value).min() > max(times_noise * noise, abs(typical - value) / 4)
        return bool(sudden and max(bottom - value, value - top) > APART * noise)

    odd = [rows for rows in outages if stands_apart(rows, APART)]
    odd += [rows for rows in stretches(np.flatnonzero(coded)) if stands_apart(rows, FAR)]
    return np.array(sorted(row for rows in odd for row in rows), dtype=int)


def _lasts(rows: range, low: np.ndarray, panel: Panel, treated: bool) -> bool:
    """Whether a stretch near zero is an effect or, in a control, an opening or a closure."""
    if not treated and len(rows) > LASTING * len(low):
        return True
    if rows.stop <= panel.start:
        return False
    length = panel.stop - panel.start
    to_the_end = rows.stop >= panel.stop > rows.start and len(rows) > max(2, LASTING * length)
    return bool(to_the_end or (treated and low[panel.start : panel.stop].mean() >= 0.5))


def _ignoring(panel: Panel, periods: dict[int, Any]) -> Panel:
    """As ignore= does, it leaves out a control that is at fault during treatment."""
    skipped, lost = list[int](), []
    for unit in {*panel.treated, *panel.controls}.intersection(periods):
        rows = np.flatnonzero(panel.calendar.keys.isin(periods[unit]))
        if unit in panel.treated or not ((rows >= panel.start) & (rows < panel.stop)).any():
            skipped += rows.tolist()
        else:
            lost.append(unit)
    fewer = panel.without(lost)
    return (fewer if fewer.controls else panel).skipping(skipped)


def _latest(of: Scrutiny) -> list[Case]:
    """The cases that evaluate the last period of all."""
    last = max(case.panel.calendar.keys[-1] for case in of.cases)
    return [case for case in of.cases if case.panel.calendar.keys[case.panel.stop - 1] == last]


def _late(case: Case) -> tuple[int, str]:
    """How many periods are, and whose fall shows it."""
    panel, evaluated = case.panel, len(case.fit.windows.evaluate)
    for count in range(min(MOST_LATE, evaluated - 1, panel.start - FEWEST_USUAL), 0, -1):
        fallen = _fallen(panel, panel.controls, count)
        if fallen >= max(MANY_LATE * len(panel.controls), min(2, len(panel.controls))):
            return count, f"{fallen} of {plural(len(panel.controls), 'control')} fall"
        fallen = _fallen(panel, panel.treated, count) * (count <= LASTING * evaluated)
        if fallen >= MANY_LATE * len(panel.treated):
            alone = len(panel.treated) == 1
            return count, f"{panel.treated_name} falls" if alone else f"{fallen} treated units fall"
    return 0, ""


def _fallen(panel: Panel, units: tuple[int, ...], count: int) -> int:
    """How many fall into the last periods, and stay down, further than they ever fell."""
    before, *since = _amounts(panel, panel.outcomes[-count - 1 :].take(units, axis=1))
    usual = _amounts(panel, panel.outcomes[recent(panel.start)].take(units, axis=1)).mean(axis=0)
    # An effect that ends only returns to the usual level, and one that deepens has already left it.
    low = (np.min(since, axis=0) >= 0) & (np.max(since, axis=0) < SHORT * np.minimum(before, usual))
    suspects = np.compress(low & (before > usual / 2), units)
    values = _amounts(panel, panel.outcomes[:, suspects])
    values = values[:, (values[:-count] > 0).mean(axis=0) > 1 - HABIT]  # amounts, seldom zero
    if not values.size:
        return 0
    with np.errstate(divide="ignore", invalid="ignore"):
        earlier = np.where(values[: -count - 1] > 0, values[1:-count] / values[: -count - 1], 1)
    # Not the very deepest, since one outage would hide all that follow.
    deepest = np.quantile(earlier, 0.02, axis=0, method="lower")
    return int(np.sum(values[-count:].max(axis=0) / values[-count - 1] < SHORT * deepest))
