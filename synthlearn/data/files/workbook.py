"""The sheets of a workbook: .xlsx, .xlsm, .xlsb, .xls or .ods."""

import io
import re
import zipfile
from datetime import date, datetime
from functools import partial
from typing import Any
from xml.etree import ElementTree

import pandas as pd

from synthlearn.data.files.header import TOP, Header, find_header, named
from synthlearn.data.files.table import Candidate, Table, cleaned
from synthlearn.data.files.wanted import Wanted
from synthlearn.errors import SynthError

# calamine holds every cell of the rectangle that a sheet's values span, in 32 bytes each.
MOST_CELLS = 30_000_000
_FILLED = re.compile(rb'<(?:\w+:)?c (?:[^>]*? )?r="([A-Z]+)(\d+)"[^>]*(?<!/)>(?!</)')


def sheets(raw: bytes, wanted: Wanted) -> list[Candidate]:
    from python_calamine import CalamineError, CalamineWorkbook

    book, found = CalamineWorkbook.from_filelike(io.BytesIO(raw)), []
    far = _far_corners(raw)
    for name in book.sheet_names:
        try:
            sheet = None if name in far else book.get_sheet_by_name(name)
        except CalamineError as error:  # its own limit, for the formats that are not checked here
            if "limit" not in str(error):
                raise
            sheet = None
        if sheet is None:
            refuse = partial(_refuse, name, far.get(name, "a far cell"))
            found.append(Candidate(name, Header(), refuse, too_large=True))
        elif sheet.start is not None:
            header = find_header(sheet.to_python(nrows=2 * TOP), wanted)
            read = partial(_table, sheet, header, wanted)
            found.append(Candidate(name, header, read, skip=sheet.start[0] + header.row))
    return found


def _table(sheet: Any, header: Header, wanted: Wanted) -> Table:
    rows, (top, left) = sheet.to_python(), sheet.start
    # A margin at the left still counts, so that only column A can be one of row names.
    names = named([""] * left + rows[header.row], wanted)[left:]
    index = pd.RangeIndex(top + header.row + 2, top + len(rows) + 1)
    cells = pd.DataFrame(rows[header.row + 1 :], index, range(len(names)), dtype=object)
    body = pd.concat([cleaned(_with_moments(cells[j])) for j in cells], axis=1, keys=names)
    titled = any(cell != "" for row in rows[: header.row] for cell in row)
    return Table(body, ("without the rows above its header",) * titled)


def _with_moments(cells: pd.Series) -> pd.Series:
    """calamine gives a midnight as a date, which would not be of a kind with other times."""
    moments = [datetime(x.year, x.month, x.day) if type(x) is date else x for x in cells]
    return pd.Series(moments, cells.index, dtype=object)


def _refuse(sheet: str, corner: str) -> Table:
    raise SynthError(
        f"The sheet {sheet!r} reaches to {corner}, above the limit of {MOST_CELLS:,} cells. "
        "Delete the stray cells beyond the table (Ctrl+End goes there), or save it as CSV."
    )


def _far_corners(raw: bytes) -> dict[str, str]:
    """The last cell of each sheet of an .xlsx file that spans too many."""
    if not raw.startswith(b"PK"):
        return {}
    found = {}
    with zipfile.ZipFile(io.BytesIO(raw)) as archive:
        for name, part in _parts(archive).items():
            letters, rows = {b"A"}, 1
            for cell in _FILLED.finditer(archive.read(part)):
                letters.add(cell[1])
                rows = max(rows, int(cell[2]))
            last = max(letters, key=lambda column: (len(column), column))
            columns = sum((letter - 64) * 26**k for k, letter in enumerate(reversed(last)))
            if rows * columns > MOST_CELLS:
                found[name] = f"{last.decode()}{rows}"
    return found


def _parts(archive: zipfile.ZipFile) -> dict[str, str]:
    """Where an .xlsx file keeps each sheet."""
    held, lists = archive.namelist(), ["xl/workbook.xml", "xl/_rels/workbook.xml.rels"]
    if not set(lists) <= set(held):
        return {}
    book, links = (ElementTree.fromstring(archive.read(name)) for name in lists)
    targets = {link.get("Id"): link.get("Target", "") for link in links}
    parts = {
        sheet.get("name", ""): "xl/" + targets.get(link, "").removeprefix("/xl/")
        for sheet in book.iterfind(".//{*}sheet")
        for key, link in sheet.items()
        if key.endswith("}id")
    }
    return {name: part for name, part in parts.items() if part in held}
