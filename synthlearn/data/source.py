"""A private copy of what a formula reads, from which Panels are built."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from synthlearn.data.calendar.periods import Calendar
from synthlearn.data.collapse import Collapse
from synthlearn.data.columns import folded, text
from synthlearn.data.formulas.formula import Formula
from synthlearn.data.formulas.syntax import Term, arithmetic
from synthlearn.data.formulas.terms import Evaluator, lag_depth
from synthlearn.data.grid import Grid, check_size, describe_cells
from synthlearn.data.lookalikes import copies_of_the_outcome
from synthlearn.data.missing import resolve_holes, short_holes_filled
from synthlearn.data.panel import Covariate, Panel
from synthlearn.data.ratios import is_exposed, rates
from synthlearn.data.scale import POOLED_RATE, scale_of
from synthlearn.data.treatment.ignored import stretches
from synthlearn.data.treatment.spells import Spells, is_treatment
from synthlearn.data.treatment.unit_weights import weights_before
from synthlearn.data.treatment.who import indicator_in_formula, indicator_in_term
from synthlearn.errors import SynthError, listing, not_found, plural
from synthlearn.languages import TREATED
from synthlearn.notes import Note, distinct


@dataclass(frozen=True, eq=False)
class Cohort:
    """Treated units that are fitted together. Rows are those of the Source's calendar."""

    treated: tuple[int, ...]
    rows: np.ndarray  # the ones that it uses
    start: int
    end: int | None = None
    anticipation: int = 0

    @property
    def first(self) -> int:
        """The first among its rows that is treated, or may anticipate it."""
        return int(np.searchsorted(self.rows, self.start - self.anticipation))

    @property
    def last(self) -> int:
        """The one after the last treated."""
        return len(self.rows) if self.end is None else int(np.searchsorted(self.rows, self.end))


