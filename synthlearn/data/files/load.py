"""Reading a file, with one note on whatever had to be decided.

The steps run one way. The path gives bytes; each sheet or file in them offers a header; the best
one is read as a table; that loses the rows that are no observations, becomes long if its periods
run across, and keeps the subset; and then its columns get their types.
"""

import os
import re
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from synthlearn.data.columns import Columns
from synthlearn.data.files import across, opening
from synthlearn.data.files.delimited import refuse_spills, text_file
from synthlearn.data.files.header import NO_NAME, Header, dated_columns
from synthlearn.data.files.numbers import Numbers, phrases
from synthlearn.data.files.rows import observations
from synthlearn.data.files.subset import chosen_rows
from synthlearn.data.files.table import Candidate, Table, blank_rows
from synthlearn.data.files.typed import read_typed
from synthlearn.data.files.values import typed
from synthlearn.data.files.wanted import Wanted
from synthlearn.data.files.workbook import sheets
from synthlearn.data.timelines import time_column
from synthlearn.errors import SynthError, listing
from synthlearn.languages import Code

_ABOUT = re.compile("(?i)read ?me|metadata")  # such a sheet or file may repeat the names


class Loaded(NamedTuple):
    frame: pd.DataFrame  # of the subset's rows alone
    name: str  # the file's, without its folder
    note: str | None
    time: str | None = None  # the column of periods, if the call names none
    path: str = ""
    wanted: Wanted | None = None  # what it was read for
    stamp: tuple[int, int] = (0, 0)  # its size, and when it was written
    # Of the columns that the call does not use, for whatever comes to use them.
    column_notes: Mapping[str, str] | None = None
    column_errors: Mapping[str, str] | None = None
    # Under "unit" and "time": what a code or a value label stands for in the frame.
    aliases: Mapping[str, Mapping[str, Any]] | None = None

    def again(self, wanted: Wanted) -> "Loaded":
        """For other columns too. Those that were read must not change on the way."""
        if (found := load(self.path, wanted)).stamp != self.stamp:
            raise SynthError(
                f"This change needs {self.name!r} again, which has been written since the fit. To "
                "analyse it as it is now, pass its path as data= too."
            )
        return found


def load(given: str | os.PathLike[str], wanted: Wanted) -> Loaded:
    path = opening.checked_path(given)
    cannot = f"Cannot read {path.name!r}"
    try:
        stat = path.stat()
        table, numbers = _with_types(_tidied(path, wanted), wanted)
    except SynthError as error:
        raise SynthError(f"{cannot}. {error}") from None
    except OSError as error:
        raise SynthError(
            f"{cannot} ({error.strerror or error}). Close it in other programs, check that you "
            "may read it, or export it again."
        ) from error
    except MemoryError as error:
        raise SynthError(f"{cannot}: there is too little memory. {opening.PASS_A_FRAME}") from error
    except Exception as error:  # each library has its own for a broken file
        raise SynthError(
            f"{cannot}: it is damaged, or has a password ({error}). Export it again."
        ) from error

    def note(decided: Any) -> str:
        return f"Read {path.name}: {'; '.join(decided)}."

    unused = {name: styles for name, styles in numbers.styles.items() if not wanted.uses(name)}
    return Loaded(
        table.body,
        path.name,
        note(table.decided) if table.decided else None,
        table.time,
        os.path.abspath(path),
        wanted,
        (stat.st_size, stat.st_mtime_ns),
        {name: note(phrases({name: styles})) for name, styles in unused.items()},
        {name: f"{cannot}. {reason}" for name, reason in numbers.unclear.items()},
        table.aliases,
    )


def _tidied(path: Path, wanted: Wanted) -> Table:
    """Its cells, with a row for each observation that the call asks for."""
    chosen, where = _chosen(_candidates(path, wanted))
    table = chosen.read()
    table = replace(table, decided=(*where, *table.decided))
    if blank_rows(table.body).all():
        raise SynthError("It has a header, and no rows below it. Export it again.")
    dated = dated_columns(list(table.body.columns), wanted) if chosen.header.across else {}
    Columns(table.body)  # refuses two columns of one name
    table = _without_margins(table)
    if dated:
        table = across.with_labels(table, dated, wanted)
    table = _respelt(table, wanted)
    if chosen.is_loose:
        table = _without_margins(observations(table, wanted, bool(dated)))
        if table.body.empty:
            raise SynthError("It has no row but totals and notes. Export it again.")
        refuse_spills(table, wanted)
    if dated:
        table = _respelt(across.lengthened(table, dated, wanted), wanted)
    table = chosen_rows(table, wanted)
    if dated:
        periods = list(dict.fromkeys(each.period for each in dated.values()))
        table = across.without_empty_ends(table, wanted, periods)
    for name in wanted.keys.intersection(table.body) if chosen.is_loose else ():
        if len(rows := table.body.index[table.body[name].isna()].unique()):
            raise SynthError(
                f"The column {name!r} is empty in the file's rows {listing(rows)}. Fill it in "
                "every row, merged cells too, or remove those rows."
            )
    return table


