"""What the user is told of the units and periods that no cohort takes."""

import numpy as np

from synthlearn.core.cohorts import Grouping, Spell, find_cohorts
from synthlearn.data.grid import describe_cells
from synthlearn.data.missing import remedies
from synthlearn.data.source import Cohort, Source
from synthlearn.data.treatment.ignored import stretches
from synthlearn.errors import SynthError, listing, plural
from synthlearn.estimators.settings import Settings
from synthlearn.notes import Note


def checked_cohorts(source: Source, settings: Settings) -> tuple[list[Cohort], list[Note]]:
    """The cohorts, and notes on what they leave out. What the user did not allow is refused."""
    found = find_cohorts(source, settings)
    if not found.cohorts:
        none = SynthError("There is no control: every unit adopts at once. Add units that do not.")
        raise next(iter(found.too_short.values()), none)
    notes = {
        "too few periods": _on_too_short(found, source, settings) if found.too_short else None,
        "later adopters": _on_later_adopters(found, source),
        "missing data": _on_holes(found, source, settings),
        "periods without controls": _on_controls_holes(found, source),
        "ignored treatment": _on_ignored_treatment(found, source),
    }
    return found.cohorts, [Note(kind, said) for kind, said in notes.items() if said]


def _names(spells: list[Spell], source: Source) -> str:
    def name(unit: int, start: int) -> str:
        resumes = unit in source.spells.pauses
        return f"{source.units[unit]}" + (f" from {source.calendar.name(start)}" if resumes else "")

    return listing([name(*spell) for spell in spells], 10)


def _on_too_short(found: Grouping, source: Source, settings: Settings) -> str:
    count, names = len(found.too_short), _names(list(found.too_short), source)
    noun = "spell" if source.spells.pauses else "adopter"
    if settings.drops:
        return f"Left out {plural(count, noun)} with too few periods: {names}."
    why = str(next(iter(found.too_short.values())))
    if found.holes.any():
        cells = describe_cells(found.holes, source.calendar, source.units)
        why += f" The outcome is missing for {cells}."
    raise SynthError(
        f"Some {noun}s have too few periods to be analysed: {names}. {why} "
        "To analyse the rest, pass missing='drop'."
    )


def _on_later_adopters(found: Grouping, source: Source) -> str | None:
    fates = {
        "are evaluated only while enough controls remain": found.cut_short,
        "adopt when none is left, and serve only as controls": found.only_controls,
    }
    said = [f"{_names(units, source)} {fate}" for fate, units in fates.items() if units]
    return f"With later adopters as controls, {'; '.join(said)}." if said else None


def _on_holes(found: Grouping, source: Source, settings: Settings) -> str | None:
    holes, several = found.holes.copy(), len(found.cohorts) > 1
    holes[:, ~np.isin(range(holes.shape[1]), [j for c in found.cohorts for j in c.treated])] = False
    if not holes.any():
        return None
    cells = describe_cells(holes, source.calendar, source.units)
    if settings.drops:
        note = f"Skipped the periods in which a treated unit has no data: {cells}."
        if several and not source.spells.pauses and len(set(source.starts.values())) == 1:
            note += " The units now differ in their periods, so the results are staggered ones."
        return note
    if several and settings.missing != "interpolate":
        policies = ["drop", "zero"] if source.zero_fills else ["drop"]
        raise SynthError(f"The outcome is missing for {cells}. {remedies(policies)}")
    return None


def _on_controls_holes(found: Grouping, source: Source) -> str:
    reasons = {
        "for which no control has data. The effect and its total leave out any that are treated": (
            found.uncontrolled
        ),
        "which the ATT does not need, since some controls lack data there": found.unneeded,
    }
    spans = {
        why: listing([*map(source.calendar.span, stretches(np.array(sorted(rows))))])
        for why, rows in reasons.items()
        if rows
    }
    return " ".join(f"Skipped {periods}, {why}." for why, periods in spans.items())


def _on_ignored_treatment(found: Grouping, source: Source) -> str | None:
    if source.ignored is None:
        return None
    cells = np.zeros(source.unusable.shape, dtype=bool)
    for cohort in found.cohorts:
        treated = slice(cohort.start, cohort.end)
        lost = source.unusable[treated, cohort.treated]
        cells[treated, cohort.treated] = lost.any(axis=1, keepdims=True)
    if not cells.any():
        return None
    where = describe_cells(cells, source.calendar, source.units)
    return f"ignore= covers treated periods, which the effect and its total leave out: {where}."
