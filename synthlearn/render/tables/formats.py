"""Tables and notes, rendered as text, LaTeX, HTML, Markdown or CSV."""

import csv
import html
import io
import re
import textwrap
from collections.abc import Callable, Sequence
from itertools import pairwise
from numbers import Real
from typing import Any, NamedTuple

from statsmodels.iolib import summary as statsmodels_summary
from statsmodels.iolib.table import Cell, SimpleTable
from tabulate import tabulate

from synthlearn import validate
from synthlearn.errors import SynthError
from synthlearn.notes import Note, Remark, warning_lines
from synthlearn.render.numbers import Number
from synthlearn.render.tables.latex import latex_block
from synthlearn.render.tables.layout import WIDTH, Table, one_line, text_table

MOST_DIGITS = 15  # about all that a double holds


class Contents(NamedTuple):
    title: str
    tables: Sequence[Table]
    remarks: Sequence[str]  # the warnings, then the notes
    titled_by_user: bool


class Summary(statsmodels_summary.Summary):
    """A formatted table with its notes, as `compare` and every ``summary()`` return it.

    It prints as text and renders in notebooks. `as_text`, `as_latex`, `as_html`, `as_markdown` and
    `as_csv` return it as a string. As in statsmodels, its ``tables`` are ``SimpleTable`` objects,
    and any changes that you make to them show in every format.

    Examples
    --------
    >>> from synthlearn import datasets, synth_test
    >>> res = synth_test("cigsale ~ controls", datasets.load_prop99(),
    ...                  unit="state", time="year", method="auto")
    >>> summary = res.summary()
    >>> str(summary) == summary.as_text()
    True
    """

    _titled_by_user = False

    def __init__(
        self,
        title: str,
        tables: Sequence[Table],
        notes: Sequence[str],
        warnings: Sequence[Note | None] = (),
        titled_by_user: bool = False,
    ) -> None:
        super().__init__()
        self._title, self._titled_by_user = title, titled_by_user
        self._warnings, self._notes = warning_lines(warnings), list(notes)
        self.tables = [editable(table) for table in tables]

    def __reduce__(self) -> tuple[Any, ...]:
        from synthlearn.stored.record import reduced

        return reduced(self)

    @property
    def __wrapped__(self) -> Contents:
        return Contents(self._title, self._tables, self._remarks, self._titled_by_user)

    @property
    def _tables(self) -> list[Table]:
        """`tables` as they stand, since statsmodels' users edit them."""
        return [table for table in map(_as_edited, self.tables) if table.rows]

    @property
    def _remarks(self) -> list[str]:
        return [*self._warnings, *self._notes, *([self.extra_txt] if self.extra_txt else [])]

    def as_text(self) -> str:
        """Export the table as plain text.

        Returns
        -------
        str
            Text that fits within 80 columns.

        Examples
        --------
        >>> from synthlearn import datasets, synth_test
        >>> res = synth_test("cigsale ~ controls", datasets.load_prop99(),
        ...                  unit="state", time="year", method="auto")
        >>> max(len(line) for line in res.summary().as_text().splitlines())
        80
        """
        lines = [
            line.center(WIDTH).rstrip() for line in textwrap.wrap(one_line(self._title), WIDTH)
        ]
        for table in self._tables:
            lines += [
                "=" * WIDTH,
                *textwrap.wrap(one_line(table.title), WIDTH),
                *text_table(table),
            ]
        lines.append("=" * WIDTH)
        for remark in self._remarks:
            lines += textwrap.wrap(
                one_line(remark), WIDTH, subsequent_indent="  ", break_on_hyphens=False
            )
        return "\n".join(lines)

    def as_latex(self) -> str:
        """Export the table as LaTeX, which needs only the package booktabs.

        Its notes say what was found, and leave out the advice on what to run next.

        Returns
        -------
        str
            A block to put in your own ``table`` environment, with your own caption.

        Examples
        --------
        >>> from synthlearn import datasets, synth_test
        >>> res = synth_test("cigsale ~ controls", datasets.load_prop99(),
        ...                  unit="state", time="year", method="auto")
        >>> "toprule" in res.summary().as_latex()
        True
        """
        notes = [each.fact if isinstance(each, Remark) else each for each in self._remarks]
        return latex_block(self._title if self._titled_by_user else "", self._tables, notes)

    def as_html(self) -> str:
        """Export the table as HTML.

        Returns
        -------
        str
            A fragment to put in a page.

        Examples
        --------
        >>> from synthlearn import datasets, synth_test
        >>> res = synth_test("cigsale ~ controls", datasets.load_prop99(),
        ...                  unit="state", time="year", method="auto")
        >>> res.summary().as_html().splitlines()[0]
        '<div class="synthlearn">'
        """
        parts = [f"<p><strong>{_html(self._title)}</strong></p>"]
        for table in self._tables:
            parts += [f"<p>{_html(table.title)}</p>"] if table.title else []
            parts.append(_tabulate(table, "unsafehtml", _html))
        parts += [f"<p><small>{_html(remark)}</small></p>" for remark in self._remarks]
        return "\n".join(['<div class="synthlearn">', *parts, "</div>"])

    def as_markdown(self) -> str:
        """Export the table as Markdown.

        Returns
        -------
        str
            Markdown with pipe tables.

        Examples
        --------
        >>> from synthlearn import datasets, synth_test
        >>> res = synth_test("cigsale ~ controls", datasets.load_prop99(),
        ...                  unit="state", time="year", method="auto")
        >>> "| California" in res.summary().as_markdown()
        True
        """
        parts = [f"**{_markdown(self._title)}**"]
        for table in self._tables:
            parts += [_markdown(table.title)] if table.title else []
            parts.append(_tabulate(table, "pipe", _markdown, ["Design", ""]))
        return "\n\n".join([*parts, *map(_markdown, self._remarks)]) + "\n"

    def as_csv(self) -> str:
        """Export the table as CSV, with its numbers unrounded.

        Text that a spreadsheet would run as a formula gets a leading apostrophe.

        Returns
        -------
        str
            The text of a CSV file.

        Examples
        --------
        >>> from synthlearn import datasets, synth_test
        >>> res = synth_test("cigsale ~ controls", datasets.load_prop99(),
        ...                  unit="state", time="year", method="auto")
        >>> str(res.att) in res.summary().as_csv()
        True
        """
        rows: list[Sequence[str]] = [[self._title]]
        for table in self._tables:
            title = [table.title] if table.title else []
            rows += [[], *filter(None, [title, table.header, *table.rows])]
        rows += [[], *([remark] for remark in self._remarks)]
        width, file = max(map(len, rows)), io.StringIO()
        csv.writer(file, lineterminator="\n").writerows(
            [*map(_csv, row), *[""] * (width - len(row))] for row in rows
        )
        return file.getvalue()

    def _repr_latex_(self) -> None:
        """Notebooks cannot typeset tables, so they get the HTML."""


