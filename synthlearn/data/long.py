"""Reading long data: a row per unit and period."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from synthlearn.data.columns import Columns, is_indicator, read_values, text
from synthlearn.data.formulas.formula import Formula
from synthlearn.data.grid import Unread, check_size, find_units, make_grid, read_units
from synthlearn.data.leftovers import refuse_respellings
from synthlearn.data.lookalikes import total_as_control
from synthlearn.data.source import Source
from synthlearn.data.subset import telling_apart
from synthlearn.data.traits import trait
from synthlearn.data.treatment.assignment import CONTROL
from synthlearn.data.treatment.conditions import holds
from synthlearn.data.treatment.spells import (
    history_cut_short,
    is_treatment,
    read_spells,
    switched_on,
)
from synthlearn.data.treatment.unit_weights import read_weights
from synthlearn.data.treatment.who import (
    Treatment,
    earlier_marks,
    indicator_in_formula,
    require_marks,
)
from synthlearn.errors import SynthError, listing
from synthlearn.languages import TREATED, argument
from synthlearn.notes import Edit, Note

MOST_SPARE_CELLS = 10_000_000  # of other columns, kept in case the user asks for their balance


def read_long(
    formula: Formula,
    data: Columns,
    unit: Any,
    time: pd.Series,
    treatment: Treatment,
    cluster: str | None = None,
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
    treatment, unplanned = treatment.as_assigned(labels)
    treatment, remarks = treatment.with_adopters(data, codes, labels, time)
    remarks += unplanned
    if not formula.not_yet_treated:
        treatment, coded = treatment.with_some_untreated(len(labels), time)
        remarks += coded
    has_default = "treated" in data.known and is_indicator(data["treated"])
    if has_default and treatment.column is None and treatment.named is None and not treatment.dates:
        treatment = replace(treatment, column="treated")
    indicator = treatment.indicator(treatment.column, data, time, codes, labels)
    flagged = None if indicator is None else np.unique(codes[indicator == 1]).tolist()
    treatment = treatment.keyed_by(labels)
    if treatment.undecided and treatment.named is None:
        return _undecided(formula, data, unit, time, labels, codes, treatment.ignore)
    adopting = treatment.who(labels, flagged)
    chosen = (
        adopting if treatment.named is None else sorted(set(find_units(treatment.named, labels)))
    )
    pool = _pool(formula, labels, adopting, treatment, data, codes)
    # Adopters in the pool may be controls for a time.
    treated = sorted({*chosen, *set(pool).intersection(adopting)})
    kept = sorted({*treated, *pool})
    refuse_respellings(labels, codes, time, kept)
    units = [labels[j] for j in kept]
    places = np.full(len(labels), -1)
    places[kept] = np.arange(len(kept))
    grid = make_grid(time, places[codes], units, partial(telling_apart, data, formula.columns))
    marks = None if indicator is None else grid.spread(indicator).reshape(grid.rows.shape)
    if marks is not None:
        require_marks(marks, grid, units, treatment.column)
    spells = read_spells(treatment, grid, units, marks, places[treated].tolist())
    ignored = treatment.ignored(grid.calendar, labels)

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
        unused = treatment.indicator("treated", data, time, codes, labels)
        real = marks = grid.spread(unused).reshape(grid.rows.shape)
        if treatment.dated:
            remarks += earlier_marks(real, spells.starts, grid, units)
            marked = np.flatnonzero((real == 1).any(axis=0))
            if others := [units[j] for j in marked if j not in spells.starts]:
                seen = f"The column 'treated' marks {listing(others)}, used here as controls."
                advice = "To leave them out, write ", argument("exclude", [...], "controls"), "."
                remarks.append(Note("treated controls", seen, advice, Edit(exclude=others)))
        else:  # History ends where the data show any of these units really treated.
            end = int(switched_on(real).min(initial=len(real)))
            spells.starts = {j: min(start, end) for j, start in spells.starts.items()}
    if marks is not None and not treatment.dated and treatment.treat_time is None:
        end, column = min(spells.starts.values()), treatment.column or "treated"
        remarks += history_cut_short(marks, end, grid.calendar, column)

    def labelled(column: Any, use: str) -> tuple[str, ...] | None:
        if column is None:
            return None
        data.reserved.add(text(column))
        return tuple(map(text, trait(data[column], codes, labels, kept, use)))

    strata, clusters = labelled(formula.same, "controls(same=)"), labelled(cluster, "cluster=")
    if clusters and len(set(clusters)) == 1:
        raise SynthError(f"All units have the same {cluster}. Give cluster= a finer column.")

    def spread(name: str) -> Any:
        outcomes = formula.outcome.columns[: None if formula.ratio else 1]
        return grid.spread(read_values(data[name], outcome=name in outcomes))

    if formula.other_columns:
        names = formula.unused_numbers(data, {text(unit), text(time.name), *indicators})
        check_size(len(grid.calendar), len(units) * (1 + len(names)))
        grids = ((name, spread(name).reshape(grid.rows.shape)) for name in names)
        formula.add_columns([name for name, x in grids if not is_treatment(x, spells)])
    variables = {name: spread(name) for name in formula.columns}
    spare = [n for n in data.names if n not in {*variables, text(unit), text(time.name)}]
    spare = [name for name in spare if data[name].dtype.kind in "biuf"]
    if not treatment.undecided:  # a design sets the total aside
        remarks += total_as_control(variables[formula.outcome.columns[0]], units, spells.starts)
    history = grid.calendar.labels[: max(min(spells.starts.values()), 1)]
    return Source(
        formula,
        grid,
        units,
        variables,
        formula.outcome.columns,
        spells,
        data.known,
        False,
        remarks,
        ignored=None if ignored is None else ignored[:, kept],
        chosen=places[chosen].tolist(),
        pool=places[pool].tolist(),
        weights=weights,
        strata=strata,
        cluster=cluster,
        assignment=treatment.assignment,
        left_out=_left_out(formula, data, time, labels, codes, kept, history),
        clusters=clusters if clusters and len(set(clusters)) < len(clusters) else None,
        others=Unread(grid, {n: data[n] for n in spare[: MOST_SPARE_CELLS // grid.rows.size]}),
    )


def _left_out(
    formula: Formula,
    data: Columns,
    time: pd.Series,
    labels: list[Any],
    codes: np.ndarray,
    kept: list[int],
    history: pd.Index,
) -> dict[Any, float]:
    """The size of each unit that is neither treated nor a control, over that of all which are."""
    if len(kept) == len(labels):
        return {}
    values = pd.to_numeric(data[formula.outcome.columns[0]], errors="coerce").to_numpy(float)
    used = time.isin(history).to_numpy(bool) & np.isfinite(values)
    with np.errstate(all="ignore"):
        amounts = np.exp(values[used]) if formula.declared == "logged" else values[used]
        sums, counts = (np.bincount(codes[used], x, len(labels)) for x in (amounts, None))
        sizes = sums / counts / np.nansum((sums / counts)[kept])
    return {labels[j]: float(sizes[j]) for j in np.setdiff1d(range(len(labels)), kept)}


def _undecided(
    formula: Formula,
    data: Columns,
    unit: Any,
    time: pd.Series,
    labels: list[Any],
    codes: np.ndarray,
    ignore: Any,
) -> Source:
    """Every unit, since any may come to be treated. The best-observed one stands in meanwhile."""
    known = np.bincount(codes, data[formula.outcome.columns[0]].notna().to_numpy())
    if formula.same:
        raise SynthError("A design has one pool for all its units. Leave same= out of controls().")
    anyone = Treatment([labels[known.argmax()]], ignore=ignore, dated=False, undecided=True)
    everyone = replace(formula, include=None, exclude=[], conditions=())
    source = read_long(everyone, data, unit, time, anyone)
    return replace(source, pool=_pool(formula, labels, [], anyone, data, codes))


def _pool(
    formula: Formula,
    labels: list[Any],
    adopting: list[int],
    treatment: Treatment,
    data: Columns,
    codes: np.ndarray,
) -> list[int]:
    named = range(len(labels)) if formula.include is None else find_units(formula.include, labels)
    barred = set() if formula.not_yet_treated else set(adopting)
    if formula.include is not None and (both := [labels[j] for j in named if j in barred]):
        raise SynthError(
            f"{listing(both)} is treated, so it cannot be in controls(...). Remove it."
        )
    pool = sorted(set(named) - barred - set(find_units(formula.exclude, labels)))
    if (sheet := treatment.assignment) is not None:
        pool = np.intersect1d(pool, np.flatnonzero(sheet["arm"] == CONTROL)).tolist()
    for condition in formula.conditions:
        marks = pd.Series(holds(data, condition, "controls()"), name=condition.column)
        pool = [j for j, met in trait(marks, codes, labels, pool, "controls()").items() if met]
        data.reserved.add(condition.column)
    if not pool:
        raise _no_control(len(adopting) == len(labels), treatment)
    return pool


def _no_control(all_adopt: bool, treatment: Treatment) -> SynthError:
    if not all_adopt:
        return SynthError("There is no control: controls(...) leaves no untreated unit. Keep some.")
    by = "treated" if treatment.dates is None else "treat_time"
    fix = "Add units that are not, or treat fewer."
    if treatment.column is not None:
        by = f"treatment={treatment.column!r}"
    if treatment.column is not None or len({*map(repr, (treatment.dates or {}).values())}) > 1:
        pool = argument("not_yet_treated", True, "controls")
        fix = f"If they adopt at different dates, write {pool}."
    if treatment.dates and set(map(text, treatment.dates.values())) <= {"1", "2", "3"}:
        fix = f"Its values look like the codes of groups. Name the treated units with {TREATED}."
    return SynthError(f"There is no control: by {by}, every unit is treated. {fix}")
