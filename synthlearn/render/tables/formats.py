"""Tables and notes, rendered as text, LaTeX, HTML, Markdown or CSV."""

import csv
import html
import io
import re
import textwrap
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise, zip_longest
from numbers import Real
from typing import Any

from statsmodels.iolib import summary as statsmodels_summary
from statsmodels.iolib.table import Cell, SimpleTable
from tabulate import tabulate

from synthlearn.errors import SynthError
from synthlearn.notes import Note
from synthlearn.render.numbers import Number

WIDTH = 80


@dataclass(frozen=True)
class Table:
    header: Sequence[str]  # empty for a list of facts
    rows: Sequence[Sequence[str]]  # an empty row is a rule
    title: str = ""

    @property
    def alignment(self) -> list[str]:
        columns = zip(*filter(None, self.rows), strict=True)
        return [
            "right" if any(isinstance(c, Number) for c in cells) else "left" for cells in columns
        ]

    def body(self, escape: Callable[[str], str]) -> list[list[str]]:
        return [[escape(cell) for cell in row] for row in self.rows if row]


class Summary(statsmodels_summary.Summary):
    """A report that prints as text and renders in notebooks.

    `as_text`, `as_latex`, `as_html`, `as_markdown` and `as_csv` return it as a string.
    """

    def __init__(
        self,
        title: str,
        tables: Sequence[Table],
        notes: Sequence[str],
        warnings: Sequence[Note | None] = (),
    ) -> None:
        super().__init__()
        self._title = title
        self._warnings, self._notes = [f"Warning: {w}" for w in warnings if w], list(notes)
        self.tables = [editable(table) for table in tables]

    def __reduce__(self) -> tuple[Any, ...]:
        from synthlearn.stored.record import reduced

        return reduced(self)

    @property
    def _tables(self) -> list[Table]:
        """`tables` as they stand, since statsmodels' users edit them."""
        return [table for table in map(_as_edited, self.tables) if table.rows]

    @property
    def _remarks(self) -> list[str]:
        return [*self._warnings, *self._notes, *([self.extra_txt] if self.extra_txt else [])]

    def as_text(self) -> str:
        """Plain text, within 80 columns."""
        lines = [
            line.center(WIDTH).rstrip() for line in textwrap.wrap(_one_line(self._title), WIDTH)
        ]
        for table in self._tables:
            lines += [
                "=" * WIDTH,
                *textwrap.wrap(_one_line(table.title), WIDTH),
                *_text_table(table),
            ]
        lines.append("=" * WIDTH)
        for remark in self._remarks:
            lines += textwrap.wrap(
                _one_line(remark), WIDTH, subsequent_indent="  ", break_on_hyphens=False
            )
        return "\n".join(lines)

    def as_latex(self) -> str:
        """LaTeX that needs only the booktabs package, ready for a ``table`` environment."""
        lines = [
            r"\begin{center}",
            rf"\textbf{{{_latex(self._title)}}}\par\medskip",
            r"\footnotesize\setlength{\tabcolsep}{3pt}",
            *(line for table in self._tables for line in _latex_table(table)),
            r"\begin{minipage}{\linewidth}",
            *(rf"{_latex(remark)}\par" for remark in self._remarks),
            r"\end{minipage}",
            r"\end{center}",
        ]
        return "\n".join(lines) + "\n"

    def as_html(self) -> str:
        """An HTML fragment."""
        parts = [f"<p><strong>{_html(self._title)}</strong></p>"]
        for table in self._tables:
            parts += [f"<p>{_html(table.title)}</p>"] if table.title else []
            parts.append(_tabulate(table, "unsafehtml", _html))
        parts += [f"<p><small>{_html(remark)}</small></p>" for remark in self._remarks]
        return "\n".join(['<div class="synthlearn">', *parts, "</div>"])

    def as_markdown(self) -> str:
        """Markdown with pipe tables."""
        parts = [f"**{_markdown(self._title)}**"]
        for table in self._tables:
            parts += [_markdown(table.title)] if table.title else []
            headed = Table(table.header or ["Design", ""], table.rows)
            parts.append(_tabulate(headed, "pipe", _markdown))
        return "\n\n".join([*parts, *map(_markdown, self._remarks)]) + "\n"

    def as_csv(self) -> str:
        """CSV with numbers in full. Text that a spreadsheet would run gets a leading apostrophe."""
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


def editable(table: Table) -> SimpleTable:
    simple = SimpleTable(table.body(lambda cell: cell), [*map(_one_line, table.header)] or None)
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


def _tabulate(table: Table, style: str, escape: Callable[[str], str]) -> str:
    header = [escape(cell) for cell in table.header]
    return str(
        tabulate(table.body(escape), header, style, disable_numparse=True, colalign=table.alignment)
    )


def _panels(widths: list[int]) -> list[list[int]]:
    """Columns in groups that fit the page, each led by the first."""
    panels = [[0, 1]]
    for j in range(2, len(widths)):
        if sum(widths[k] + 2 for k in panels[-1]) + widths[j] > WIDTH:
            panels.append([0])
        panels[-1].append(j)
    return panels