@dataclass(frozen=True, eq=False)
class Source:
    """Stateful terms and interpolation depend on the windows, so a Panel waits for those."""

    formula: Formula
    grid: Grid
    units: Sequence[Any]
    variables: Mapping[str, Any]  # flat, period by period
    outcome_columns: Collection[str]
    spells: Spells  # in rows of the grid
    known: Collection[str]  # every column's name, for error messages
    wide: bool
    remarks: Sequence[Note] = ()
    chosen: Sequence[int] | None = None  # the adopters to analyse, if not all
    pool: Sequence[int] | None = None  # the units that may be controls, if not all
    weights: np.ndarray | None = None  # see unit_weights.read_weights
    others: Mapping[str, np.ndarray] | None = None  # the numeric columns that no term reads
    ignored: np.ndarray | None = None  # by period and unit
    unit_name: str | None = None  # the unit column's
    subset: Sequence[str] = ()
    # Of a file's columns that the call did not use: how each was read, or why it could not be.
    column_notes: Mapping[str, str] | None = None
    column_errors: Mapping[str, str] | None = None
    collapse: Collapse | None = None
    repeats: Mapping[str, float] | None = None  # see Collapsed
    strata: Sequence[str] | None = None  # each unit's value of the column in controls(same=)
    cluster: str | None = None
    clusters: Sequence[str] | None = None  # each unit's value of that, unless all differ
    assignment: pd.DataFrame | None = None  # a plan's sheet, with a row for each unit of the data
    left_out: Mapping[Any, float] | None = None  # the data's other units' sizes, over all of these

    @cached_property
    def lost(self) -> int:
        """The first periods, which only supply lags."""
        terms = (self.formula.outcome, *self.formula.terms)
        lost = max(lag_depth(term.tokens, self.formula.engine) for term in terms)
        if lost and lost >= self._last_start:
            raise SynthError(f"A lag of {lost} periods leaves none before treatment. Shorten it.")
        return lost

    @property
    def _last_start(self) -> int:
        resumed = [pauses[-1].stop for pauses in self.spells.pauses.values()]
        return max([*self.spells.starts.values(), *resumed])

    def spells_of(self, unit: int) -> list[range]:
        """The rows of each stretch in which a unit is treated."""
        spells, lost = self.spells.of(unit, len(self.grid.calendar)), self.lost
        return [range(max(rows.start - lost, 0), rows.stop - lost) for rows in spells]

    @cached_property
    def unusable(self) -> np.ndarray:
        """By period and unit: what is ignored, and the later rows whose lags would read it."""
        if self.ignored is None:
            return np.zeros((len(self.calendar), len(self.units)), dtype=bool)
        periods = len(self.calendar)
        return np.any([self.ignored[lag : lag + periods] for lag in range(self.lost + 1)], axis=0)

    @cached_property
    def calendar(self) -> Calendar:
        return self.grid.calendar.take(slice(self.lost, None))

    @property
    def starts(self) -> dict[int, int]:
        chosen = self.spells.starts if self.chosen is None else self.chosen
        return {unit: max(self.spells.starts[unit] - self.lost, 0) for unit in chosen}

    @property
    def notes(self) -> list[Note]:
        notes = list(self.remarks)
        if gaps := self.grid.calendar.gaps():
            said = (
                f"The calendar has gaps {listing(gaps, 3)}. Lags and bootstrap blocks treat the "
                "periods on either side as neighbours."
            )
            notes.append(Note("calendar gaps", said))
        if self.lost:
            span = self.grid.calendar.span(range(self.lost))
            said = f"The analysis drops the first periods ({span}), which only supply lags."
            notes.append(Note("lags", said))
        return notes

    def under(self, missing: str, anticipation: int) -> Source:
        """The source as a policy for holes reads its absent rows, and its short holes."""
        if missing == "interpolate_or_drop":
            return self._short_holes_filled(anticipation).under("drop", anticipation)
        if self.spells.unclear and missing != "drop":
            why = next(iter(self.spells.unclear.values()))
            raise SynthError(f"{why} Or pass missing='drop' to skip those periods.")
        if self.spells.unclear:
            note = Note(
                "absent rows",
                f"Rows are absent where the treatment of {self._names(list(self.spells.unclear))} "
                "switches. Only the periods that the column marks count as treated.",
            )
            settled = replace(self.spells, unclear={})
            return replace(self, spells=settled, remarks=[*self.remarks, note])
        return self._zero_filled() if self.absent_is_zero(missing) else self

    def absent_is_zero(self, missing: str) -> bool:
        """Unless the user has another policy, the sum of no rows is zero."""
        summed = self.collapse is not None and self.collapse.how == "sum"
        return missing == "zero" or (missing == "raise" and summed)

    def _names(self, units: Sequence[int]) -> str:
        return listing([self.units[j] for j in units], 10)

    def _short_holes_filled(self, anticipation: int) -> Source:
        """From untreated values alone, so that no effect is invented or spread."""
        periods, variables, notes = len(self.grid.calendar), dict(self.variables), []
        barred = np.zeros((periods, len(self.units)), dtype=bool)
        for unit, start in self.spells.starts.items():
            barred[max(start - anticipation, 0) :, unit] = True
        barred |= False if self.ignored is None else self.ignored
        for name, flat in self.variables.items():
            if not isinstance(flat, np.ndarray):
                continue
            values = flat.reshape(periods, -1)
            common = values.shape[1] < len(self.units)
            filled = short_holes_filled(values, np.zeros_like(values, bool) if common else barred)
            if (cells := np.isfinite(filled) & ~np.isfinite(values)).any():
                where = describe_cells(cells, self.grid.calendar, [name] if common else self.units)
                count = plural(int(cells.sum()), "missing value")
                of = "" if self.wide else f" of {name}"
                notes.append(Note("missing data", f"Interpolated {count}{of}: {where}."))
                variables[name] = filled.ravel()
        return replace(self, variables=variables, remarks=[*self.remarks, *notes])

    def _zero_filled(self) -> Source:
        """The same with an outcome of 0 wherever a unit has no row."""
        columns, absent = self.formula.outcome.columns, self.grid.rows < 0
        name, *_ = names = columns if self.formula.ratio else columns[:1]
        if not (absent.any() and all(isinstance(self.variables[k], np.ndarray) for k in names)):
            return self
        filled = {k: np.where(absent.ravel(), 0, self.variables[k]) for k in names}
        variables = {**self.variables, **filled}
        cells = describe_cells(absent, self.grid.calendar, self.units)
        rows = plural(int(absent.sum()), "absent row")
        note = Note("absent rows", f"Took {' and '.join(names)} as 0 in {rows}: {cells}.")
        weights = self.weights
        if weights is not None and np.array_equal(weights.ravel(), self.variables[name], True):
            weights = variables[name].reshape(absent.shape)
        return replace(self, variables=variables, weights=weights, remarks=[*self.remarks, note])

    @cached_property
    def zero_fills(self) -> bool:
        """Whether missing="zero" would leave no hole, and no value that a term cannot take."""
        if (self.grid.rows >= 0).all():
            return False
        filled, rows = self._zero_filled(), np.arange(len(self.grid.calendar)) < self._last_start
        evaluate = Evaluator(filled.variables, rows, self.formula.engine, self.known)
        series = [c.values for c in self._covariates(evaluate)]
        return all(np.isfinite(x).all() for x in [self._outcomes(evaluate)[self.lost :], *series])

    def observed(self, with_lags: bool) -> np.ndarray:
        """Where the outcome has its data, by period and unit, and perhaps its lags' rows too."""
        rows = np.arange(len(self.grid.calendar)) < self._last_start
        evaluate = Evaluator(self.variables, rows, self.formula.engine, self.known)
        known = np.isfinite(self._outcomes(evaluate))
        for undefined in evaluate.undefined:  # no hole, but an error of its own
            known |= undefined.cells
        if with_lags:
            for lag in range(1, self.lost + 1):
                known[lag:] &= self.grid.rows[:-lag] >= 0
        return known[self.lost :]

    def notes_on(self, columns: Iterable[Any]) -> list[Note]:
        """For whatever comes to use them."""
        said = {folded(name): note for name, note in (self.column_notes or {}).items()}
        return [Note("file", said[name]) for name in map(folded, columns) if name in said]

    def repeats_of(self, name: Any) -> float | None:
        """How many times larger a column that collapse= took once would be if it were summed."""
        return {folded(known): x for known, x in (self.repeats or {}).items()}.get(folded(name))

    def column(self, name: Any) -> np.ndarray:
        """A numeric column as it came, by the grid's period and unit. See `notes_on` too."""
        name = text(name)
        if name not in self.known:
            if len(alike := [known for known in self.known if folded(known) == folded(name)]) != 1:
                raise not_found("column", name, sorted(self.known))
            name = alike[0]
        if reason := (self.column_errors or {}).get(name):
            raise SynthError(reason)
        if self.wide and name != self.formula.outcome.columns[0]:
            raise SynthError(
                f"In wide data a column is one unit's. To use {name!r}, give long data."
            )
        values = self.variables[name] if name in self.variables else (self.others or {}).get(name)
        if not isinstance(values, np.ndarray):
            raise SynthError(
                f"{name!r} is not among the numeric columns that the fit kept. Make it numeric, "
                "drop the columns that you do not need, and fit again."
            )
        return np.reshape(values, (len(self.grid.calendar), -1))

    def amounts_in(self, name: Any, missing: str) -> np.ndarray:
        """A column such as spend, by the calendar's rows. It is 0 where the outcome would be."""
        values = self.column(name)
        if self.absent_is_zero(missing):
            values = np.where(self.grid.rows < 0, 0, values)
        return values[self.lost :]

    def stratum(self, unit: int) -> str:
        """Treated units can be fitted together only if they have the same."""
        return "" if self.strata is None else self.strata[unit]

    def pool_of(self, treated: Sequence[int]) -> Sequence[int]:
        pool = range(len(self.units)) if self.pool is None else self.pool
        if self.strata is None:
            return pool
        same, (stratum, *others) = self.formula.same, {*map(self.stratum, treated)}
        if others:
            raise SynthError(f"These treated units differ in {same}. Plan for each one apart.")
        if not set(pool := [j for j in pool if self.strata[j] == stratum]) - set(treated):
            raise SynthError(
                f"No control has the {same} of {self._names(treated)}, which is {stratum!r}. Use a "
                f"coarser column in same=, or choose the other adopters with {TREATED}."
            )
        return pool

    def controls_until(self, stop: int, cohort: Cohort) -> tuple[int, ...]:
        """The units of its pool that treatment has not touched in any row before `stop`."""
        pool, anticipation = self.pool_of(cohort.treated), cohort.anticipation
        waiting = self.spells.starts if self.formula.not_yet_treated else {}
        earliest = stop + anticipation + self.lost
        return tuple(
            j for j in pool if j not in self.spells.starts or waiting.get(j, 0) >= earliest
        )

    def panel(
        self, cohort: Cohort, train: range, edges: Sequence[int], missing: str
    ) -> tuple[Panel, list[Note]]:
        """The Panel for some of the treated units, and notes on what was repaired."""
        treated, rows, start = cohort.treated, cohort.rows, cohort.first
        in_train = np.isin(range(len(self.grid.calendar)), rows[train] + self.lost)
        evaluate = Evaluator(self.variables, in_train, self.formula.engine, self.known)
        outcome, outcomes = self.formula.outcome, self._outcomes(evaluate)[self.lost :]
        untouched, own = self.controls_until(rows[-1] + 1, cohort), set(treated)
        controls, barred = self._not_ignored([j for j in untouched if j not in own], rows)
        undefined = [
            *self._undefined(evaluate, outcomes, rows, treated, refuse=True),
            *self._undefined(evaluate, outcomes, rows, controls, missing != "drop"),
        ]
        covariates = self._covariates(evaluate)
        for each in covariates:
            used = {"own": treated, "controls": controls}.get(each.scope, (*treated, *controls))
            undefined += self._undefined(evaluate, each.values, rows, used, missing != "drop")
        series = sum(1 if c.scope == "own" else c.values.shape[1] for c in covariates)
        check_size(len(outcomes), outcomes.shape[1] + series)
        panel = Panel(
            self.calendar,
            self.units,
            str(outcome),
            scale_of(outcome, outcomes[rows[:start]], self.formula.declared),
            outcomes,
            covariates,
            treated,
            controls,
            start,
            end=None if cohort.end is None else cohort.last,
            elapsed=self.calendar.elapsed,
            clusters=self.clusters,
        )
        if self.formula.ratio:
            panel, lost = self._as_ratio(panel, evaluate, cohort)
            undefined += lost
        if self.weights is not None:
            history = cohort.start - cohort.anticipation + self.lost
            weights = weights_before(self._untreated_weights, history, treated, self.units)
            panel = replace(panel, unit_weights=weights)
        if rows[-1] >= len(rows) or cohort.anticipation:
            adopted = self.calendar.name(cohort.start), rows - cohort.start
            panel = replace(panel.take(rows), adopted=adopted, ticks=rows)
        if self.ignored is not None:
            named = np.flatnonzero(self.unusable[:, [*treated, *controls]].any(axis=1))
            panel = replace(panel, ignored=tuple(map(self.calendar.span, stretches(named))))
        # In wide data the outcome bears the treated unit's name, which would not suit a control.
        name = "outcome data" if self.wide else panel.outcome
        panel, notes = resolve_holes(
            panel.head(len(rows)), name, missing, edges, lambda: self.zero_fills
        )
        notes += copies_of_the_outcome(panel, self.wide)
        return panel, [*barred, *distinct(undefined), *notes]

    def _as_ratio(
        self, panel: Panel, evaluate: Evaluator, cohort: Cohort
    ) -> tuple[Panel, list[Note]]:
        _, exposure, lost = rates(self.formula.outcome, evaluate, self.spells.starts)
        own = exposure[self.lost :][cohort.rows][:, panel.treated]
        if not (is_exposed(own[: cohort.first]) and is_exposed(own[cohort.first : cohort.last])):
            raise SynthError(
                f"The denominator of {panel.outcome} is 0 for {panel.treated_name} in all periods "
                "before treatment, or in all treated ones. Analyse the numerator instead."
            )
        notes = []
        if lost.any():
            cells = describe_cells(lost, self.grid.calendar, self.units)
            said = f"{panel.outcome} leaves out the numerator where the denominator is 0: {cells}."
            notes.append(Note("ratio", said, "To count it, give those rows their denominator."))
        return replace(panel, scale=POOLED_RATE, exposure=exposure[self.lost :]), notes

    def _not_ignored(self, pool: list[int], rows: np.ndarray) -> tuple[tuple[int, ...], list[Note]]:
        """The controls that have all of these rows, and a note on the others."""
        if self.ignored is None or not (lacking := self.unusable[rows].any(axis=0))[pool].any():
            return tuple(pool), []
        names = self._names([j for j in pool if lacking[j]])
        if lacking[pool].all():
            raise SynthError(
                f"ignore= covers treated periods of every control ({names}). To leave those "
                "periods out of the effect, give them for all units, as a list."
            )
        note = Note(
            "ignored controls",
            f"Left {names} out of the controls, since ignore= covers periods of theirs that the "
            "fit needs: treated ones, or most of the history.",
        )
        return tuple(j for j in pool if not lacking[j]), [note]

    @cached_property
    def _untreated_weights(self) -> np.ndarray:
        """Without the cells that an outage, or an earlier spell, may have moved."""
        assert self.weights is not None
        if len(self.weights) == 1 or not (self.spells.pauses or self.ignored is not None):
            return self.weights
        moved = self.spells.cells(*self.weights.shape)
        return np.where(
            moved | (False if self.ignored is None else self.ignored), np.nan, self.weights
        )

    def _outcomes(self, evaluate: Evaluator) -> np.ndarray:
        outcome = self.formula.outcome
        if self.formula.ratio:
            return rates(outcome, evaluate, self.spells.starts).values
        matrices = list(evaluate(Term(arithmetic(outcome.tokens))).values())
        if len(matrices) != 1 or not isinstance(self.variables[outcome.columns[0]], np.ndarray):
            raise SynthError(
                f"The outcome {outcome} must be one numeric series. Correct the formula."
            )
        return matrices[0]

    def _undefined(
        self,
        evaluate: Evaluator,
        values: np.ndarray,
        rows: np.ndarray,
        units: Sequence[int],
        refuse: bool,
    ) -> list[Note]:
        """Tell a value that a transform cannot take from a hole. It is never interpolated."""
        if not evaluate.undefined:
            return []
        lacking = ~np.isfinite(values[rows]).all(axis=0) & np.isin(range(len(self.units)), units)
        notes = []
        for term, cells, inputs in evaluate.undefined:
            common = cells.shape[1] == 1
            cells = cells & (lacking.any() if common else lacking)
            cells[rows[-1] + 1 + self.lost :] = False
            if not cells.any():
                continue
            first = ", ".join(f"{k} is {text(v)}" for k, v in inputs.iloc[cells.argmax()].items())
            where = describe_cells(
                cells, self.grid.calendar, ["all units"] if common else self.units
            )
            notes.append(Note("undefined", f"{term} is not defined for {where}, where {first}."))
            if refuse:
                raise SynthError(
                    f"{notes[0]} Correct the data, or use a term that takes such values: the "
                    "column as it is, or log1p for zeros."
                )
        return notes

    def _covariates(self, evaluate: Evaluator) -> tuple[Covariate, ...]:
        found: dict[str, Covariate] = {}
        for term in self.formula.terms:
            columns = evaluate(term)
            for name, values in columns.items():
                covariate = self._covariate(term, name, values)
                covariate = replace(covariate, source=str(term), one_of_several=len(columns) > 1)
                if name not in found or found[name].scope == "own":
                    found[name] = covariate
        for term in self.formula.removed:
            if term.column is None and found.pop(str(term), None) is None:
                raise not_found("term to remove", str(term), [*found, *sorted(self.known)])
            found.pop(str(term), None)
        return tuple(found.values())

    def _covariate(self, term: Term, name: str, values: np.ndarray) -> Covariate:
        if is_treatment(values, self.spells):
            if term.column != name:
                raise indicator_in_term(name, str(term))
            raise indicator_in_formula(name, str(self.formula.outcome))
        values = values[self.lost :]
        name = re.sub(r"\[(?:T\.)?(.*?)\]", r"=\1", name) if term.column != name else name
        reads = frozenset(
            j for j, unit in enumerate(self.units) if self.wide and unit in term.columns
        )
        if any(column in self.outcome_columns for column in term.columns):
            if term.own or term.column or str(term) == str(self.formula.outcome):
                advice = f"Use controls, or lag({self.formula.outcome}) for their lags."
                raise SynthError(
                    f"The treated unit's own {term} carries the effect, so it cannot be a "
                    f"covariate. {'Leave it out.' if self.formula.ratio else advice}"
                )
            return Covariate(name, values, "controls")
        # Compare where there are values, so that one absent row does not unmake a common series.
        shared = np.fmax.reduce(values, axis=1, keepdims=True)
        observed = ~np.isnan(values)
        if ((values == shared) | ~observed).all() and (self.wide or observed.sum(axis=1).max() > 1):
            return Covariate(name, shared, "common", reads)
        return Covariate(name, values, "own" if term.own else "all")
