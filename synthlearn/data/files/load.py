"""Reading a file, with one note on whatever had to be decided."""

import os
import re
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from synthlearn.data.calendar.dates import DOTTED_MONTH
from synthlearn.data.columns import BLANKS, Columns, text
from synthlearn.data.files import formats
from synthlearn.data.files.delimited import read_delimited, refuse_spills
from synthlearn.data.files.encoding import decoded
from synthlearn.data.files.numbers import Dialect, read_numbers
from synthlearn.data.files.sheet import blank_rows, cleaned, named, observations
from synthlearn.data.files.wanted import Wanted
from synthlearn.errors import SynthError, listing

_NO_NAME = re.compile(r"Unnamed: \d+")
_TRUTH = {"true": 1, "false": 0, "wahr": 1, "falsch": 0, "vrai": 1, "faux": 0}


class Loaded(NamedTuple):
    frame: pd.DataFrame
    name: str  # the file's, without its folder
    note: str | None
    time: str | None = None  # the column of periods, if the file itself marks one
    path: str = ""
    wanted: Wanted | None = None  # what it was read for
    stamp: tuple[int, int] = (0, 0)  # its size, and when it was written

    def again(self, wanted: Wanted) -> "Loaded":
        """For other columns too. Those that were read must not change on the way."""
        if (found := load(self.path, wanted)).stamp != self.stamp:
            raise SynthError(
                f"This change needs {self.name!r} again, which has been written since the fit. To "
                "analyse it as it is now, pass its path as data= too."
            )
        return found


def load(given: str | os.PathLike[str], wanted: Wanted) -> Loaded:
    path = formats.checked_path(given)
    try:
        formats.require_small((stat := path.stat()).st_size)
        frame, decided, time = _read(path, wanted)
    except SynthError as error:
        raise SynthError(f"Cannot read {path.name!r}. {error}") from None
    except ImportError as error:
        raise SynthError(
            f"Cannot read {path.name!r} without a further package ({error}). Parquet needs "
            "pip install pyarrow, and .xls needs pip install xlrd. Or save it as .xlsx or CSV."
        ) from error
    except OSError as error:
        raise SynthError(
            f"Cannot read {path.name!r} ({error.strerror or error}). Close it in other programs, "
            "check that you may read it, or export it again."
        ) from error
    except Exception as error:  # each library has its own for a broken file
        raise SynthError(
            f"Cannot read {path.name!r}: it is damaged, or has a password ({error}). "
            "Export it again."
        ) from error
    note = f"Read {path.name}: {'; '.join(decided)}." if decided else None
    stamp = stat.st_size, stat.st_mtime_ns
    return Loaded(frame, path.name, note, time, os.path.abspath(path), wanted, stamp)


class _Read(NamedTuple):
    frame: pd.DataFrame
    decided: list[str]
    time: str | None


def _read(path: Path, wanted: Wanted) -> _Read:
    kind = formats.format_of(path)
    if kind == "Stata":
        return _of_frame(formats.read_stata(path, wanted), wanted)
    if kind == "Parquet":
        return _of_frame(formats.read_parquet(path), wanted)
    if kind == "Excel":
        cells, decided = formats.read_excel(path, wanted)
        return _of_sheet(cells, decided, wanted, Dialect())
    found = decoded(formats.unpacked(path) if kind == "gzip" else path.read_bytes(), wanted)
    if not found.content.strip():
        raise SynthError("It is empty. Export it again.")
    cells, separator, layout = read_delimited(found.content, wanted)
    reader = f"pandas.read_csv(path, sep={separator!r}"
    reader += f", encoding={found.encoding!r}" if found.decided else ""
    reader += f", skiprows={cells.index[0] - 1}" if len(cells) and cells.index[0] > 1 else ""
    dialect = Dialect(separator == ",", reader)
    return _of_sheet(cells, found.decided + layout, wanted, dialect, separator)


def _of_sheet(
    cells: pd.DataFrame, decided: list[str], wanted: Wanted, dialect: Dialect, separator: str = ""
) -> _Read:
    if cells.empty:
        raise SynthError("It is empty. Export it again.")
    names = named(cells.iloc[0].tolist(), wanted)
    body = pd.concat([cleaned(cells.iloc[1:, j]) for j in range(len(names))], axis=1, keys=names)
    if blank_rows(body).all():
        raise SynthError("It has a header, and no rows below it. Export it again.")
    body, renamed = _respelt(_without_margins(body), wanted)
    body, skipped = observations(body, wanted)
    body = _without_margins(body)
    if body.empty:
        raise SynthError("It has no row but totals and notes. Export it again.")
    if separator:
        refuse_spills(body, separator, wanted)
    for name in wanted.keys.intersection(body):
        if len(rows := body.index[body[name].isna()]):
            raise SynthError(
                f"The column {name!r} is empty in the file's rows {listing(rows)}. Fill it in "
                "every row, merged cells too, or remove those rows."
            )
    body, time, first = _with_row_names(body, wanted, bool(_NO_NAME.fullmatch(body.columns[0])))
    frame, styles = _typed(body, wanted, time, dialect)
    return _Read(frame, [*decided, *skipped, *first, *renamed, *styles], time)


def _without_margins(body: pd.DataFrame) -> pd.DataFrame:
    return body.drop(columns=[n for n in body if _NO_NAME.fullmatch(n) and body[n].isna().all()])


