"""A table's cells, and how they are laid out within a width."""

import re
import textwrap
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import zip_longest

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
        numeric = (self.header and any(isinstance(c, Number) for c in cells) for cells in columns)
        return ["right" if each else "left" for each in numeric]

    def body(self, escape: Callable[[str], str]) -> list[list[str]]:
        return [[escape(cell) for cell in row] for row in self.rows if row]


def panels(table: Table, widths: Sequence[float], room: float) -> list[list[int]]:
    """Columns in groups that fit, each led by those that name the rows. `widths` include a gap."""
    sides = table.alignment
    names = list(range(max(1, sides.index("right") if "right" in sides else 1)))
    groups = [[*names, len(names)]]
    for j in range(len(names) + 1, len(widths)):
        if sum(widths[k] for k in groups[-1]) + widths[j] > room:
            groups.append([*names])
        groups[-1].append(j)
    return groups


def text_table(table: Table) -> list[str]:
    """Wrap long cells, and continue below with the columns that do not fit."""
    rows = [[one_line(cell) for cell in row] for row in [table.header, *table.rows] if row]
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
    for panel in panels(table, [width + 2 for width in widths], WIDTH + 2):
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


def one_line(text: str) -> str:
    return re.sub(r"[\x00-\x1f\x7f-\x9f\u2028\u2029]+", " ", text)
