"""The formats whose columns have types already: Stata, SPSS and Parquet."""

import io
import re
from collections import Counter
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from synthlearn.data.calendar.stata import EPOCH, StataPeriods
from synthlearn.data.columns import folded, text
from synthlearn.data.files.header import named
from synthlearn.data.files.opening import PASS_A_FRAME
from synthlearn.data.files.table import Table, cleaned
from synthlearn.data.files.wanted import Wanted
from synthlearn.errors import SynthError

MOST_VALUES = 200_000_000  # a packed file can hold any number of them in a few bytes
_SPSS_DATE = re.compile(r"[AEJS]?DATE|YMDHMS|MOYR|QYR|WKYR")
_SPSS_EPOCH = 12_219_379_200  # seconds from 14 October 1582, where SPSS starts, to 1970


def read_typed(raw: bytes, kind: str, wanted: Wanted) -> Table:
    table = _parquet(raw, wanted) if kind == "Parquet" else _labelled(raw, kind, wanted)
    frame = table.body.set_axis(pd.RangeIndex(1, len(table.body) + 1))
    names = named(list(frame.columns), wanted)
    if names[0] == "index" and not (table.time or wanted.hits(["index"])):
        names[0] = "Unnamed: 0"  # the row names that pandas writes
    columns = [cleaned(column) if _is_text(column) else column for _, column in frame.items()]
    return table.then(pd.concat(columns, axis=1, keys=names))


def _is_text(column: pd.Series) -> bool:
    """An ordered categorical keeps its order, which may be that of the periods."""
    unordered = isinstance(column.dtype, pd.CategoricalDtype) and not column.cat.ordered
    return pd.api.types.infer_dtype(column.cat.categories if unordered else column) == "string"


def _require_few(values: int) -> None:
    if values > MOST_VALUES:
        raise SynthError(f"It is above the limit of {MOST_VALUES:,} values. {PASS_A_FRAME}")


def _parquet(raw: bytes, wanted: Wanted) -> Table:
    try:
        from pyarrow import parquet
    except ImportError as error:
        raise SynthError("Parquet needs pip install pyarrow. Or save it as CSV.") from error
    about = parquet.read_metadata(io.BytesIO(raw))
    _require_few(about.num_rows * about.num_columns)
    frame = parquet.read_table(io.BytesIO(raw)).to_pandas()
    index = frame.index
    if not any(index.names) and (wanted.keys or index.equals(pd.RangeIndex(len(index)))):
        return Table(frame)
    levels = [text("period" if name is None else name) for name in index.names]
    frame = frame.rename_axis(levels).reset_index(drop=set(levels) <= set(frame))
    periods = [name for name in levels if name != wanted.unit]
    return Table(frame, time=periods[0] if len(periods) == 1 and not wanted.time else None)


def _labelled(raw: bytes, kind: str, wanted: Wanted) -> Table:
    """Columns hold their stored numbers, but for dates, units, and labels that the call uses."""
    import pyreadstat

    read: Any = pyreadstat.read_dta if kind == "Stata" else pyreadstat.read_sav
    about = read(io.BytesIO(raw), metadataonly=True, encoding="latin1")[1]
    _require_few((about.number_rows or 0) * about.number_columns)
    try:
        frame, about = read(io.BytesIO(raw), disable_datetime_conversion=True)
    except (UnicodeDecodeError, pyreadstat.ReadstatError):  # older text, saved by a newer version
        frame, about = read(io.BytesIO(raw), disable_datetime_conversion=True, encoding="latin1")
    for name, stored_as in about.readstat_variable_types.items():
        if stored_as != "string":
            frame[name] = _whole(pd.to_numeric(frame[name]))
    aliases = _date_columns(frame, about.original_variable_types, wanted)
    for name, labels in about.variable_value_labels.items():
        if frame[name].dtype.kind != "M":
            aliases |= _apply_labels(frame, name, labels, wanted)
    return Table(frame, aliases=aliases)


def _whole(column: pd.Series) -> pd.Series:
    """Stata's default type is a float, for codes too, and SPSS has no other."""
    exact = column.dtype.kind == "f" and (column % 1 == 0).all() and column.abs().max() < 2**53
    return column.astype(np.int64) if exact else column


def _date_columns(
    frame: pd.DataFrame, formats: Mapping[str, str], wanted: Wanted
) -> dict[str, dict[str, Any]]:
    """Turn them into dates, in place. The periods still answer to their stored numbers."""
    numeric = [name for name in frame if frame[name].dtype.kind in "iuf"]
    counted = {name: StataPeriods.of(formats[name] or "", frame[name]) for name in numeric}
    keys = [name for name in numeric if folded(name) in map(folded, wanted.time)]
    time = counted[keys[0]] if len(keys) == 1 else None
    aliases = {"time": time.by_number(frame[keys[0]])} if time else {}
    for name in numeric:
        column, form, periods = frame[name], formats[name] or "", counted[name]
        if folded(name) in map(folded, wanted.date_columns):
            periods = StataPeriods.of_dates(form, column, time)
        if _SPSS_DATE.match(form):
            frame[name] = pd.to_datetime(column - _SPSS_EPOCH, unit="s", errors="coerce")
        elif re.match(r"%-?tc", form):
            frame[name] = pd.to_datetime(column, unit="ms", origin=EPOCH, errors="coerce")
        elif re.match(r"%-?ty", form):
            years = column.where(column.between(1700, 2250)).astype("Int64").astype(str)
            frame[name] = pd.to_datetime(years, format="%Y", errors="coerce")
        elif periods:
            frame[name] = periods.starts(column)
    return aliases


def _apply_labels(
    frame: pd.DataFrame, name: str, labels: Mapping[Any, str], wanted: Wanted
) -> dict[str, dict[str, Any]]:
    """Show a column by its labels, in place, if the call does. The other spelling is an alias."""
    codes = frame[name].dropna().unique().tolist()
    names = {code: text(labels.get(code, code)) for code in codes}
    counts, stored = Counter(names.values()), set(map(text, codes))
    by_label = {label: code for code, label in names.items() if counts[label] == 1}
    by_label = {label: code for label, code in by_label.items() if label not in stored}
    if folded(name) in map(folded, wanted.time):
        return {"time": by_label}
    values = [each.value for each in wanted.conditions if folded(each.column) == folded(name)]
    if wanted.unit is None or folded(name) != folded(wanted.unit):
        if values and set(values) <= set(counts):
            frame[name] = frame[name].map(names)
        return {}
    given = {*wanted.labels, *values}
    by_code = not given.isdisjoint(stored - set(counts)) and given.isdisjoint(by_label)
    if by_code or len(counts) < len(codes):
        return {"unit": by_label}
    frame[name] = frame[name].map(names)
    return {
        "unit": {text(code): label for code, label in names.items() if text(code) not in counts}
    }
