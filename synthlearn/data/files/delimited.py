"""From CSV or TSV text to a table. Its first rows show the layout, and pandas reads the rest."""

import csv
import io
import re
import warnings
from collections.abc import Collection, Sequence
from functools import partial
from itertools import islice
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from synthlearn.data.calendar.spellings import run_like_periods
from synthlearn.data.files.encoding import Decoded, decoded
from synthlearn.data.files.header import NO_NAME, TOP, Header, find_header, named
from synthlearn.data.files.numbers import Dialect, are_plain, shows_point
from synthlearn.data.files.table import Candidate, Table, cleaned, holds_cells
from synthlearn.data.files.wanted import Wanted
from synthlearn.data.timelines import names_time
from synthlearn.errors import SynthError

_SEPARATORS = {",": "commas", "\t": "tabs", ";": "semicolons", "|": "bars", " ": "spaces"}
_HOLES = ["", "NA", "N/A", "#N/A", "NaN", "nan", "null", "NULL", "."]  # the usual ones


class _Layout(NamedTuple):
    separator: str
    header: Header
    names: list[str]  # as they are written
    sample: list[list[str]]  # the first rows below them
    first_line: int  # of those rows, from 0


def text_file(name: str, raw: bytes, wanted: Wanted) -> Candidate:
    found = decoded(raw, wanted)
    top = [line.decode().replace("\r", "") for line in islice(io.BytesIO(found.content), 2 * TOP)]
    if not top or found.content.isspace():
        raise SynthError("It is empty. Export it again.")
    if declared := re.fullmatch(r'"?sep=([\t -~])"?\n', top[0]):  # Excel's way to name it
        layout = _layout(["\n", *top[1:]], declared[1], wanted)
    else:
        *others, spaced = (_layout(top, separator, wanted) for separator in _SEPARATORS)
        layout = max(others, key=lambda each: (each.header.fit, each.header.columns))
        # Any sentence has spaces, so they must do better than all else.
        if spaced.header.fit > layout.header.fit and spaced.header.columns >= spaced.header.hits:
            layout = spaced
    return Candidate(name, layout.header, partial(_table, found, top, layout, wanted))


def _layout(lines: list[str], separator: str, wanted: Wanted) -> _Layout:
    rows = [_fields(line, separator) for line in lines]
    header = find_header(rows, wanted)
    # Together this time, since a quoted name may run over two lines.
    reader = csv.reader(lines[header.row :], delimiter=separator, skipinitialspace=True)
    try:
        names, first_line = next(reader), header.row + reader.line_num
        sample = list(reader)
    except csv.Error:
        names, first_line, sample = rows[header.row], header.row + 1, rows[header.row + 1 :]
    return _Layout(separator, header, names, sample, first_line)


def _fields(line: str, separator: str) -> list[str]:
    try:
        return next(csv.reader([line.rstrip("\n")], delimiter=separator, skipinitialspace=True), [])
    except csv.Error:  # a field beyond the module's limit, so this is not the separator
        return []


def _table(found: Decoded, top: list[str], layout: _Layout, wanted: Wanted) -> Table:
    separator, above = layout.separator, layout.header.row
    row_names = _has_row_names(layout, wanted)
    written = [""] * row_names + layout.names
    width = 1 + max(map(len, [written, *layout.sample]))  # a stray separator harms nothing
    names = named(written + [""] * (width - len(written)), wanted)
    body = _Body(found.content, layout)
    columns, point_shown = body.read(names, wanted)
    frame = pd.concat(columns, axis=1, keys=names)
    frame.index = pd.RangeIndex(above + 2, above + 2 + len(frame))
    if row_names and not frame.iloc[:, 0].dropna().is_unique:
        raise too_many_fields(above + 2, separator)
    decided = list(found.decided)
    if separator not in ",\t":
        decided.append(f"with {_SEPARATORS.get(separator, repr(separator))} between fields")
    if titles := sum(bool(line.strip(f'{separator}" \n')) for line in top[:above]):
        decided.append(f"without {'the line' if titles == 1 else 'the lines'} above its header")
    decided += ["with a first column that its header does not name"] * row_names
    encoding = found.encoding if found.decided else None
    return Table(frame, tuple(decided), Dialect(separator, encoding, above, point_shown))


def _has_row_names(layout: _Layout, wanted: Wanted) -> bool:
    """R's write.table gives them no header, so that every other row has one more field."""
    rows = [row for row in layout.sample if row]
    if not rows or any(len(row) != len(layout.names) + 1 or not row[0] for row in rows):
        return False
    first = layout.names[0]
    if not any(row[-1].strip() for row in rows) or len({row[0] for row in rows}) < len(rows):
        return False
    # It may be the last column that has no name. A first column of periods shows which.
    is_time = first in wanted.time or names_time(first)
    return not is_time or run_like_periods(list(dict.fromkeys(row[1] for row in rows)))


