"""Reading wide data: a row per period and a column per unit."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from synthlearn.data.columns import Columns, is_indicator, read_values, text
from synthlearn.data.formulas.formula import Formula
from synthlearn.data.formulas.syntax import Term
from synthlearn.data.grid import check_size, make_grid
from synthlearn.data.leftovers import total_among
from synthlearn.data.lookalikes import counts_periods, total_as_control
from synthlearn.data.source import Source
from synthlearn.data.subset import telling_apart
from synthlearn.data.timelines import names_time
from synthlearn.data.treatment.ignored import read_ignore
from synthlearn.data.treatment.spells import history_cut_short, is_treatment, read_spells
from synthlearn.data.treatment.who import (
    Treatment,
    earlier_marks,
    indicator_in_formula,
    require_marks,
)
from synthlearn.errors import SynthError, listing
from synthlearn.languages import argument
from synthlearn.notes import Edit, Note


def read_wide(formula: Formula, data: Columns, time: pd.Series, treatment: Treatment) -> Source:
    treated = formula.outcome.columns[0]
    if treatment.unit_weights is not None or formula.not_yet_treated:
        raise SynthError(
            "Wide data have one treated unit, so unit_weights= and not_yet_treated= have no use. "
            "Leave them out, or use long data with unit=."
        )
    if formula.conditions or formula.same:
        raise SynthError(
            "In wide data no column describes the units, so controls() takes only their names. "
            "List them, or use long data with unit=."
        )
    treatment, late = treatment.with_adopters(data, np.zeros(len(time), int), [treated], time)
    named = [text(label) for label in [*(treatment.named or []), *(treatment.dates or [])]]
    if others := [label for label in named if label != treated]:
        raise SynthError(
            f"In wide data the treated unit is the formula's outcome, {treated!r}, not "
            f"{listing(others)}. If the data are long, or several units are treated, pass unit=."
        )
    treatment = treatment.keyed_by([treated])
    grid = make_grid(
        time, np.zeros(len(time), dtype=int), [treated], partial(telling_apart, data, [treated])
    )
    has_default = "treated" in data.known and treated != "treated" and is_indicator(data["treated"])
    if has_default and treatment.column is None and treatment.treat_time is None:
        treatment = replace(treatment, column="treated")

    def marks_of(name: Any) -> np.ndarray | None:
        own = replace(treatment, ignore=_own_part(treatment.ignore, treated))
        indicator = own.indicator(name, data, time, np.zeros(len(time), int), [treated])
        return indicator if indicator is None else grid.spread(indicator)[:, None]

    if (marks := marks_of(treatment.column)) is not None:
        require_marks(marks, grid, [treated], treatment.column)
    spells = read_spells(treatment, grid, [treated], marks, [0])

    def spread(name: str, outcome: bool = False) -> Any:
        return grid.spread(read_values(data[name], outcome=outcome))

    def unused() -> list[str]:
        names = formula.unused_numbers(
            data, {text(time.name), *indicators, *formula.columns, *controls}
        )
        return [name for name in names if not is_treatment(spread(name)[:, None], spells)]

    indicators = {name for name in (treatment.column, "treated" if has_default else None) if name}
    controls = _written_controls(formula)
    for name in [*controls, *formula.exclude]:
        if text(name) not in data.known:
            raise data.lacks(name)
    if formula.has_pool and formula.include is None:
        controls += unused()
    excluded = {*map(text, formula.exclude), *map(str, formula.removed)}
    controls = [name for name in dict.fromkeys(controls) if name not in excluded]
    if formula.other_columns:
        formula.add_columns([name for name in unused() if name not in excluded])
    if treated in controls:
        raise SynthError(
            f"{treated} is the treated unit, so it cannot also be a control. Remove it."
        )
    if not controls:
        raise SynthError(
            f"There is no control. Name some, as in '{formula.outcome} ~ A + B | price'. "
            "The outcome's transform applies to them too."
        )
    check_size(len(grid.calendar), 1 + len(controls))

    units = [treated, *controls]
    outcomes = [spread(name, outcome=True) for name in units]
    for name, values in zip(units, outcomes, strict=True):
        if not isinstance(values, np.ndarray):
            raise SynthError(f"The column {name!r} holds dates, not an outcome. Pass it as time=.")
        if name in indicators or (name != treated and is_treatment(values[:, None], spells)):
            raise indicator_in_formula(name, str(formula.outcome))
    for name in indicators.intersection(formula.columns):
        raise indicator_in_formula(name, str(formula.outcome))
    timed = text(time.name) in data.known
    notes = (_time_as_control(*each, timed) for each in zip(controls, outcomes[1:], strict=True))
    remarks = [note for note in notes if note]
    matrix = np.column_stack(outcomes)
    if total_among(matrix) == len(matrix) - 1:
        raise SynthError("The last row is the sum of the others. Remove that row of totals.")
    remarks += (
        late
        + treatment.notes_on_ends(grid.calendar)
        + total_as_control(matrix, units, spells.starts)
    )
    if has_default and marks is None and (unused_marks := marks_of("treated")) is not None:
        remarks += earlier_marks(unused_marks, spells.starts, grid, [treated])
    if marks is not None and not treatment.dated and treatment.treat_time is None:
        remarks += history_cut_short(marks, spells.starts[0], grid.calendar, treatment.column)
    if others := formula.outcome.columns[1:]:
        said = (
            f"Each control takes the place of {treated} in {formula.outcome}, and so is combined "
            f"with {listing(others)} too. If that is not meant, compute the outcome as a column."
        )
        remarks.append(Note("combined outcome", said))
    # The outcome's column stands for every unit, so its transform reaches the controls.
    variables = {name: spread(name) for name in formula.columns[1:]}
    variables[treated] = matrix.ravel()
    return Source(
        formula,
        grid,
        units,
        variables,
        [treated],
        spells,
        data.known,
        True,
        remarks,
        ignored=treatment.ignored(grid.calendar, units),
    )


def _time_as_control(name: str, values: np.ndarray, timed: bool) -> Note | None:
    """`timed` says whether another column gives the periods."""
    if not timed and counts_periods(values):
        seen = f"The control {name} rises in equal steps."
        advice = f"If it gives the periods, pass time={name!r}."
        return Note("time as control", seen, advice, {"time": name})
    if not names_time(name) or (values % 1).any():
        return None
    seen = f"The control {name} seems to be a part of the date."
    without = "Write ", argument("exclude", [name], "controls"), "."
    return Note("time as control", seen, without, Edit(exclude=[name]))


def _own_part(ignore: Any, treated: str) -> Any:
    """What is ignored of the treated unit. Its controls are not known yet."""
    if not isinstance(ignore := read_ignore(ignore), dict):
        return ignore
    return {unit: spans for unit, spans in ignore.items() if text(unit) == treated}


def _written_controls(formula: Formula) -> list[str]:
    """The controls that the formula lists. Those written as terms stop being terms."""
    if formula.has_pool:
        return [text(label) for label in formula.include or []]
    found = {term: _as_control(term, formula.outcome) for term in formula.terms}
    formula.terms = [term for term, name in found.items() if name is None]
    return [name for name in found.values() if name is not None]


def _as_control(term: Term, outcome: Term) -> str | None:
    """The control that `NC`, or `log(NC)` beside the outcome `log(TN)`, stands for."""
    if term.after_bar or term.own:
        return None
    if len(term.tokens) == 1:
        return term.tokens[0].value

    def shape(of: Term) -> list[str]:
        return [
            "" if t.kind == "column" and t.value == of.columns[0] else t.value for t in of.tokens
        ]

    return term.columns[0] if term.columns and shape(term) == shape(outcome) else None
