"""The two ways in: a formula with a frame, or arrays."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from synthlearn.data.calendar.restarts import check_restarts
from synthlearn.data.calendar.spellings import settled
from synthlearn.data.collapse import Collapse, collapsed
from synthlearn.data.columns import Columns, text
from synthlearn.data.files.load import Loaded
from synthlearn.data.formulas.engines import Formulaic
from synthlearn.data.formulas.formula import Formula, read_formula
from synthlearn.data.formulas.syntax import Term, column_token
from synthlearn.data.leftovers import empty_rows, require_labels
from synthlearn.data.long import read_long
from synthlearn.data.lookalikes import is_timeline
from synthlearn.data.source import Source
from synthlearn.data.subset import fixed_columns, rows_in
from synthlearn.data.time_columns import joined
from synthlearn.data.timelines import require_rows_in_order
from synthlearn.data.treatment.conditions import add_condition
from synthlearn.data.treatment.who import Treatment
from synthlearn.data.wide import read_wide
from synthlearn.errors import SynthError, plural
from synthlearn.notes import Note


class Layout(NamedTuple):
    """The arguments that say what a row is."""

    unit: Any
    time: Any
    subset: Sequence[str] = ()
    collapse: Collapse | None = None
    cluster: Any = None


def read_frame(
    formula: str,
    data: Any,
    layout: Layout,
    treatment: Treatment,
    engine: Any,
    context: Mapping[str, Any],
    file: Loaded | None = None,
) -> Source:
    """If the frame came from a `file`, it holds the subset's rows alone."""
    columns, (unit, time, subset, collapse, cluster) = Columns(data), layout
    if cluster is not None and (unit is None or not isinstance(cluster, str)):
        raise SynthError("cluster must name one column of long data, with unit=.")
    if treatment.assignment is not None and unit is None:
        raise SynthError("assignment needs long data, with unit=. In wide data, use treated=.")
    if isinstance(time, list | tuple) and text(time) not in columns.known:
        time = list(time) if len(time) != 1 else time[0]
    if unit is not None and time is not None and text(unit) == text(time):
        raise SynthError(f"unit and time are both {unit!r}. They must name different columns.")
    parsed = read_formula(formula, columns, engine, context)
    if parsed.ratio and (unit is None or treatment.unit_weights is not None):
        raise SynthError(
            "ratio() weights each unit by its denominator. So it needs long data with unit=, and "
            "takes no unit_weights. For a plain rate, write I(a / b)."
        )
    if file and file.aliases:
        parsed, treatment = _unaliased(parsed, treatment, file.aliases)
    chosen, count = np.flatnonzero(rows_in(columns, () if file else subset)), len(columns.frame)
    if len(chosen) < count:
        columns = Columns(columns.frame.iloc[chosen])
    columns, rows = _without_empty_rows(columns, unit, time)
    rows = chosen[rows]
    columns.reserved |= fixed_columns(columns, subset)
    if isinstance(time, list):
        periods, treatment = joined(columns, time, treatment)
    else:
        periods = _time_column(columns, unit, time)
    if time is None and unit is None and periods.equals(pd.Series(range(len(periods)))):
        require_rows_in_order(columns.frame)
    require_labels({**({} if unit is None else {"unit": columns[unit]}), "time": periods}, rows)
    periods, reading, remarks = settled(periods, treatment.periods)
    empty, column_notes, doubts = len(chosen) - len(rows), dict[str, str](), list[Note]()
    repeats: dict[str, float] = {}
    if collapse:
        keys, marks = [periods, *([] if unit is None else [columns[unit]])], treatment.column
        columns, first, doubts, column_notes, repeats = collapsed(
            columns, keys, collapse, parsed, [marks or "treated"], [cluster]
        )
        periods, rows = periods.iloc[first], rows[first]
    doubts += check_restarts(periods, None if unit is None else columns[unit])
    if remarks:
        treatment = replace(treatment.respelt(reading.of_argument), of_cell=reading.of_cell)
    add_condition(columns, treatment.column)
    if unit is None:
        source = read_wide(parsed, columns, periods, treatment)
    else:
        source = read_long(parsed, columns, unit, periods, treatment, cluster)
        source = replace(source, unit_name=text(unit))
    skipped = [Note("empty rows", f"Skipped {plural(empty, 'empty row')}.")] * bool(empty)
    notes = [*parsed.notes, *remarks, *doubts, *source.remarks, *skipped]
    source = replace(source, remarks=notes, subset=subset, collapse=collapse, repeats=repeats)
    if file:
        source = _with_notes_of(file, source)
    if column_notes:
        of_file = source.column_notes or {}
        both = {k: f"{of_file.get(k, '')} {said}".strip() for k, said in column_notes.items()}
        source = replace(source, column_notes={**of_file, **both})
    if len(rows) == count:
        return source
    grid = replace(source.grid, rows=np.where(source.grid.rows < 0, -1, rows[source.grid.rows]))
    return replace(source, grid=grid)


def _with_notes_of(file: Loaded, source: Source) -> Source:
    source = replace(source, column_notes=file.column_notes, column_errors=file.column_errors)
    said = [Note("file", file.note)] if file.note else []
    said += source.notes_on(source.formula.columns)  # R's update() does not read the file again
    return replace(source, remarks=[*said, *source.remarks])


