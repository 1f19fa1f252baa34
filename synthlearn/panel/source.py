"""A private copy of what a formula reads, from which Panels are built."""

from __future__ import annotations

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from synthlearn.errors import SynthError, listing, not_found, plural
from synthlearn.panel.columns import text
from synthlearn.panel.formula import Formula
from synthlearn.panel.grid import Grid, check_size, describe_cells
from synthlearn.panel.lookalikes import copies_of_the_outcome
from synthlearn.panel.missing import resolve_holes
from synthlearn.panel.outcome_scale import log_unit, transformation
from synthlearn.panel.panel import Covariate, Panel
from synthlearn.panel.periods import Calendar
from synthlearn.panel.syntax import Term, arithmetic
from synthlearn.panel.terms import Evaluator, lag_depth
from synthlearn.panel.treatment import indicator_in_formula
from synthlearn.panel.unit_weights import weights_before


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
    adoption: Mapping[int, int]  # treated unit -> its first treated row of the grid
    known: Collection[str]  # every column's name, for error messages
    wide: bool
    remarks: Sequence[str] = ()
    ends: Mapping[int, int] | None = None  # the row after the last treated one, where it ends
    chosen: Sequence[int] | None = None  # the adopters to analyse, if not all
    pool: Sequence[int] | None = None  # the units that may be controls, if not all
    weights: np.ndarray | None = None  # see unit_weights.read_weights
    others: Mapping[str, np.ndarray] | None = None  # the numeric columns that no term reads
    arguments: Mapping[str, str] | None = None  # the call's own, as they would be typed

    @cached_property
    def lost(self) -> int:
        """The first periods, which only supply lags."""
        terms = (self.formula.outcome, *self.formula.terms)
        lost = max(lag_depth(term.tokens, self.formula.engine) for term in terms)
        if lost and lost >= max(self.adoption.values()):
            raise SynthError(f"A lag of {lost} periods leaves none before treatment. Shorten it.")
        return lost

    @cached_property
    def calendar(self) -> Calendar:
        return self.grid.calendar.take(slice(self.lost, None))

    @property
    def starts(self) -> dict[int, int]:
        chosen = self.adoption if self.chosen is None else self.chosen
        return {unit: max(self.adoption[unit] - self.lost, 0) for unit in chosen}

    @property
    def notes(self) -> list[str]:
        notes = [*self.formula.notes, *self.remarks]
        if gaps := self.grid.calendar.gaps():
            notes.append(
                f"The calendar has gaps {listing(gaps, 3)}. Lags and bootstrap blocks treat the "
                "periods on either side as neighbours."
            )
        if self.lost:
            span = self.grid.calendar.span(range(self.lost))
            notes.append(f"The analysis drops the first periods ({span}), which only supply lags.")
        return notes

    def zero_filled(self) -> Source:
        """The same with an outcome of 0 wherever a unit has no row."""
        name, absent = self.formula.outcome.columns[0], self.grid.rows < 0
        if not absent.any() or not isinstance(self.variables[name], np.ndarray):
            return self
        variables = {**self.variables, name: np.where(absent.ravel(), 0, self.variables[name])}
        cells = describe_cells(absent, self.grid.calendar, self.units)
        note = f"Took {name} as 0 in {plural(int(absent.sum()), 'absent row')}: {cells}."
        weights = self.weights
        if weights is not None and np.array_equal(weights.ravel(), self.variables[name], True):
            weights = variables[name].reshape(absent.shape)
        return replace(self, variables=variables, weights=weights, remarks=[*self.remarks, note])

    def observed(self, with_lags: bool) -> np.ndarray:
        """Where the outcome has its data, by period and unit, and perhaps its lags' rows too."""
        rows = np.arange(len(self.grid.calendar)) < max(self.adoption.values())
        evaluate = Evaluator(self.variables, rows, self.formula.engine, self.known)
        known = np.isfinite(self._outcomes(evaluate))
        for undefined in evaluate.undefined:  # no hole, but an error of its own
            known |= undefined.cells
        if with_lags:
            for lag in range(1, self.lost + 1):
                known[lag:] &= self.grid.rows[:-lag] >= 0
        return known[self.lost :]

    def controls_until(self, stop: int, anticipation: int) -> tuple[int, ...]:
        """The units of the pool that treatment has not touched in any row before `stop`."""
        pool = range(len(self.units)) if self.pool is None else self.pool
        waiting = self.adoption if self.formula.not_yet_treated else {}
        earliest = stop + anticipation + self.lost
        return tuple(j for j in pool if j not in self.adoption or waiting.get(j, 0) >= earliest)

    def panel(
        self, cohort: Cohort, train: range, edges: Sequence[int], missing: str
    ) -> tuple[Panel, list[str]]:
        """The Panel for some of the treated units, and notes on what was repaired."""
        treated, rows, start = cohort.treated, cohort.rows, cohort.first
        in_train = np.isin(range(len(self.grid.calendar)), rows[train] + self.lost)
        evaluate = Evaluator(self.variables, in_train, self.formula.engine, self.known)
        outcome, outcomes = self.formula.outcome, self._outcomes(evaluate)[self.lost :]
        untouched = self.controls_until(rows[-1] + 1, cohort.anticipation)
        controls = tuple(j for j in untouched if j not in treated)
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
            log_unit(outcome),
            outcomes,
            covariates,
            treated,
            controls,
            start,
            end=None if cohort.end is None else cohort.last,
            log_base=log_unit(outcome, shift_matters=False),
            transformed=transformation(outcome, outcomes[rows[:start]]),
        )
        if self.weights is not None:
            history = cohort.start - cohort.anticipation + self.lost
            weights = weights_before(self.weights, history, treated, self.units)
            panel = replace(panel, unit_weights=weights)
        if rows[-1] >= len(rows) or cohort.anticipation:
            adopted = self.calendar.name(cohort.start), rows - cohort.start
            panel = replace(panel.take(rows), adopted=adopted)
        # In wide data the outcome bears the treated unit's name, which would not suit a control.
        name = "outcome data" if self.wide else panel.outcome
        panel, notes = resolve_holes(panel.head(len(rows)), name, missing, edges)
        notes += copies_of_the_outcome(panel, self.wide)
        return panel, [*dict.fromkeys(undefined), *notes]

    def _outcomes(self, evaluate: Evaluator) -> np.ndarray:
        outcome = self.formula.outcome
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
    ) -> list[str]:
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
            notes.append(f"{term} is not defined for {where}, where {first}.")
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
                covariate = replace(covariate, source=str(term) if len(columns) > 1 else None)
                if name not in found or found[name].scope == "own":
                    found[name] = covariate
        for term in self.formula.removed:
            if term.column is None and found.pop(str(term), None) is None:
                raise not_found("term to remove", str(term), [*found, *sorted(self.known)])
            found.pop(str(term), None)
        return tuple(found.values())

    def _covariate(self, term: Term, name: str, values: np.ndarray) -> Covariate:
        if is_treatment(values, self.adoption, self.ends or {}):
            raise indicator_in_formula(name, str(self.formula.outcome))
        values = values[self.lost :]
        name = re.sub(r"\[(?:T\.)?(.*?)\]", r"=\1", name) if term.column != name else name
        reads = frozenset(
            j for j, unit in enumerate(self.units) if self.wide and unit in term.columns
        )
        if any(column in self.outcome_columns for column in term.columns):
            if term.own or term.column or str(term) == str(self.formula.outcome):
                raise SynthError(
                    f"The treated unit's own {term} carries the effect, so it cannot be a "
                    f"covariate. Use controls, or lag({self.formula.outcome}) for their lags."
                )
            return Covariate(name, values, "controls")
        # Compare where there are values, so that one absent row does not unmake a common series.
        shared = np.fmax.reduce(values, axis=1, keepdims=True)
        observed = ~np.isnan(values)
        if ((values == shared) | ~observed).all() and (self.wide or observed.sum(axis=1).max() > 1):
            return Covariate(name, shared, "common", reads)
        return Covariate(name, values, "own" if term.own else "all")


def is_treatment(values: np.ndarray, adoption: Mapping[int, int], ends: Mapping[int, int]) -> bool:
    """Whether a period-by-unit matrix is 1 exactly where units are treated."""
    if not (values == 1).any():
        return False
    expected = np.zeros(values.shape, dtype=bool)
    for unit, start in adoption.items():
        expected[start : ends.get(unit), min(unit, values.shape[1] - 1)] = True
    return bool(((values == expected) | np.isnan(values)).all())
