"""From CSV or TSV text to a sheet of cells."""

import csv
import io
import re
from itertools import islice
from typing import NamedTuple

import pandas as pd

from synthlearn.data.files.sheet import TOP, Header, find_header
from synthlearn.data.files.wanted import Wanted
from synthlearn.errors import SynthError

_SEPARATORS = {",": "commas", "\t": "tabs", ";": "semicolons", "|": "bars"}
_HEAD = 20_000_000  # characters: the top rows of even the widest table


class Delimited(NamedTuple):
    cells: pd.DataFrame  # from the header on, indexed by line
    separator: str
    decided: list[str]


class _Reading(NamedTuple):
    header: Header
    separator: str
    lines_above: int
    width: int


def read_delimited(content: str, wanted: Wanted) -> Delimited:
    content = content.replace("\r\n", "\n").replace("\r", "\n").replace("\x00", "")
    top = content[:_HEAD].split("\n", 2 * TOP)[: 2 * TOP]
    readings = [_reading(top, separator, wanted) for separator in _SEPARATORS]
    _, separator, above, width = max(readings, key=lambda r: (r.header.hits, r.header.columns))
    try:
        cells = pd.read_csv(
            io.BytesIO(content.split("\n", above)[-1].encode()),
            sep=separator,
            header=None,
            names=range(width + 1),  # a stray separator at the end of a row harms nothing
            dtype=object,
            na_filter=False,
            skipinitialspace=True,
            skip_blank_lines=False,
        )
    except pd.errors.ParserError as error:
        raise _unparsed(str(error), above, separator) from None
    decided = [f"with {_SEPARATORS[separator]} between fields"] if separator in ";|" else []
    if titles := sum(bool(line.strip(f'{separator}" ')) for line in top[:above]):
        decided.append(f"without {'the line' if titles == 1 else 'the lines'} above its header")
    return Delimited(cells.set_axis(cells.index + above + 1), separator, decided)


def _reading(lines: list[str], separator: str, wanted: Wanted) -> _Reading:
    rows = [_fields(line, separator) for line in lines]
    header = find_header(rows, wanted)
    # Together this time, since a quoted name may run over two lines.
    rest = (f"{line}\n" for line in lines[header.row :])
    try:
        below = list(islice(csv.reader(rest, delimiter=separator, skipinitialspace=True), TOP))
    except csv.Error:
        below = rows[header.row :]
    return _Reading(header, separator, header.row, max(map(len, below), default=1))


def _fields(line: str, separator: str) -> list[str]:
    try:
        return next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    except csv.Error:  # a field beyond the module's limit, so this is not the separator
        return []


def _unparsed(reason: str, above: int, separator: str) -> SynthError:
    if line := re.search(r"in line (\d+)", reason):
        return too_many_fields(int(line[1]) + above, separator)
    return SynthError("A quotation mark opens a field and never closes. Close it, or remove it.")


def too_many_fields(row: int, separator: str) -> SynthError:
    return SynthError(
        f"Row {row:,} has more fields than the header. Put quotes around a name or a number that "
        f"holds {separator!r}, or give the column a name."
    )


def refuse_spills(body: pd.DataFrame, separator: str, wanted: Wanted) -> None:
    """Of cleaned cells: an unquoted 1,050 that fills a column to its right, named or not."""
    last, before = body.iloc[:, -1].dropna(), body.iloc[:, -min(2, body.shape[1])]
    if re.fullmatch(r"Unnamed: \d+", str(last.name)) and len(last):
        raise too_many_fields(last.index[0], separator)
    if separator != "," or before.name not in wanted.columns or len(last) in (0, len(body)):
        return
    halves = before[last.index].fillna("") + "," + last
    if halves.str.fullmatch(r"-?\d{1,3},\d{3}(\.\d+)?").all() and last.str.startswith("0").any():
        raise too_many_fields(last.index[0], separator)
