"""Outages and placeholders. A fall that lasts is taken for an effect, even to zero."""

from dataclasses import replace
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from synthlearn.checks.faults import FEWEST_USUAL, HABIT, amounts, weighed
from synthlearn.checks.late_periods import MOST_LATE, Late, rows_at
from synthlearn.checks.outcome import Minor, NotRun, Outcome, Scrutiny
from synthlearn.data.panel import Panel
from synthlearn.data.treatment.ignored import spans_of, stretches
from synthlearn.errors import listing
from synthlearn.inference.case import Case
from synthlearn.inference.choice import rough_se
from synthlearn.languages import argument
from synthlearn.notes import Edit, Note, Words

NINES = 10.0 ** np.arange(2, 10) - 1
PLACEHOLDERS = np.sort([-1, -9, *NINES, *-NINES])
ABSURD = 100  # times a unit's median
LONGEST_HABIT = 12  # periods in its cycle
NEXT_TO_NOTHING = 0.15  # of a unit's median: a feed that is down may still let a little through
LONG_TAIL = 0.5  # of the median, which the usual values of a skewed series fall below
# In units of the noise. Counts must average about 10 for a zero to lie so far below their lowest
# twentieth, and chance then gives one in 20,000 periods.
APART = 1.5
FAR = 5  # from its neighbours, for any value but zero: 999 is an ordinary one in some series
# Faults are worth a further fit if they may move the ATT by this many standard errors, or if they
# stand out in the gaps.
SLIGHT = 0.2
MANY_SUSPECTS = 200  # units, beyond which those that are often low are cleared all at once
MOST_NAMED = 3


class _Fault(NamedTuple):
    unit: int
    period: int  # in the whole calendar
    value: float
    in_the_effect: bool  # whether it is a treated unit's, and evaluated


def odd_values(of: Scrutiny, late: Late | None) -> Outcome:
    """Those that could matter, outside any periods that are late."""
    if all(case.panel.start < FEWEST_USUAL for case in of.cases):
        return NotRun(f"{FEWEST_USUAL} periods before treatment")
    if not (faults := sorted({x for case in of.cases for x in _faults(of, case, late)})):
        return None
    calendar, labels = of.analysis.effects.calendar, of.cases[0].panel.units
    periods, alike = dict[int, set[int]](), dict[tuple[int, float], list[_Fault]]()
    for fault in faults:
        periods.setdefault(fault.unit, set()).add(fault.period)
        code = fault.value if _is_placeholder(fault.value) else 0
        alike.setdefault((fault.unit, code), []).append(fault)
    rows = {unit: np.array(sorted(own)) for unit, own in periods.items()}
    spans: dict[Any, Any] = {labels[unit]: spans_of(own, calendar) for unit, own in rows.items()}

    def said(own: list[_Fault]) -> str:
        values, when = {fault.value for fault in own}, np.unique([fault.period for fault in own])
        value = f"{max(values):.9g}" + " or less" * (len(values) > 1)
        named = listing([*map(calendar.span, stretches(when))], MOST_NAMED)
        return f"{value} for {labels[own[0].unit]} in {named}"

    seen = listing([*map(said, list(alike.values())[:MOST_NAMED])], MOST_NAMED, len(alike))
    option: Words = argument("ignore", spans)
    if len(spans) > MOST_NAMED:
        option = "ignore= for those periods, as this note's remedy does"
    note = Note(
        "odd values",
        f"the outcome is {seen}, far from the usual values there",
        ("If that is an outage or a placeholder, pass ", option),
        Edit(ignore=spans),
    )
    keys = {unit: calendar.keys[own] for unit, own in rows.items()}
    found = weighed(note, of, of.spec.each(lambda panel: _ignoring(panel, keys)))
    if isinstance(found, Minor):  # elsewhere it is most often a holiday, named among the checks
        return replace(found, warns=any(fault.in_the_effect for fault in faults))
    return found


def _is_placeholder(values: Any) -> np.ndarray:
    rounded = np.round(values, 6)  # np.isin takes five times as long
    return np.asarray(PLACEHOLDERS.take(PLACEHOLDERS.searchsorted(rounded), mode="clip") == rounded)