def with_digits(summary: Summary, digits: int | None) -> Summary:
    """Rounds a new summary's amounts and percentages, in place."""
    if digits is not None:
        digits = validate.whole("digits", digits, 0, MOST_DIGITS)
        for cell in (cell for table in summary.tables for row in table for cell in row):
            if isinstance(cell.data, Number):
                cell.data = cell.data.rounded(digits)
    return summary


def editable(table: Table) -> SimpleTable:
    simple = SimpleTable(table.body(lambda cell: cell), [*map(one_line, table.header)] or None)
    ruled = [not above for above, row in pairwise([["top"], *table.rows]) if row]
    for row, rule in zip(simple[bool(table.header) :], ruled, strict=True):
        row.rule_above = rule
    return simple


def _as_edited(simple: Any) -> Table:
    if not isinstance(simple, SimpleTable):
        raise SynthError(
            f"Summary.tables holds a {type(simple).__name__}. Make it a SimpleTable, from "
            "statsmodels.iolib.table."
        )
    width = max([2, *map(len, simple)])
    header: list[str] = []
    rows: list[list[str]] = []
    for row in simple:
        cells = [*map(_cell_text, row), *[""] * (width - len(row))]
        if getattr(row, "datatype", None) == "header" and not header and not rows:
            header = cells
        else:
            rows += [[], cells] if rows and getattr(row, "rule_above", False) else [cells]
    if width > 2 and not header:  # only a list of facts goes without
        header = [""] * width
    return Table(header, rows, str(simple.title or ""))


def _cell_text(cell: Any) -> str:
    value = cell.data if isinstance(cell, Cell) else cell
    if isinstance(value, str):
        return value
    shown = cell.format(0).strip() if isinstance(cell, Cell) else str(value)
    return Number.of(shown, float(value)) if isinstance(value, Real) else shown


def _tabulate(
    table: Table, style: str, escape: Callable[[str], str], over_facts: Sequence[str] = ()
) -> str:
    header = [escape(cell) for cell in table.header or over_facts]
    return str(
        tabulate(table.body(escape), header, style, disable_numparse=True, colalign=table.alignment)
    )


def _html(cell: str) -> str:
    # Notebooks typeset what lies between two dollar signs, unless they are in separate elements.
    return html.escape(one_line(cell)).replace("$", "<span>$</span>")


def _markdown(cell: str) -> str:
    return html.escape(re.sub(r"([\\`*_\[\]|$~^@])", r"\\\1", one_line(cell)), quote=False)


def _csv(cell: str) -> str:
    if isinstance(cell, Number):
        return cell if cell.value is None else repr(cell.value)
    cell = one_line(cell)
    return f"'{cell}" if cell.lstrip().startswith(("=", "+", "-", "@")) else cell