def _candidates(path: Path, wanted: Wanted) -> list[Candidate]:
    found, files = [], opening.unpacked(path)
    for name, raw in files.items():
        try:
            found += _tables_in(name, raw, wanted)
        except SynthError:  # an archive may hold a manual too
            if len(files) == 1:
                raise
    if not found:
        raise SynthError("It holds no table. Export it again.")
    return found


def _tables_in(name: str, raw: bytes, wanted: Wanted) -> list[Candidate]:
    if (kind := opening.format_of(raw)) == "text":
        return [text_file(name, raw, wanted)]
    if kind == "Excel":
        found = sheets(raw, wanted)
        return [x._replace(name=f"{name}: {x.name}", skip=None) for x in found] if name else found
    table = read_typed(raw, kind, wanted)
    names = list(table.body.columns)
    is_across = wanted.unit is not None and bool(dated_columns(names, wanted))
    return [Candidate(name, Header(0, wanted.hits(names), is_across), lambda: table, False)]


def _chosen(candidates: list[Candidate]) -> tuple[Candidate, list[str]]:
    """The one that suits the call, and words for which that is."""
    several = len(candidates) > 1
    tables = [each for each in candidates if not _ABOUT.search(each.name)]
    if any(each.header.fit >= max(x.header.fit for x in candidates) for each in tables):
        candidates = tables
    best = max(candidates, key=lambda each: each.header.fit)
    kind = "file" if best.skip is None else "sheet"
    if best.header.fit <= 1:  # the table may be in a sheet that could not be opened
        best = next((each for each in candidates if each.too_large), best)
    alike = [repr(each.name) for each in candidates if each.header.fit == best.header.fit]
    if len(alike) > 1 and best.header.fit:
        fix = "Unpack the archive, and pass the one that you mean."
        if kind == "sheet":
            call = Code(
                f"pandas.read_excel(path, sheet_name={best.name!r}, skiprows={best.skip}, "
                "engine='calamine')",
                f"readxl::read_excel(path, sheet={best.name!r}, skip={best.skip})",
            )
            fix = "Save the one that you mean as a file of its own"
            fix += "." if best.header.across else f", or pass {call}."
        raise SynthError(f"The {kind}s {listing(alike)} all have these columns. {fix}")
    return best, [f"from the {kind} {best.name!r}"] * several


def _without_margins(table: Table) -> Table:
    body = table.body
    empty = [name for name in body if NO_NAME.fullmatch(name) and body[name].isna().all()]
    return table.then(body.drop(columns=empty)) if empty else table


def _respelt(table: Table, wanted: Wanted) -> Table:
    if not (spellings := wanted.spellings(table.body.columns)):
        return table
    pairs = [f"{header!r} as {name}" for header, name in spellings.items()]
    return table.then(table.body.rename(columns=spellings), f"with {listing(pairs)}")


def _with_types(table: Table, wanted: Wanted) -> tuple[Table, Numbers]:
    first = table.body.columns[0]
    row_names = first if NO_NAME.fullmatch(first) and not table.time else None
    if row_names and wanted.keys:  # which are never a covariate
        said = ["without its first column, which only names the rows"]
        table = table.then(table.body.iloc[:, 1:], *said) if wanted.sweeps else table
    elif not (wanted.keys or table.time):
        table = _with_periods(table, wanted, row_names)
    frame, numbers = typed(table, wanted)
    for name in filter(wanted.uses, numbers.unclear):
        raise SynthError(numbers.unclear[name])
    used = {name: styles for name, styles in numbers.styles.items() if wanted.uses(name)}
    return table.then(frame, *phrases(used)), numbers


def _with_periods(table: Table, wanted: Wanted, row_names: str | None) -> Table:
    """Of wide data, where the call names no column of periods."""
    body = table.body
    frame = typed(replace(table, time=row_names), wanted).frame
    found = time_column(
        frame.drop(columns=wanted.outcome, errors="ignore"), row_names, wanted.periods
    )
    if found.name:
        body = body.drop(columns=[row_names] if row_names else [])
        return table.then(body, f"with {found.name!r} as the periods", time=found.name)
    if row_names is None:
        said = ["with its rows, counted from 0, as the periods, since time= names no column"]
        return table.then(body, *said * found.passed_over)
    name = "period" + "_" * ("period" in body)
    body = body.rename(columns={row_names: name})
    return table.then(body, "with its first column as the periods", time=name)