def _unaliased(
    formula: Formula, treatment: Treatment, aliases: Mapping[str, Mapping[str, Any]]
) -> tuple[Formula, Treatment]:
    def unit(label: Any) -> Any:
        return (aliases.get("unit") or {}).get(text(label), label)

    def period(label: Any) -> Any:
        return (aliases.get("time") or {}).get(text(label), label)

    include = None if formula.include is None else [*map(unit, formula.include)]
    formula = replace(formula, include=include, exclude=[*map(unit, formula.exclude)])
    return formula, treatment.respelt(period, unit)


def _without_empty_rows(data: Columns, unit: Any, time: Any) -> tuple[Columns, np.ndarray]:
    """The data, and the places in the user's frame of the rows that are left."""
    keys = unit, *(time if isinstance(time, list) else [time])
    names = [text(name) for name in keys if name is not None]
    frame = data.frame
    counted = time is None and isinstance(frame.index, pd.RangeIndex) and frame.index.name is None
    empty = empty_rows(frame, not counted and (time is None or not set(names) <= set(data.names)))
    if counted:  # a row's place is its period, so only those at the end stand for none
        empty = np.logical_and.accumulate(empty[::-1])[::-1]
    if empty.any():
        frame = frame[~empty].set_axis(data.names, axis=1)
        for name in set(names) & set(data.names):  # the blanks had made whole numbers floats
            if frame[name].dtype.kind == "f" and (frame[name] % 1 == 0).all():
                frame = frame.astype({name: np.int64})
        data = Columns(frame)
    return data, np.flatnonzero(~empty)


def _time_column(data: Columns, unit: Any, time: Any) -> pd.Series:
    if time is not None:
        return data[time]
    index = data.frame.index
    levels = [i for i, name in enumerate(index.names) if unit is None or text(name) != text(unit)]
    if len(levels) != 1 or (
        unit is not None and index.name is None and index.is_unique and index.nlevels == 1
    ):
        raise SynthError(
            "Pass unit= and time=, the names of the columns or index levels that hold them."
        )
    periods = pd.Series(index.get_level_values(levels[0]))
    if periods.name is not None:
        return periods
    if periods.dtype.kind in "iu" and not periods.is_monotonic_increasing:
        for name in data.names:
            if is_timeline(data[name]):  # the index is left over from before a sort
                raise SynthError(
                    f"The rows are sorted by {name!r}, but their index runs in another order. "
                    f"Pass time={name!r}."
                )
    return periods.rename("period")


def read_arrays(
    endog: Any, exog: Any, covariates: Any, treatment: Treatment
) -> tuple[Source, pd.DataFrame]:
    """Wide data from the treated series, the controls and any covariates, and their frame."""
    given = {"endog": endog, "exog": exog, "covariates": covariates}
    index = next((x.index for x in given.values() if isinstance(x, pd.Series | pd.DataFrame)), None)
    outcome = _block("endog", endog, index, "y")
    if outcome.shape[1] != 1:
        raise SynthError("endog must be one series: the treated unit's outcome.")
    controls = _block("exog", exog, outcome.index, "x")
    blocks = [outcome, controls]
    if covariates is not None:
        extra, taken = _block("covariates", covariates, outcome.index, "z"), {*outcome, *controls}
        blocks.append(
            extra.rename(columns=lambda name: f"covariate ({name})" if name in taken else name)
        )
    data = Columns(
        pd.concat([b.reset_index(drop=True) for b in blocks], axis=1).set_axis(outcome.index)
    )
    formula = Formula(
        Term((column_token(data.names[0]),)), Formulaic({}), True, list(controls.columns)
    )
    formula.add_columns(data.names[1 + controls.shape[1] :])
    periods = _time_column(data, None, None)
    require_labels({"time": periods}, np.arange(len(periods)))
    return read_wide(formula, data, periods, treatment), data.frame


def _block(name: str, values: Any, index: pd.Index | None, prefix: str) -> pd.DataFrame:
    if isinstance(values, pd.Series):
        values = values.to_frame(prefix if values.name is None else values.name)
    if isinstance(values, pd.DataFrame):
        if index is None or values.index.equals(index):
            return values
        if not values.index.is_unique or len(values.index.symmetric_difference(index, sort=False)):
            raise SynthError(
                f"{name} and endog must be indexed by the same periods. Align them first."
            )
        return values.reindex(index)
    try:
        masked = np.ma.isMaskedArray(values)
        array = np.ma.filled(values.astype(float), np.nan) if masked else np.asarray(values)
    except ValueError as error:
        raise SynthError(f"{name} must be a rectangular array of numbers.") from error
    if (
        array.ndim not in (1, 2)
        or not array.size
        or (index is not None and len(array) != len(index))
    ):
        raise SynthError(
            f"{name} has shape {array.shape}. It needs a row per period, as many as endog."
        )
    array = array.reshape(len(array), -1)
    names = [prefix] if array.shape[1] == 1 else [f"{prefix}{j + 1}" for j in range(array.shape[1])]
    return pd.DataFrame(array, index=index, columns=names)