def _faults(of: Scrutiny, case: Case, late: Late | None) -> list[_Fault]:
    """Those of the periods, and of the units, whose faults together are not slight."""
    panel, fit = case.panel, case.fit
    units = np.array([*panel.treated, *case.donors])
    if not len(suspects := _suspects(panel, units)):
        return []
    weights = fit.linear_weights(case.learners, count := len(case.donors))
    parts = np.maximum(np.abs(np.zeros(count) if weights is None else weights), 1 / count)
    parts = np.append(panel.masses / panel.masses.sum(), parts)

    sizes = np.zeros((len(fit.y), len(suspects)))  # of each fault, as the gaps show it
    for column, place in zip(sizes.T, suspects, strict=True):
        values = panel.outcomes[:, units[place]]
        if place < len(panel.treated):
            rows = _odd_rows(amounts(panel, values), panel.places, panel.stop, panel)
        else:
            rows = _of_a_control(
                amounts(panel, values).tobytes(),
                panel.places.astype(np.int64).tobytes(),
                panel.stop,
            )
        if len(rows):
            column[rows] = parts[place] * np.abs(values[rows] - np.median(values))
    sizes[rows_at(panel, late.periods.keys) if late else []] = 0
    pulls = np.zeros(len(fit.y))  # of each period, on the ATT
    pulls[fit.baseline.rows] = fit.baseline.weights
    pulls[fit.windows.evaluate] = 1 / len(fit.windows.evaluate)
    least, by_period = SLIGHT * rough_se(case), sizes.sum(axis=1)
    notable = (pulls * by_period > least) | (by_period > fit.baseline.gaps.std())
    rows, columns = np.nonzero(sizes * ((pulls @ sizes > least) | sizes[notable].any(axis=0)))

    periods = of.analysis.effects.calendar.keys.get_indexer(panel.calendar.keys[rows])
    places = suspects[columns]
    values = np.round(amounts(panel, panel.outcomes[rows, units[places]]), 6) + 0.0
    evaluated = (places < len(panel.treated)) & np.isin(rows, fit.windows.evaluate)
    return list(
        map(_Fault, *(each.tolist() for each in (units[places], periods, values, evaluated)))
    )


def _suspects(panel: Panel, units: np.ndarray) -> np.ndarray:
    """The places among these units of those whose least or greatest value could be a fault."""
    least, most = (amounts(panel, end(panel.outcomes, axis=0)[units]) for end in (np.min, np.max))
    coded = _is_placeholder(least) | _is_placeholder(most)
    low = (least <= NEXT_TO_NOTHING * most) & (most > 0)
    if (signed := low & (least < 0)).any():  # amounts are seldom negative
        low[signed] = np.mean(panel.outcomes[:, units[signed]] < 0, axis=0) < HABIT
    if low.sum() > MANY_SUSPECTS:
        values = amounts(panel, panel.outcomes[:, units[low]])
        means = values.mean(axis=0)
        near_zero = np.mean((values > means / 100) & (values < means / 2), axis=0)
        stray = (values < means / 4).any(axis=0) & (np.mean(values > means / 2, axis=0) > 0.5)
        low[low] = stray & (near_zero < HABIT / 2)
    return np.flatnonzero(coded | low)


@lru_cache(maxsize=256)
def _of_a_control(values: bytes, places: bytes, stop: int) -> np.ndarray:
    """Every cohort and group asks of the same controls."""
    return _odd_rows(np.frombuffer(values), np.frombuffer(places, np.int64), stop)


