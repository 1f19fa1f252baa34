"""R vectors as pandas objects, and back."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from synthlearn.errors import SynthError
from synthlearn.r.wire.serial import DOUBLE, INTEGER, LIST, LOGICAL, NA_INTEGER, STRING, Vector


def decode(vector: Vector | None, function: Callable[[int], Any] | None = None) -> Any:
    """A frame, a dict if the vector has names, a scalar if it has one element, else a list."""
    if vector is None:
        return None
    classes, names = vector.get("class"), vector.get("names")
    named = bool(names) or "data.frame" in classes
    if named and (len(names) != len(vector.values) or not all(map(_is_text, names))):
        raise SynthError("An R object's names do not match its elements. Set them with names().")
    if "synth_function" in classes and function is not None:
        return function(int(vector.values[0]))
    if "data.frame" in classes:
        if vector.type != LIST or None in vector.values:
            raise SynthError("A data frame from R is not a list of columns. Use data.frame().")
        columns = [_column(column, name) for name, column in zip(names, vector.values, strict=True)]
        return pd.concat(columns, axis=1, keys=names) if columns else pd.DataFrame()
    if vector.type == LIST:
        values = [decode(value, function) for value in vector.values]
    else:
        column = _column(vector, "value")
        days = "Date" in classes and column.dtype.kind == "M"  # each is all of it, not its midnight
        values = (column.dt.date if days else column).tolist()
    if names:
        if len(set(names)) < len(names):
            raise SynthError(f"The names {names} are not all different. Give each element its own.")
        return dict(zip(names, values, strict=True))
    return values[0] if len(values) == 1 and vector.type != LIST else values


def _is_text(name: Any) -> bool:
    return name is None or isinstance(name, str)


def _column(vector: Vector, name: str) -> pd.Series:
    if vector.type == LIST or any(size != 1 for size in vector.get("dim")[1:]):
        raise SynthError(
            f"The column {name!r} is a list or a matrix. Make it a plain vector, or remove it."
        )
    try:
        with np.errstate(all="ignore"):
            return _series(vector)
    except (ArithmeticError, LookupError, OSError, TypeError, ValueError) as error:
        # R lets any vector bear any class, levels or time zone, and holds dates that pandas cannot.
        kind = "/".join(map(str, vector.get("class"))) or "vector"
        raise SynthError(
            f"{name!r} cannot be read as an R {kind} ({error}). Correct it, or remove it."
        ) from error


def _series(vector: Vector) -> pd.Series:
    classes, values = vector.get("class"), vector.values
    if vector.type == STRING:
        return pd.Series(values, dtype=object)
    if "levels" in vector.attributes:
        levels, codes = vector.get("levels"), np.where(values == NA_INTEGER, 0, values)
        if (codes < 0).any() or not all(map(_is_text, levels)):
            raise ValueError("its codes do not match its levels")
        labels = pd.Series(np.array([None, *levels], dtype=object)[codes], dtype=object)
        if "factor" not in classes:  # text, sent as codes
            return labels
        known = [level for level in levels if level is not None]
        return labels.astype(pd.CategoricalDtype(known, "ordered" in classes))
    if "integer64" in classes:
        values = values.view(np.int64)
    if values.dtype.kind == "f":  # R's NA is a signalling NaN, which NumPy would warn about
        values = np.where(np.isnan(values), np.nan, values)
    else:
        absent = values == np.iinfo(values.dtype).min
        values = (
            np.where(absent, np.nan, values)
            if absent.any()
            else values.astype(bool if vector.type == LOGICAL else np.int64)
        )
    if "haven_labelled_spss" in classes:  # codes that SPSS declares missing
        low, high = vector.get("na_range") or (np.inf, np.inf)
        missing = np.isin(values, vector.get("na_values")) | ((low <= values) & (values <= high))
        values = np.where(missing, np.nan, values)
    if {"Date", "POSIXct"} & set(classes):  # the least of no dates is Inf
        values = np.where(np.isinf(values), np.nan, values)
    if "Date" in classes:
        return pd.Series(pd.to_datetime(np.floor(values), unit="D"))
    if "POSIXct" in classes:
        from dateutil.tz import tzlocal

        zone = next(iter(vector.get("tzone")), "") or tzlocal()
        return pd.Series(
            pd.to_datetime(np.round(values * 1e6), unit="us", utc=True).tz_convert(zone)
        )
    return pd.Series(values)


def whole_labels(data: pd.DataFrame, names: list[Any]) -> pd.DataFrame:
    """R stores 1989 as a double. Make such units and periods integers, for printing."""
    for name in data.columns.unique().intersection(
        [name for name in names if isinstance(name, str)]
    ):
        column = data[name]
        if column.ndim == 1 and column.dtype.kind == "f" and (column % 1 == 0).all():
            data = data.assign(**{name: column.astype(np.int64)})
    return data


def strings(values: Any) -> Vector:
    return Vector(STRING, [None if pd.isna(value) is True else str(value) for value in values])


def with_class(vector: Vector, *classes: str) -> Vector:
    return Vector(vector.type, vector.values, vector.attributes | {"class": strings(classes)})


def encode(value: Any) -> Any:
    """A dict is a named list, a Series a named vector, and an Index or array a bare one."""
    if value is None or isinstance(value, Vector):
        return value
    if isinstance(value, pd.DataFrame):
        return data_frame({name: column.array for name, column in value.items()})
    if isinstance(value, Mapping):
        return Vector(LIST, [encode(item) for item in value.values()], {"names": strings(value)})
    if isinstance(value, pd.Series):
        bare = _vector(value.array)
        return Vector(bare.type, bare.values, bare.attributes | {"names": strings(value.index)})
    if isinstance(value, list):
        return Vector(LIST, [encode(item) for item in value])
    return _vector([value] if pd.api.types.is_scalar(value) else value)


def data_frame(columns: Mapping[Any, Any]) -> Vector:
    vectors = [
        column if isinstance(column, Vector) else _vector(column) for column in columns.values()
    ]
    rows = Vector(INTEGER, [NA_INTEGER, -len(vectors[0].values)] if vectors else [])
    return with_class(
        Vector(LIST, vectors, {"names": strings(columns), "row.names": rows}), "data.frame"
    )


def _vector(values: Any) -> Vector:
    values = pd.Index(values)
    if isinstance(values, pd.CategoricalIndex):
        codes = np.where(values.codes < 0, NA_INTEGER, values.codes.astype(np.int32) + 1)
        return with_class(Vector(INTEGER, codes, {"levels": strings(values.categories)}), "factor")
    if isinstance(values, pd.PeriodIndex):
        values = values.start_time
    if isinstance(values, pd.DatetimeIndex):
        seconds = (
            (values - pd.Timestamp(0, tz=values.tz and "UTC")) / pd.Timedelta(seconds=1)
        ).to_numpy()
        if values.tz is None and (seconds % 86400 == 0).all():
            return with_class(Vector(DOUBLE, seconds / 86400), "Date")
        zone = "" if "tzlocal" in str(values.tz) else str(values.tz or "UTC")
        return with_class(Vector(DOUBLE, seconds, {"tzone": strings([zone])}), "POSIXct", "POSIXt")
    if values.dtype.kind == "b":
        return Vector(LOGICAL, values.to_numpy())
    if values.dtype.kind in "iu" and (np.abs(values) < 2**31).all():
        return Vector(INTEGER, values.to_numpy())
    return Vector(DOUBLE, values.to_numpy(float)) if values.dtype.kind in "iuf" else strings(values)