def _with_row_names(
    frame: pd.DataFrame, wanted: Wanted, has_them: bool
) -> tuple[pd.DataFrame, str | None, list[str]]:
    """pandas and R write them first. They are the periods of wide data, and never a covariate."""
    if has_them and not wanted.keys:
        time = "period" + "_" * ("period" in frame)
        return (
            frame.rename(columns={frame.columns[0]: time}),
            time,
            ["with its first column as the periods"],
        )
    if has_them and wanted.sweeps:
        return frame.iloc[:, 1:], None, ["without its first column, which only names the rows"]
    return frame, None, []


def _of_frame(frame: pd.DataFrame, wanted: Wanted) -> _Read:
    """Its columns have types already, but text in them may need what a sheet's does."""
    index, time = frame.index, None
    if any(index.names) or not (wanted.keys or index.equals(pd.RangeIndex(len(index)))):
        levels = [text("period" if name is None else name) for name in index.names]
        frame = frame.rename_axis(levels).reset_index(drop=set(levels) <= set(frame))
        periods = [name for name in levels if name != wanted.unit]
        time = periods[0] if len(periods) == 1 and not wanted.time else None
    frame, renamed = _respelt(frame.set_axis(named(list(frame.columns), wanted), axis=1), wanted)
    indexed = frame.columns[0] == "index" and not (time or wanted.hits(["index"]))
    frame, rows, first = _with_row_names(frame, wanted, indexed)
    frame, time = frame.set_axis(pd.RangeIndex(1, len(frame) + 1)), time or rows
    cells = pd.DataFrame({n: cleaned(frame[n]) for n in frame if _is_text(frame[n])}, frame.index)
    typed, styles = _typed(cells, wanted, time, Dialect())
    frame = frame.reset_index(drop=True)
    frame[typed.columns] = typed
    return _Read(frame, [*first, *renamed, *styles], time)


def _is_text(column: pd.Series) -> bool:
    """An ordered categorical keeps its order, which may be that of the periods."""
    unordered = isinstance(column.dtype, pd.CategoricalDtype) and not column.cat.ordered
    return pd.api.types.infer_dtype(column.cat.categories if unordered else column) == "string"


def _respelt(frame: pd.DataFrame, wanted: Wanted) -> tuple[pd.DataFrame, list[str]]:
    Columns(frame)  # refuses two columns of one name
    spellings = wanted.spellings(frame.columns)
    pairs = [f"{header!r} as {name}" for header, name in spellings.items()]
    return frame.rename(columns=spellings), [f"with {listing(pairs)}"] if pairs else []


def _typed(
    cells: pd.DataFrame, wanted: Wanted, time: str | None, dialect: Dialect
) -> tuple[pd.DataFrame, list[str]]:
    keys = [name for name in cells if name in {*wanted.keys, time}]
    columns = {name: _labels(cells[name], name == wanted.unit) for name in keys}
    rest = pd.DataFrame({n: _as_numbers_if_true_or_false(cells[n]) for n in cells if n not in keys})
    needed = rest.columns if wanted.sweeps else wanted.columns
    numbers, styles = read_numbers(rest, needed, dialect)
    for name in rest:
        columns[name] = _whole(numbers[name]) if name in numbers else _other(rest[name])
    return pd.DataFrame({name: columns[name] for name in cells}, pd.RangeIndex(len(cells))), styles


def _as_numbers_if_true_or_false(cells: pd.Series) -> pd.Series:
    distinct = cells.head(1000).dropna().unique()
    if not len(distinct) or not all(str(cell).lower() in _TRUTH for cell in distinct):
        return cells
    return cells.map(lambda cell: _TRUTH.get(str(cell).lower(), cell)).astype(object)


def _labels(cells: pd.Series, of_units: bool) -> np.ndarray:
    """Numbers, unless that would change a label: the postcode 01234, or the month 10.2020."""
    codes, distinct = pd.factorize(cells.to_numpy())
    labels = [text(cell) for cell in distinct]
    if not of_units:
        labels = [re.sub(r"^(\d{4}),(\d+)$", r"\1.\2", label) for label in labels]  # 2012,25
    form = r"-?(0|[1-9]\d{0,14})" + (r"(\.0)?" if of_units else r"(\.\d+)?")
    if all(re.fullmatch(form, label) and not DOTTED_MONTH.fullmatch(label) for label in labels):
        # Months or weeks after a point: as numbers, 2024.10 would come before 2024.2.
        if {"2", "10"} <= {label.partition(".")[2] for label in labels}:
            raise SynthError(
                f"The column {cells.name!r} has periods such as 2024.2 and 2024.10, which would be "
                "read as decimals. Write them as 2024-10, or as 2024-W10 for weeks."
            )
        return _whole(np.array([*map(float, labels), np.nan])[codes])
    if of_units:  # "NA" is Namibia
        return np.array([*labels, None], dtype=object)[codes]
    return _other(cells)


def _other(cells: pd.Series) -> np.ndarray:
    if cells.isna().all():
        return np.full(len(cells), np.nan)
    blank = cells.isin([cell for cell in cells.unique() if str(cell).lower() in BLANKS - {"none"}])
    cells = cells.mask(blank, None)
    dated = pd.api.types.infer_dtype(cells) in ("datetime", "date")
    return pd.to_datetime(cells).to_numpy() if dated else cells.to_numpy()


def _whole(values: np.ndarray) -> np.ndarray:
    exact = (np.abs(values) < 2**53).all() and (values % 1 == 0).all()
    return values.astype(np.int64) if exact else values
