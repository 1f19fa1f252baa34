"""The user's frame and its columns, read without being changed."""

import re
import unicodedata
from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd

from synthlearn.data.leftovers import misread
from synthlearn.errors import SynthError, listing, not_found

BLANKS = {"", ".", "na", "n/a", "#n/a", "nan", "null", "none", "<na>"}
_FORMATTED = re.compile(r"[-+(]?[$€£]?\s?\d[\d,.\s']*[%$€£)]?")


def text(label: Any) -> str:
    """A label as text, so that 1, 1.0 and "1" agree, and so do the two encodings of an accent."""
    if isinstance(label, float) and label.is_integer():
        label = int(label)
    return unicodedata.normalize("NFC", str(label))


def folded(name: Any) -> str:
    """A name without its case, its spaces and its underscores."""
    return re.sub(
        r"[\s_\x00\u200b\ufeff]+", "", unicodedata.normalize("NFKC", text(name)).casefold()
    )


def words_in(name: object) -> list[str]:
    return [word.lower() for word in re.findall(r"[A-Z]?[a-z]+|[A-Z]+", str(name))]


def as_pandas(data: Any) -> pd.DataFrame:
    if isinstance(data, pd.DataFrame):
        return data
    if hasattr(data, "collect"):  # polars, lazy
        data = data.collect()
    if hasattr(data, "to_pydict"):  # pyarrow
        return data.to_pandas()
    if hasattr(data, "get_columns"):  # polars, whose to_pandas() would need pyarrow
        return pd.DataFrame({column.name: _from_polars(column) for column in data.get_columns()})
    raise SynthError(
        "data must be a pandas, polars or pyarrow data frame, or the path of a file, not "
        f"{type(data).__name__}."
    )


def _from_polars(column: Any) -> Any:
    if hasattr(column.dtype, "categories") and type(column.dtype).__name__ == "Enum":
        return pd.Categorical(column.to_list(), column.dtype.categories.to_list(), ordered=True)
    if column.dtype.is_nested():
        return pd.Series(column.to_list(), dtype=object)
    return column.to_list() if getattr(column.dtype, "time_zone", None) else column.to_numpy()


class Columns:
    """A frame's columns and named index levels, by name."""

    def __init__(self, data: Any) -> None:
        self.frame = frame = as_pandas(data)
        if frame.empty:
            raise SynthError("data is empty. Check the filter or the file that produced it.")
        self.names = [text(name) for name in frame.columns]
        self._places = {name: i for i, name in enumerate(self.names)}
        if len(self._places) < len(self.names):
            repeated = sorted({repr(n) for i, n in enumerate(self.names) if self._places[n] != i})
            raise SynthError(f"More than one column is called {listing(repeated)}. Rename them.")
        self._levels = {text(n): i for i, n in enumerate(frame.index.names) if n is not None}
        self.known = {*self._places, *self._levels}
        self.reserved: set[str] = set()  # columns that an argument names, so no sweep takes them
        self._derived: dict[str, pd.Series] = {}

    def derive(self, name: str, values: np.ndarray) -> None:
        """Offer one more column, which the user's frame does not get."""
        self._derived[name] = pd.Series(values, name=name)

    def __getitem__(self, name: Any) -> pd.Series:
        key = text(name)
        if key in self._places:
            return self.frame.iloc[:, self._places[key]]
        if key in self._levels:
            return pd.Series(self.frame.index.get_level_values(self._levels[key]), name=key)
        if key in self._derived:
            return self._derived[key]
        raise self.lacks(name)

    def lacks(self, name: Any) -> SynthError:
        """The error for a column that is not there, which is often a file that was misread."""
        return misread(self.frame, text(name)) or not_found("column", name, sorted(self.known))


def _is_nested(column: pd.Series) -> bool:
    if isinstance(column.dtype, pd.ArrowDtype):
        return bool(column.dtype.pyarrow_dtype.num_fields)
    return column.dtype == object and not all(
        issubclass(k, Hashable) for k in set(map(type, column))
    )


def factorize(column: pd.Series) -> tuple[np.ndarray, pd.Index]:
    """Each row's code, and the distinct values."""
    try:
        return pd.factorize(column)
    except (TypeError, NotImplementedError) as error:
        raise SynthError(
            f"Column {column.name!r} holds lists or records. Give it one plain value in each row."
        ) from error


def read_values(column: pd.Series, *, outcome: bool = False) -> Any:
    """A column as floats where it holds numbers, else as a Categorical or as dates."""
    if isinstance(column.dtype, pd.CategoricalDtype) and not outcome:
        levels = column.cat.categories
        if levels.dtype.kind != "f" or not (levels.to_numpy() % 1).any():  # not measurements
            return column.array
    if isinstance(column.dtype, pd.PeriodDtype):
        return column.dt.start_time.array
    if column.dtype.kind in "mM":
        return column.array
    if column.dtype.kind in "biuf":
        return column.to_numpy(dtype=float, na_value=np.nan)
    codes, labels = factorize(column)
    words = [str(int(x) if isinstance(x, bool | np.bool_) else x).strip() for x in labels]
    numbers = np.array([*map(_number, words), np.nan])
    unread = [
        word
        for word, number in zip(words, numbers, strict=False)
        if np.isnan(number) and word.lower() not in BLANKS
    ]
    if not unread:
        return numbers[codes]
    numeric_looking = np.isfinite(numbers).sum() + sum(
        bool(_FORMATTED.fullmatch(w)) for w in unread
    )
    if outcome or numeric_looking > len(words) / 2:
        raise SynthError(
            f"Column {column.name!r} holds text that is not a plain number: "
            f"{listing([repr(word) for word in unread])}. Write numbers as 1234.5 and leave "
            "missing ones empty, or make the column categorical if these are labels."
            + " For a CSV file, see decimal=',' and thousands=."
            * any("," in w for w in unread)
        )
    return pd.Categorical(np.array([*words, None], dtype=object)[codes])


def _number(word: str) -> float:
    try:
        return np.nan if "_" in word else float(word)
    except ValueError:
        return np.nan


def holds_numbers(column: pd.Series) -> bool:
    if column.dtype.kind in "biuf":
        return True
    return not _is_nested(column) and isinstance(read_values(column), np.ndarray)


def is_indicator(column: pd.Series) -> bool:
    """Whether a column holds only 0, 1 and blanks."""
    try:
        values = read_values(column, outcome=True)
    except SynthError:
        return False
    return isinstance(values, np.ndarray) and bool(np.isin(values[values == values], (0, 1)).all())
