"""A plan's sheet: each unit's arm, with any stratum and budget."""

import difflib
import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from synthlearn.data.columns import Columns, folded, text
from synthlearn.data.grid import find_units
from synthlearn.errors import SynthError, listing
from synthlearn.notes import Note

TREATED_ARM, CONTROL, EXCLUDED = "treated", "control", "excluded"
COLUMNS = ["unit", "arm", "stratum", "budget"]
MISSPELT = 0.8  # difflib's likeness. "controls" and "exclude" pass it, and "contest" does not
OTHER_NAMES = {
    CONTROL: r"(control|ctrl|untreated|nottreated|bau|businessasusual)(group|arm|\W*\d*)",
    EXCLUDED: "notintest|outoftest|ignored?|omit(ted)?|none|n/?a|buffer",
}
ARMS = "An arm is 'treated', a cell's name, 'control' or 'excluded'."


def checked_sheet(given: Any, unit: Any) -> pd.DataFrame:
    """A copy with the four columns. That of the units may bear the data's name for them."""
    try:
        columns = Columns(given)
    except SynthError:
        kind = "empty" if isinstance(given, pd.DataFrame) else f"a {type(given).__name__}"
        raise SynthError(
            "assignment must be a table with the columns unit and arm, or the path of one. It is "
            f"{kind}."
        ) from None
    names = {folded(name): name for name in columns.known}
    names.setdefault("unit", names.get(folded(unit), ""))
    if lacking := [name for name in COLUMNS[:2] if not names.get(name)]:
        raise SynthError(f"assignment has no column {lacking[0]!r}. It needs both unit and arm.")
    sheet = pd.DataFrame({k: columns[names[k]].tolist() for k in COLUMNS if k in names})
    sheet = sheet.dropna(how="all").reindex(columns=COLUMNS).reset_index(drop=True)
    if sheet["unit"].isna().any():
        raise SynthError("assignment has a row with no unit. Name it, or remove that row.")
    if twice := sheet["unit"][sheet["unit"].map(text).duplicated()].tolist():
        raise SynthError(f"assignment has {listing(twice)} more than once. Keep one row for each.")
    arms = list(map(_arm, sheet["unit"], sheet["arm"]))
    if CONTROL not in arms or not set(arms) - {CONTROL, EXCLUDED}:
        lacks = "treated unit" if CONTROL in arms else "control"
        raise SynthError(f"assignment has no {lacks}. {ARMS}")
    budgets = pd.to_numeric(sheet["budget"], errors="coerce")
    strata = [None if pd.isna(each) else text(each) for each in sheet["stratum"]]
    return sheet.assign(arm=arms, stratum=pd.Series(strata, dtype=object), budget=budgets)


def _arm(unit: Any, given: Any) -> str:
    """A slip of the pen must not turn a control into a treated cell."""
    if pd.isna(given) or not (name := text(given).strip()):
        raise SynthError(f"In assignment, {unit} has no arm. {ARMS}")
    if folded(name) in (TREATED_ARM, CONTROL, EXCLUDED):
        return folded(name)
    meant = difflib.get_close_matches(folded(name), [CONTROL, EXCLUDED], 1, MISSPELT)
    meant += [arm for arm, pattern in OTHER_NAMES.items() if re.fullmatch(pattern, folded(name))]
    if meant:
        raise SynthError(
            f"In assignment, the arm {name!r} of {unit} would be a treated cell. Write "
            f"{meant[0]!r}, or give the cell a clearer name."
        )
    return name


def is_treated(sheet: pd.DataFrame) -> pd.Series:
    return ~sheet["arm"].isin([CONTROL, EXCLUDED])


def is_stratified(sheet: pd.DataFrame | None) -> bool:
    return sheet is not None and sheet["stratum"][sheet["arm"] != EXCLUDED].nunique() > 1


def matched(sheet: pd.DataFrame, labels: Sequence[Any]) -> tuple[pd.DataFrame, list[Note]]:
    """The sheet with a row for each of the data's units, in their order and spelling."""
    exact, notes = {text(label): j for j, label in enumerate(labels)}, []
    places = np.array(
        [exact[text(x)] if text(x) in exact else _place(x, labels) for x in sheet["unit"]]
    )
    if lost := sheet["unit"][(places < 0) & is_treated(sheet)].tolist():
        raise SynthError(
            f"assignment treats {listing(lost)}, which the data lack. Spell each unit as the data "
            "do, or mark it 'excluded'."
        )
    if lost := sheet["unit"][(places < 0) & (sheet["arm"] == CONTROL)].tolist():
        notes.append(
            Note("assignment", f"The data lack the assignment's controls {listing(lost)}.")
        )
    found = sheet[places >= 0].set_axis(places[places >= 0])
    if twice := [labels[j] for j in found.index[found.index.duplicated()]]:
        raise SynthError(
            f"assignment has {listing(twice)} in two spellings. Keep one row for each."
        )
    found = found.reindex(range(len(labels))).assign(unit=pd.Series(labels, dtype=object))
    if unplanned := found["unit"][found["arm"].isna()].tolist():
        seen = f"Left out {listing(unplanned)}, which the assignment does not list."
        notes.append(Note("assignment", seen, "To use a unit, list it with the arm 'control'."))
    return found.assign(arm=found["arm"].fillna(EXCLUDED)), notes


def _place(unit: Any, labels: Sequence[Any]) -> int:
    try:
        return find_units([unit], labels)[0]
    except SynthError:
        return -1


def members(sheet: pd.DataFrame, column: str, units: Sequence[Any]) -> dict[str, list[Any]]:
    """Those of `units` that have each value of the column."""
    rows = sheet[sheet["unit"].map(text).isin(list(map(text, units)))]
    return {str(name): own["unit"].tolist() for name, own in rows.groupby(column)}
