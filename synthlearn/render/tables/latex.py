"""Tables as LaTeX that needs only booktabs, and fits the page of a standard article."""

import re
from collections.abc import Iterable, Iterator, Sequence
from itertools import zip_longest

from synthlearn.render.numbers import Number
from synthlearn.render.tables.layout import Table, one_line, panels

# Widths are in digits of \footnotesize. An article's line has 81 at 10 points, and 78 at 11 or 12.
LINE, GAP = 78, 1.5
STARS = 3  # the room that three take, to the right of the last column
NARROWEST = 10  # to which text is wrapped, before the columns continue below: a date still fits
# Those of Computer Modern, rounded up. Any other character counts as a capital.
_WIDTHS = {
    **dict.fromkeys("ijl.,:;!'f", 0.6),
    **dict.fromkeys(" -rst()[]I", 0.8),
    **dict.fromkeys("0123456789acegoz/*$", 1.0),
    **dict.fromkeys("bdhknpquvxy", 1.1),
    **dict.fromkeys("mM%", 1.8),
    "W": 2.1,
}


def latex_block(title: str, tables: Sequence[Table], notes: Sequence[str]) -> str:
    lines = [
        r"\begin{center}",
        rf"\textbf{{{_latex(title)}}}\par" * bool(title) + r"\medskip",
        r"\footnotesize\setlength{\tabcolsep}{3pt}",
        *(line for table in tables for line in _table(table)),
        r"\begin{minipage}{\linewidth}\raggedright",
        *(rf"{_latex(note)}\par" for note in notes),
        r"\end{minipage}",
        r"\end{center}",
    ]
    return "\n".join(lines) + "\n"


def _table(table: Table) -> Iterator[str]:
    if table.title:
        yield rf"{_latex(table.title)}\par\smallskip"
    if not table.header:
        facts = (
            rf"{_latex(k)} & \raggedright {_latex(v)} \tabularnewline"
            for k, v in filter(None, table.rows)
        )
        yield from _tabular(r"lp{0.66\linewidth}@{}", facts)
        return
    starred = any(isinstance(cell, Number) and "*" in cell for row in table.rows for cell in row)
    room = LINE + GAP - STARS * starred
    rows, widths = _fitted([table.header, [], *table.rows], room)
    for panel in panels(table, widths, room):
        sides = "".join(table.alignment[j][0] for j in panel)
        end = r"@{\quad\enspace}" if starred else "@{}"
        lines = ([row[j] for j in panel] if row else None for row in rows)
        # A line that only another panel needs is blank here.
        yield from _tabular(sides + end, (_line(x) for x in lines if x is None or any(x)))


def _line(cells: Sequence[str] | None) -> str:
    return r"\midrule" if cells is None else " & ".join(map(_latex, cells)) + r" \\"


def _tabular(columns: str, lines: Iterable[str]) -> Iterator[str]:
    yield rf"\begin{{tabular*}}{{\linewidth}}{{@{{\extracolsep{{\fill}}}}{columns}}}"
    yield r"\toprule"
    yield from lines
    yield r"\bottomrule"
    yield r"\end{tabular*}\par\medskip"


def _fitted(rows: Sequence[Sequence[str]], room: float) -> tuple[list[Sequence[str]], list[float]]:
    """The lines with text wrapped no more than `room` needs, and each column's width and gap."""
    limits = range(LINE, NARROWEST - 1, -2)
    # The rows' names wrap last, since they would lengthen the table most.
    for stub, rest in [*((LINE, each) for each in limits), *((each, NARROWEST) for each in limits)]:
        lines = [line for row in rows for line in _wrapped_row(row, stub, rest)]
        widths = [GAP + max(map(_width, cells)) for cells in zip(*filter(None, lines), strict=True)]
        if sum(widths) <= room:
            break
    return lines, widths


def _wrapped_row(row: Sequence[str], stub: float, rest: float) -> list[Sequence[str]]:
    cells = (_wrapped(cell, rest if j else stub) for j, cell in enumerate(row))
    return list(zip_longest(*cells, fillvalue="")) or [[]]


def _wrapped(cell: str, limit: float) -> list[str]:
    """Broken at spaces, underscores and brackets. A very long word is cut."""
    if isinstance(cell, Number) or _width(cell) <= limit:
        return [cell]
    lines = [""]
    for word in re.findall(rf"\(?[^ _(]{{1,{LINE // 4}}}[_(]* *|.", one_line(cell)):
        if lines[-1] and _width(lines[-1] + word.rstrip()) > limit:
            lines.append("")
        lines[-1] += word
    return [line.strip() for line in lines]


def _width(cell: str) -> float:
    if not isinstance(cell, Number):
        return sum(_WIDTHS.get(char, 1.6) for char in cell)
    # A minus is as wide as a capital, and so is the sign of a power of ten. Stars stand outside.
    return _width(re.sub(r"e(?=[-+])", "X0", cell.rstrip("*")).replace("-", "X"))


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
        return re.sub("-(?=-)", "-{}", "".join(_LATEX.get(char, char) for char in one_line(cell)))
    digits = cell.rstrip("*")
    text = re.sub(r"e\+?(-?)0*(\d+)", r"{\\times}10^{\1\2}", re.sub(r",(?=\d)", "{,}", digits))
    text = text.replace("inf", r"\infty").replace("%", r"\%").replace("<", "{<}")
    # Stars take no width, so that the decimal points stay in line.
    stars = cell[len(digits) :]
    return f"${text}$" + rf"\rlap{{$^{{{stars}}}$}}" * bool(stars)
