"""Several rows for a unit and period, such as orders or people in a survey, made into one."""

from collections.abc import Collection, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from synthlearn.data.columns import Columns, factorize, is_indicator, read_values, text
from synthlearn.data.formulas.formula import Formula
from synthlearn.data.ratios import sides
from synthlearn.errors import SynthError, plural
from synthlearn.notes import Note
from synthlearn.validate import choice


class Collapse(NamedTuple):
    how: str  # "sum" or "mean"
    weights: str | None = None  # the column of the rows' weights

    def __str__(self) -> str:
        weighted = f", weighted by {self.weights}" if self.weights else ""
        return f"{'summed' if self.how == 'sum' else 'averaged'} by unit and period{weighted}"


class Collapsed(NamedTuple):
    columns: Columns
    first: np.ndarray  # for each new row, the first of those that it stands for
    notes: list[Note]
    column_notes: dict[str, str]  # for whatever comes to use a column that the formula does not
    repeats: dict[str, float]  # by column that was taken once: its sum over all rows, over that


def read_collapse(how: Any, weights: Any) -> Collapse | None:
    if how is None and weights is not None:
        raise SynthError(
            "row_weights weights the rows of one unit and period, so it needs collapse='mean' or "
            "collapse='sum'. To weight the treated units, use unit_weights."
        )
    if not isinstance(weights, str | None):
        raise SynthError("row_weights must be the name of a column.")
    return None if how is None else Collapse(choice("collapse", how, ["sum", "mean"]), weights)


def collapsed(
    data: Columns,
    keys: Sequence[pd.Series],
    rule: Collapse,
    formula: Formula,
    marks: Collection[Any],
    traits: Collection[Any],
) -> Collapsed:
    """The outcome follows the rule, and covariates are averaged.

    `marks` may say who is treated, and `traits` describe units.
    """
    outcomes = formula.outcome.columns
    if formula.ratio and (rule.how != "sum" or not all(x.column for x in sides(formula.outcome))):
        raise SynthError("To join the rows of a ratio(), give it two columns and collapse='sum'.")
    if len(outcomes) > 1 and not formula.ratio:
        raise SynthError(
            f"With collapse=, {formula.outcome} could be taken before or after joining rows. "
            "Compute it as a column first or, for a rate of two sums, write ratio(a, b)."
        )
    cells, joined = _Cells(keys, _weights(data, rule)), dict[str, Any]()
    notes, column_notes, repeats = [], {}, {}
    values = np.array([_numbers(data[name], f"The outcome {name!r}") for name in outcomes])
    lacking = np.isnan(values).any(axis=0)  # a ratio's row counts in both sums, or in neither
    for name, own in zip(outcomes, values, strict=True):
        joined[name] = cells.joined(np.where(lacking, np.nan, own), rule.how)
    if blank := int(np.sum(lacking & np.isfinite(joined[outcomes[0]])[cells.codes])):
        said = (
            f"collapse= skipped {plural(blank, 'row')} in which {' or '.join(outcomes)} is missing."
        )
        notes.append(Note("missing data", said))
    traits = [*traits, formula.same, *(condition.column for condition in formula.conditions)]
    swept = formula.unused_numbers(data, ()) if formula.other_columns else []
    for name in (name for name in data.names if name not in outcomes):
        column, is_term = data[name], name in formula.columns
        if name == rule.weights:
            joined[name] = np.bincount(cells.codes, cells.weights)
        elif cells.agree(column):
            joined[name] = cells.value(column)
            if rule.how == "sum" and column.dtype.kind in "iuf":
                sizes = np.abs(_numbers(column, f"The column {name!r}"))
                once = np.nansum(sizes[cells.first])
                summed = np.nansum(cells.joined(sizes, "sum"))
                if once and not np.isclose(summed, once):
                    repeats[name] = float(summed / once)
                    column_notes[name] = f"collapse= took {name} once in each unit and period."
        elif name in map(text, marks) and is_indicator(column):
            raise SynthError(
                f"The treatment column {name!r} differs among the rows of one unit and period. "
                "Make it the same in them, or choose the rows with subset=."
            )
        elif name in traits:
            raise SynthError(
                f"{name!r} differs among the rows of one unit and period, so it cannot describe a "
                "unit. Name another column, or choose the rows with subset=."
            )
        elif column.dtype.kind in "biuf" or is_term:
            how = "mean" if is_term or name in swept else rule.how
            joined[name] = cells.joined(_numbers(column, f"The covariate {name!r}"), how)
            column_notes[name] = f"collapse= took the {how} of {name} in each unit and period."
        else:
            joined[name] = np.full(len(cells.first), None)
    index = data.frame.index[cells.first]
    columns = Columns(pd.DataFrame({name: joined[name] for name in data.names}).set_axis(index))
    columns.reserved |= data.reserved | {rule.weights or ""}
    return Collapsed(columns, cells.first, notes, column_notes, repeats)


class _Cells:
    """The units and periods, in the order of their first rows."""

    def __init__(self, keys: Sequence[pd.Series], weights: np.ndarray) -> None:
        codes = np.zeros(len(weights), dtype=np.int64)
        for key in keys:
            own, labels = factorize(key)
            codes = codes * len(labels) + own
        self.codes, self.weights = pd.factorize(codes)[0], weights
        self.first = np.unique(self.codes, return_index=True)[1]

    def joined(self, values: np.ndarray, how: str) -> np.ndarray:
        """It is missing only where all of a cell's rows are."""
        known = ~np.isnan(values)
        sums = np.bincount(self.codes, self.weights * np.where(known, values, 0))
        masses = np.bincount(self.codes, self.weights * known if how == "mean" else known)
        return sums / np.where(masses > 0, masses if how == "mean" else 1, np.nan)

    def value(self, column: pd.Series) -> Any:
        """From a row of each cell that has one."""
        rows, known = self.first.copy(), np.flatnonzero(column.notna())
        rows[self.codes[known]] = known
        return column.array.take(rows)

    def agree(self, column: pd.Series) -> bool:
        """Whether no cell has two values."""
        try:
            values = factorize(column)[0]
        except SynthError:  # lists, which no analysis reads
            return False
        largest = np.full(len(self.first), -1)
        np.maximum.at(largest, self.codes, values)
        return bool(np.all((values == largest[self.codes]) | (values < 0)))


def _numbers(column: pd.Series, subject: str) -> np.ndarray:
    values = read_values(column)
    if not isinstance(values, np.ndarray):
        raise SynthError(
            f"{subject} holds no numbers, so collapse= cannot join its rows. Make it numeric, or "
            "the same in the rows of each unit and period."
        )
    return values


def _weights(data: Columns, rule: Collapse) -> np.ndarray:
    if rule.weights is None:
        return np.ones(len(data.frame))
    weights = _numbers(data[rule.weights], f"row_weights={rule.weights!r}")
    if bad := int(np.sum(~(np.isfinite(weights) & (weights >= 0)))):
        raise SynthError(
            f"row_weights={rule.weights!r} is missing or negative in {plural(bad, 'row')}. Give "
            "each row a weight, which may be 0."
        )
    return weights
