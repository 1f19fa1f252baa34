"""Reading long data: a row per unit and period."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from synthlearn.errors import SynthError, listing
from synthlearn.panel.adoption import is_blank
from synthlearn.panel.columns import Columns, is_indicator, read_values, text
from synthlearn.panel.files import refuse_respellings
from synthlearn.panel.formula import Formula
from synthlearn.panel.grid import Grid, check_size, find_units, make_grid, read_units
from synthlearn.panel.lookalikes import total_as_control
from synthlearn.panel.source import Source, is_treatment
from synthlearn.panel.treatment import (
    Treatment,
    earlier_marks,
    from_the_start,
    indicator_in_formula,
    read_marks,
)
from synthlearn.panel.unit_weights import read_weights

MOST_SPARE_CELLS = 10_000_000  # of other columns, kept in case the user asks for their balance


def read_long(
    formula: Formula, data: Columns, unit: Any, time: pd.Series, treatment: Treatment
) -> Source:
    if not formula.has_pool:
        for term in formula.terms:
            if term.column and is_indicator(data[term.column]):
                raise indicator_in_formula(term.column, str(formula.outcome))
        raise SynthError(
            f"With long data the formula needs controls: '{formula.outcome} ~ controls', or "
            "controls('A', 'B') for a chosen pool. For wide data, leave out unit=."
        )
    labels, codes = read_units(data[unit])
    treatment, remarks = treatment.with_adopters(data, codes, labels, time)
    has_default = "treated" in data.known and is_indicator(data["treated"])
    if has_default and treatment.column is None and treatment.named is None and not treatment.dates:
        treatment = replace(treatment, column="treated")
    indicator = treatment.indicator(data)
    flagged = None if indicator is None else np.unique(codes[indicator == 1]).tolist()
    treatment = treatment.keyed_by(labels)
    if treatment.undecided and treatment.named is None:
        return _undecided(formula, data, unit, time, labels, codes)
    adopting = treatment.who(labels, flagged)
    chosen = (
        adopting if treatment.named is None else sorted(set(find_units(treatment.named, labels)))
    )
    pool = _pool(formula, labels, adopting)
    # Adopters in the pool may be controls for a time.
    treated = sorted({*chosen, *set(pool).intersection(adopting)})
    kept = sorted({*treated, *pool})
    refuse_respellings(labels, codes, time, kept)
    units = [labels[j] for j in kept]
    places = np.full(len(labels), -1)
    places[kept] = np.arange(len(kept))
    grid = make_grid(time, places[codes], units)
    marks = None if indicator is None else read_marks(indicator, grid, units, treatment.column)
    adoption, ends = _spells(treatment, grid, units, marks, places[treated].tolist())

    weights = read_weights(treatment.unit_weights, data, grid, units)
    remarks += treatment.notes_on_ends(grid.calendar)
    indicators = {name for name in (treatment.column, "treated" if has_default else None) if name}
    for name in indicators.intersection(formula.columns):
        raise indicator_in_formula(name, str(formula.outcome))
    if text(unit) in formula.columns:
        raise SynthError(
            f"The unit column {unit!r} cannot be a term: the learners fit their own levels."
        )
    if has_default and treatment.column is None:
        real = grid.spread(read_values(data["treated"], outcome=True)).reshape(grid.rows.shape)
        if treatment.dated:
            remarks += earlier_marks(real, adoption, grid, units)
            marked = np.flatnonzero((real == 1).any(axis=0))
            if others := [units[j] for j in marked if j not in adoption]:
                remarks.append(
                    f"The column 'treated' marks {listing(others)}, used here as controls. "
                    "To leave them out, write controls(exclude=[...])."
                )
        else:  # History ends where the data show any of these units really treated.
            switched = ((real == 1) & (real == 0).any(axis=0)).any(axis=1)
            end = int(switched.argmax()) if switched.any() else len(switched)
            adoption = {j: min(start, end) for j, start in adoption.items()}

    def spread(name: str) -> Any:
        return grid.spread(read_values(data[name], outcome=name == formula.outcome.columns[0]))

    if formula.other_columns:
        names = formula.unused_numbers(data, {text(unit), text(time.name), *indicators})
        check_size(len(grid.calendar), len(units) * (1 + len(names)))
        grids = ((name, spread(name).reshape(grid.rows.shape)) for name in names)
        formula.add_columns([name for name, x in grids if not is_treatment(x, adoption, ends)])
    variables = {name: spread(name) for name in formula.columns}
    spare = [n for n in data.names if n not in {*variables, text(unit), text(time.name)}]
    spare = [name for name in spare if data[name].dtype.kind in "biuf"]
    if not treatment.undecided:  # a design sets the total aside
        remarks += total_as_control(variables[formula.outcome.columns[0]], units, adoption)
    return Source(
        formula,
        grid,
        units,
        variables,
        formula.outcome.columns,
        adoption,
        data.known,
        False,
        remarks,
        ends=ends,
        chosen=places[chosen].tolist(),
        pool=places[pool].tolist(),
        weights=weights,
        others={name: spread(name) for name in spare[: MOST_SPARE_CELLS // grid.rows.size]},
    )


def _undecided(
    formula: Formula,
    data: Columns,
    unit: Any,
    time: pd.Series,
    labels: list[Any],
    codes: np.ndarray,
) -> Source:
    """Every unit, since any may come to be treated. The best-observed one stands in meanwhile."""
    known = np.bincount(codes, data[formula.outcome.columns[0]].notna().to_numpy())
    anyone = Treatment([labels[known.argmax()]], dated=False, undecided=True)
    source = read_long(replace(formula, include=None, exclude=[]), data, unit, time, anyone)
    return replace(source, pool=_pool(formula, labels, []))


def _spells(
    treatment: Treatment, grid: Grid, units: list[Any], marks: np.ndarray | None, treated: list[int]
) -> tuple[dict[int, int], dict[int, int]]:
    """Each unit's first treated row and, if its treatment ends, the row after its last."""
    always = [] if marks is None else from_the_start(marks)
    adoption, ends, found = {}, {}, {}
    for j in treated:  # once for each date and pattern, since many units share one
        own = None if marks is None else marks[:, j]
        key = repr((treatment.dates or {}).get(units[j])), own if own is None else own.tobytes()
        if key not in found:
            found[key] = 0 if j in always else treatment.when(units[j], grid, own)
        adoption[j] = found[key]
        if (end := treatment.until(units[j], grid, own, adoption[j])) is not None:
            ends[j] = end
    if isinstance(treatment.end_time, dict):
        dated = {label for label, end in treatment.end_time.items() if not is_blank(end)}
        if others := [label for label in dated - {units[j] for j in treated} if label in units]:
            raise SynthError(f"end_time names {listing(others)}, which is not treated. Remove it.")
    return adoption, ends


def _pool(formula: Formula, labels: list[Any], adopting: list[int]) -> list[int]:
    named = range(len(labels)) if formula.include is None else find_units(formula.include, labels)
    barred = set() if formula.not_yet_treated else set(adopting)
    if formula.include is not None and (both := [labels[j] for j in named if j in barred]):
        raise SynthError(
            f"{listing(both)} is treated, so it cannot be in controls(...). Remove it."
        )
    pool = sorted(set(named) - barred - set(find_units(formula.exclude, labels)))
    if not pool:
        raise SynthError(
            "There is no control: no unit in the pool stays untreated. If they adopt at different "
            "dates, write controls(not_yet_treated=True)."
        )
    return pool