class _Body(NamedTuple):
    content: bytes
    layout: _Layout

    def read(self, names: list[str], wanted: Wanted) -> tuple[list[pd.Series], bool]:
        """The columns, and whether some show a decimal point.

        Plain numbers are parsed at once. Whatever leaves a doubt is kept as text, to be judged.
        """
        sample = [
            [row[j].strip() for row in self.layout.sample if j < len(row)]
            for j in range(len(names))
        ]
        keys = {j for j, name in enumerate(names) if wanted.is_label(name)}
        labels = keys | {0} if NO_NAME.fullmatch(names[0]) or not wanted.keys else keys
        plain = {
            j for j, cells in enumerate(sample) if j not in labels and are_plain(cells, _HOLES)
        }
        if self.layout.header.across or self._may_spill():
            plain = set()
        # pandas is quickest if it finds the words itself, but it may take some of them for numbers.
        text = set(range(len(names))) - plain
        words = {j for j in text if any(re.search(r"[^-+.\d]|\d-", cell) for cell in sample[j])}
        frame = self._parsed(len(names), text, text - words)
        shown = {j for j in plain if _shows_point(frame[j], sample[j])}
        doubtful = {j for j in plain - shown if not self._is_whole(frame[j])}
        if doubtful or any(pd.api.types.infer_dtype(frame[j]) != "string" for j in words):
            plain, text = plain - doubtful, text | doubtful
            frame = self._parsed(len(names), text, text)
        columns = [frame[j] if j in plain else cleaned(frame[j]) for j in frame]
        return columns, bool(shown)

    def _may_spill(self) -> bool:
        """Whether an unquoted 1,050 may have filled a last column that is mostly empty."""
        width = len(self.layout.names)
        if self.layout.separator != "," or all(len(row) >= width for row in self.layout.sample):
            return False
        return bool(re.search(rb",0\d\d(\.\d+)?([\r\n]|$)", self.content))

    def _is_whole(self, column: pd.Series) -> bool:
        """Whether it holds whole numbers that were written so, and none as 5.000."""
        if column.dtype.kind != "f":
            return column.dtype.kind == "i"
        values = column.dropna().to_numpy()
        return not values.size or ((values == values.round()).all() and b".000" not in self.content)

    def _parsed(self, width: int, text: Collection[int], told: Collection[int]) -> pd.DataFrame:
        """In the columns of `text` no cell is a hole, and pandas is `told` that some are text."""
        buffer, separator = io.BytesIO(self.content), self.layout.separator
        for _ in range(self.layout.first_line):
            buffer.readline()
        options: dict[str, Any] = {"sep": separator, "header": None, "names": range(width)}
        options |= {"skipinitialspace": True, "skip_blank_lines": False}
        options["dtype"] = dict.fromkeys(told, object)
        holes = {j: _HOLES for j in range(width) if j not in text}
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", pd.errors.DtypeWarning)  # it is read again as text
                return pd.read_csv(buffer, keep_default_na=False, na_values=holes, **options)
        except pd.errors.ParserError as error:
            if line := re.search(r"in line (\d+)", str(error)):
                raise too_many_fields(int(line[1]) + self.layout.first_line, separator) from None
            raise SynthError(
                "A quotation mark opens a field and never closes. Close it, or remove it."
            ) from None


def _shows_point(column: pd.Series, sample: Sequence[str]) -> bool:
    """Whether some number of it could not have a point between thousands."""
    if column.dtype.kind != "f":
        return False
    if any(map(shows_point, sample)):
        return True
    size = np.abs(column.to_numpy())
    size = size[size > np.floor(size)]
    return bool(((size < 1) | (size > 1000) | (np.abs(size - size.round(3)) > 1e-9)).any())


def too_many_fields(row: int, separator: str) -> SynthError:
    return SynthError(
        f"Row {row:,} has more fields than the header. Put quotes around a name or a number that "
        f"holds {separator!r}, or give the column a name."
    )


def refuse_spills(table: Table, wanted: Wanted) -> None:
    """An unquoted 1,050 that fills a column to its right, named or not."""
    body, separator = table.body, table.dialect.separator
    last, before = body.iloc[:, -1], body.iloc[:, -min(2, body.shape[1])]
    if NO_NAME.fullmatch(str(last.name)) and separator and last.notna().any():
        raise too_many_fields(last.dropna().index[0], separator)
    if separator != "," or before.name not in wanted.columns or not holds_cells(last):
        return
    if last.count() in (0, len(body)):
        return
    last = last.dropna().astype(str)
    halves = before[last.index].astype(str) + "," + last
    if halves.str.fullmatch(r"-?\d{1,3},\d{3}(\.\d+)?").all() and last.str.startswith("0").any():
        raise too_many_fields(last.index[0], separator)