def _latex_table(table: Table) -> Iterator[str]:
    rows = [table.header, [], *table.rows] if table.header else table.rows
    columns = zip(*filter(None, rows), strict=True)
    widths = [
        max(len(cell) + 2 * bool(re.search(r"\de[-+]", cell)) for cell in cells)
        for cells in columns
    ]
    if table.title:
        yield rf"{_latex(table.title)}\par\smallskip"
    for panel in _panels(widths):
        sides = (
            "".join(table.alignment[j][0] for j in panel) if table.header else r"lp{0.72\linewidth}"
        )
        yield rf"\begin{{tabular*}}{{\linewidth}}{{@{{\extracolsep{{\fill}}}}{sides}@{{}}}}"
        yield r"\toprule"
        for row in rows:
            yield " & ".join(_latex(row[j]) for j in panel) + r" \\" if row else r"\midrule"
        yield r"\bottomrule"
        yield r"\end{tabular*}\par\medskip"


def _text_table(table: Table) -> list[str]:
    """Wrap long cells, and continue below with the columns that do not fit."""
    rows = [[_one_line(cell) for cell in row] for row in [table.header, *table.rows] if row]
    limits = [26] + [
        26 if table.header else WIDTH - 2 - min(26, max(len(r[0]) for r in rows))
    ] * len(rows[0])
    cells = [
        [textwrap.wrap(cell, limit) or [""] for cell, limit in zip(row, limits, strict=False)]
        for row in rows
    ]
    widths = [
        max(len(line) for cell in column for line in cell) for column in zip(*cells, strict=True)
    ]
    lines: list[str] = []
    sides = table.alignment
    for panel in _panels(widths):
        spare = WIDTH - sum(widths[j] for j in panel)
        gap = min(spare // (len(panel) - 1), 14) if table.header else 2
        block = []
        for i, row in enumerate(cells):
            for parts in zip_longest(*(row[j] for j in panel), fillvalue=""):
                padded = (
                    part.rjust(widths[j]) if sides[j] == "right" else part.ljust(widths[j])
                    for j, part in zip(panel, parts, strict=True)
                )
                block.append((" " * gap).join(padded).rstrip())
            if i == 0 and table.header:
                block.append("-" * WIDTH)
        lines += ["", *block] if lines else block
    return lines


def _one_line(text: str) -> str:
    return re.sub(r"[\x00-\x1f\x7f-\x9f\u2028\u2029]+", " ", text)


_GREEK = (
    "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi pi rho sigma tau "
    "upsilon phi chi psi omega Gamma Delta Theta Lambda Xi Pi Sigma Phi Psi Omega"
)
# Characters common in variable names that pdflatex knows only as mathematics.
_MATH = {
    **dict(zip("αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΦΨΩ", _GREEK.split(), strict=True)),
    **{"≤": "leq", "≥": "geq", "≠": "neq", "≈": "approx", "∆": "Delta"},
}
_LATEX = {
    **{char: rf"\ensuremath{{\{name}}}" for char, name in _MATH.items()},
    **{char: rf"\textsubscript{{{digit}}}" for digit, char in enumerate("₀₁₂₃₄₅₆₇₈₉")},
    "\N{MINUS SIGN}": r"\ensuremath{-}",
    **{char: f"\\{char}" for char in "&%$#_{}"},
    **{char: f"{{{char}}}" for char in "[]*"},  # after \\ these would be read as its options
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "`": r"\textasciigrave{}",
    '"': r"\texttt{\char34}",
    "'": r"\textquotesingle{}",
}


def _latex(cell: str) -> str:
    if not isinstance(cell, Number) or cell == "n/a":
        return re.sub("-(?=-)", "-{}", "".join(_LATEX.get(char, char) for char in _one_line(cell)))
    text = re.sub(r"e\+?(-?)0*(\d+)", r"{\\times}10^{\1\2}", re.sub(r",(?=\d)", "{,}", cell))
    text = re.sub(r"\*+", lambda stars: f"^{{{stars[0]}}}", re.sub(r"\}(?=\*)", "}{}", text))
    return "$" + text.replace("inf", r"\infty").replace("%", r"\%").replace("<", "{<}") + "$"


def _html(cell: str) -> str:
    # Notebooks typeset what lies between two dollar signs, unless they are in separate elements.
    return html.escape(_one_line(cell)).replace("$", "<span>$</span>")


def _markdown(cell: str) -> str:
    return html.escape(re.sub(r"([\\`*_\[\]|$~^@])", r"\\\1", _one_line(cell)), quote=False)


def _csv(cell: str) -> str:
    if isinstance(cell, Number):
        return cell if cell.value is None else repr(cell.value)
    cell = _one_line(cell)
    return f"'{cell}" if cell.lstrip().startswith(("=", "+", "-", "@")) else cell