def _odd_rows(
    values: np.ndarray, places: np.ndarray, stop: int, treated: Panel | None = None
) -> np.ndarray:
    """Of a control, or of one of a panel's `treated` units."""
    untreated = treated.start if treated else len(values)
    typical = np.median(values[:untreated])
    low = (values > -1e-9) & (values <= NEXT_TO_NOTHING * typical) & (typical > 0)
    if len(stretches(np.flatnonzero(low[:untreated]))) > max(1, HABIT * untreated):
        habit = _habit(low, places, untreated)
        values, low = np.where(low & habit, typical, values), low & ~habit
    coded = _coded(values, typical, untreated)
    usual = values[:untreated][~(low | coded)[:untreated]]
    if len(usual) == untreated == len(values) or len(usual) < max(FEWEST_USUAL, untreated / 2):
        return np.arange(0)
    noise = np.quantile(np.abs(np.diff(usual)), 0.8) / (1.28 * np.sqrt(2))  # robustly
    bottom, top = np.quantile(usual, [0.05, 0.95])

    signed = (values[~_is_placeholder(values)] < 0).any()
    has_tail = signed and usual.min() < LONG_TAIL * typical

    def stands_apart(rows: range) -> bool:
        value, far = values[rows].mean(), FAR if values[rows].any() else APART
        beside = values[[row for row in (rows.start - 1, rows.stop) if 0 <= row < len(values)]]
        sudden = np.abs(beside - value).min() > max(far * noise, abs(typical - value) / 4)
        # A long lower tail may reach past zero. Only an exact code stands out from that.
        exact = not values[rows].any() or _is_placeholder(values[rows]).all()
        if not exact and has_tail and abs(value) < 2 * typical:
            return False
        return bool(sudden and max(bottom - value, value - top) > APART * noise)

    odd = [x for x in stretches(np.flatnonzero(low & ~coded)) if not _lasts(x, low, stop, treated)]
    for rows in stretches(np.flatnonzero(coded)):
        known, starts_with_treatment = _is_placeholder(values[rows]).all(), rows.start == untreated
        if known or not (starts_with_treatment or np.ptp(values[rows])):
            odd.append(rows)
    return np.array(sorted(row for rows in filter(stands_apart, odd) for row in rows), dtype=int)


def _coded(values: np.ndarray, typical: float, untreated: int) -> np.ndarray:
    """The usual placeholders and, among amounts, whatever is negative or absurdly large."""
    coded = _is_placeholder(values) & ((values == values.min()) | (values == values.max()))
    coded &= np.abs(values - typical) > abs(typical) / 4
    absurd = (values < -typical / 4) | (values > ABSURD * typical)
    return coded | absurd if typical > 0 and np.quantile(values[:untreated], HABIT) > 0 else coded


def _habit(low: np.ndarray, places: np.ndarray, untreated: int) -> np.ndarray:
    """The periods in which a unit is low by custom: those of a short cycle or, with none, all."""
    for length in range(2, min(LONGEST_HABIT, untreated // 2) + 1):
        phases = places % length
        counts = np.bincount(phases[:untreated], minlength=length)
        habit = (np.bincount(phases[:untreated], low[:untreated], length) > counts / 2)[phases]
        if len(stretches(np.flatnonzero((low & ~habit)[:untreated]))) <= HABIT / 2 * untreated:
            return habit
    return np.ones(len(low), dtype=bool)


def _lasts(rows: range, low: np.ndarray, stop: int, panel: Panel | None) -> bool:
    """Whether a stretch near zero is an effect or, in a control, an opening or a closure."""
    if panel is None:
        return len(rows) > len(low) / 4 or (rows.stop >= stop and len(rows) > MOST_LATE)
    if rows.stop <= panel.start or low[panel.start : panel.stop].mean() < 0.5:
        return False
    # Unless it alone of its group stops, and not at the date.
    first, before = (
        amounts(panel, panel.outcomes[t, panel.treated]) for t in (rows.start, panel.start - 1)
    )
    return rows.start <= panel.start or bool(np.mean(first <= before / 2) >= 0.5)


def _ignoring(panel: Panel, periods: dict[int, Any]) -> Panel:
    """As ignore= does, it leaves out a control that is at fault during treatment."""
    skipped, lost = list[int](), []
    for unit in {*panel.treated, *panel.controls}.intersection(periods):
        rows = np.array(rows_at(panel, periods[unit]), dtype=int)
        if unit in panel.treated or not ((rows >= panel.start) & (rows < panel.stop)).any():
            skipped += rows.tolist()
        else:
            lost.append(unit)
    fewer = panel.without(lost)
    return (fewer if fewer.controls else panel).skipping(skipped)
