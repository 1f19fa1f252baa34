"""Numbers as people write them: 1,234.5, 1.234,5, $12 and (12).

A column is read in one way throughout. Its own cells decide which, then the other columns'.
"""

import re
import unicodedata
from collections.abc import Collection, Iterable, Mapping, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from synthlearn.data.columns import BLANKS
from synthlearn.errors import SynthError, listing
from synthlearn.languages import Code

MARKS = {".": "point", ",": "comma"}
_EMPTY = BLANKS | {"-", "--", "\N{EN DASH}", "\N{EM DASH}"}
# Eurostat's marks for a hole, then the World Bank's, Stata's, and those of British and US agencies.
_NO_VALUE = re.compile(
    r"(?i):( ?[a-z@]{1,4})?|\.{2,3}|…|\.[a-z]|n\.[ad]\.?|\[[cwxz]\]|\((d|s|x|na)\)"
)
# After a number: provisional, estimated, revised, a break in the series, and so on. No k or m is
# among them, since those would be thousands and millions.
_FLAG = re.compile(r"(?<=\d)(?: [bcdefinprsuz]{1,3}| ?\[[befpru]\]| ?\([bepruEPR]\)| ?\*{1,3})$")
_UNDER_ONE = {"<1", "< 1"}  # Google Trends
_PLAIN = str.maketrans(
    {
        **{code: chr(code - 0xFEE0) for code in range(0xFF01, 0xFF5F)},  # full-width forms
        **dict.fromkeys(map(ord, "\N{MINUS SIGN}\N{EN DASH}"), "-"),
        **dict.fromkeys(map(ord, "\xa0\u202f\u2009'\u2019"), " "),
    }
)
_SIGNS = "".join(chr(c) for c in range(0x20C1) if unicodedata.category(chr(c)) == "Sc") + "￠￡￥￦"
_CODES = "USD|EUR|GBP|JPY|CNY|CHF|CAD|AUD|NZD|SEK|NOK|DKK|PLN|CZK|HUF|BRL|MXN|INR|KRW|ZAR|TRY|SGD"
_LOCAL = r"HKD|kr\.?|zł|Kč|Ft|TL|Rp|Rs\.?|lei|Fr\.|円|元|원"
_AFFIX = rf"[A-Z]{{0,3}}[{re.escape(_SIGNS)}]|{_CODES}|{_LOCAL}|%"
_WRITTEN = re.compile(
    rf"(?P<front>[-+(]?) ?(?P<before>{_AFFIX})? ?(?P<inner>[-(]?) ?"
    r"(?P<digits>[.,]?\d(?:[\d., ]*\d)?(?:[eE][-+]?\d+)?)"
    rf"(?P<closed>\)?) ?(?P<after>{_AFFIX})?(?P<back>[-)]?)"
)
_UNDER = {  # what a decimal mark allows. India groups by two after the first three
    mark: re.compile(
        rf"(\d*|[1-9]\d{{0,2}}((?P<by>[{other} ])\d{{2,3}})?((?(by)(?P=by)|(?!))\d{{2,3}})*"
        rf"(?<=\d{{3}}))(\{mark}\d+)?([eE][-+]?\d+)?"
    )
    for mark, other in (".,", ",.")
}
_NOTHING = re.compile(rf"(?P<before>{_AFFIX})? *- *(?P<after>{_AFFIX})?")  # an accountant's zero
_PERIOD = re.compile(r"\d\d?\.(19|20)\d\d|(19|20)\d\d\.\d\d?")  # its point is no decimal mark
_EITHER = re.compile(r"[1-9]\d{0,2}[.,]\d{3}")


class Dialect(NamedTuple):
    """What the rest of a file shows of how it is written."""

    separator: str = ""  # none, if it is not text
    encoding: str | None = None
    lines_above: int = 0  # its header
    point_shown: bool = False  # by the columns that were plain numbers

    def reader(self, decimal: str) -> Code:
        """A call that reads it with that decimal mark."""
        other = ",."[decimal == ","]
        python = f"pandas.read_csv(path, sep={self.separator!r}"
        python += f", encoding={self.encoding!r}" if self.encoding else ""
        python += f", skiprows={self.lines_above}, decimal={decimal!r}, thousands={other!r})"
        locale = f"decimal_mark={decimal!r}, grouping_mark={other!r}"
        locale += f", encoding={self.encoding.upper()!r}" if self.encoding else ""
        r = f"readr::read_delim(path, {self.separator!r}, skip={self.lines_above}"
        return Code(python, f"{r}, locale=readr::locale({locale}))")


class Numbers(NamedTuple):
    """By column."""

    values: dict[str, np.ndarray]
    styles: dict[str, set[str]]  # how they were written, if not plainly
    unclear: dict[str, str]  # why a column that is mostly numbers cannot be read


def is_hole(cell: str) -> bool:
    return cell.lower() in _EMPTY or bool(_NO_VALUE.fullmatch(cell))


def shows_point(cell: str) -> bool:
    """Of a plain number: whether it has a point, which cannot be one between thousands."""
    return "." in cell.lstrip(".") and not _EITHER.fullmatch(cell.lstrip("+-"))


def are_plain(cells: Sequence[str], holes: Collection[str]) -> bool:
    """Whether they are bare numbers, and not labels like 007 or periods like 01.2024."""
    filled = [cell for cell in cells if cell not in holes]
    if filled and all(map(_PERIOD.fullmatch, filled)):
        return False
    return _plain_floats(filled) is not None and not any(re.match(r"0\d", cell) for cell in filled)


class Written(NamedTuple):
    sign: int
    digits: str
    affix: str
    remark: str = ""  # on anything else that was decided of it

    def under(self, mark: str) -> float:
        plain = self.digits.replace(" ", "").replace(",."[mark == ","], "")
        return self.sign * float(plain.replace(",", "."))

    @property
    def marks(self) -> set[str]:
        """The decimal marks under which it is a number."""
        return {mark for mark, form in _UNDER.items() if form.fullmatch(self.digits)}


def _written(cell: str) -> Written | None:
    if cell in _UNDER_ONE:
        return Written(1, "5e-1", "", "with <1 as 0.5")
    if flag := _FLAG.search(cell):
        number = _written(cell[: flag.start()])
        return number and number._replace(remark=f"without the flag {flag[0].strip()!r}")
    cell = re.sub(r"(?<=\d)[.,]-$", "", cell.translate(_PLAIN))  # a price with no cents
    if found := _NOTHING.fullmatch(cell):
        return Written(1, "0", found["before"] or found["after"] or "")
    if not (found := _WRITTEN.fullmatch(cell)):
        return None
    signs = "".join(found[part] for part in ("front", "inner", "closed", "back"))
    if signs not in ("", "+", "-", "()"):
        return None
    affix = found["before"] or found["after"] or ""
    number = Written(-1 if signs in ("-", "()") else 1, found["digits"], affix)
    return number if number.marks else None


class Column:
    """A column of cleaned cells, and what they show of how it writes numbers."""

    def __init__(self, cells: pd.Series) -> None:
        self.cells, self.name = cells, cells.name
        self._codes, distinct = pd.factorize(cells)
        self._distinct = np.asarray(distinct, dtype=object)
        self._plain = _plain_floats(self._distinct)
        self._odd: dict[int, Written | None] = {}
        # Most columns are plain, and one cell such as 12.5 settles those without a close look.
        points = [cell for cell in self._distinct if isinstance(cell, str) and "." in cell]
        self._shows_point = any(not _EITHER.fullmatch(cell.lstrip("+-")) for cell in points)
        if self._plain is None or (points and not self._shows_point):
            self._shows_point = False
            texts = ((k, cell) for k, cell in enumerate(self._distinct) if isinstance(cell, str))
            self._odd = {k: _written(cell) for k, cell in texts if not is_hole(cell)}
        self._numbers = {k: number for k, number in self._odd.items() if number}

    @cached_property
    def unread(self) -> list[int]:
        """The distinct cells that are no numbers, as places among them."""
        readable = (str, int, float)
        others = [k for k, cell in enumerate(self._distinct) if not isinstance(cell, readable)]
        words = [k for k, number in self._odd.items() if not number]
        return others + [k for k in words if _plain_floats([self._distinct[k]]) is None]

    @property
    def is_numeric(self) -> bool:
        """Whether numbers fill most of its cells."""
        counts = np.bincount(self._codes + 1, minlength=1)[1:]
        return bool(2 * counts[self.unread].sum() < counts.sum())

    @property
    def holds_periods(self) -> bool:
        return all(_PERIOD.fullmatch(str(cell)) for cell in self._distinct)

    @cached_property
    def shown_marks(self) -> set[str]:
        """The decimal marks that some cell of its own needs."""
        needs = (number.marks for number in self._numbers.values())
        shown = {mark for marks in needs if len(marks) == 1 for mark in marks}
        return shown | {"."} if self._shows_point else shown

    def read(self, usual_mark: str | None, dialect: Dialect) -> tuple[np.ndarray, set[str]]:
        """Its numbers, and how they were written. `usual_mark` is what other columns show."""
        if unread := self.unread:
            raise SynthError(
                f"The column {self.name!r} holds text that is not a number: "
                f"{listing([self._cell(k) for k in unread[:3]], 3, len(unread))}. Correct it, or "
                "leave the cell empty."
            )
        # A workbook's own number has no sign, though Excel may show 0.1 as 10%.
        bare = [k for k, cell in enumerate(self._distinct) if not isinstance(cell, str)]
        affixes = {number.affix: k for k, number in reversed(self._numbers.items())}
        affixes |= {"": bare[0]} if bare else {}
        if len(affixes.keys() - {""}) > 1 or {"%", ""} <= affixes.keys():
            examples = listing([*map(self._cell, affixes.values())])
            raise SynthError(f"The column {self.name!r} mixes units: {examples}. Convert to one.")
        mark = self._mark(usual_mark, dialect)
        values = (
            [
                self._numbers[k].under(mark) if k in self._numbers else _float(cell)
                for k, cell in enumerate(self._distinct)
            ]
            if self._odd or self._plain is None
            else self._plain
        )
        digits = "".join(number.digits for number in self._numbers.values())
        styles = {f"without the sign {affix}" for affix in affixes if affix}
        styles |= {number.remark for number in self._numbers.values() if number.remark}
        marks = (x for x in self._distinct[np.isnan(values)] if _NO_VALUE.fullmatch(str(x)))
        styles |= {f"with {mark!r} as a missing value" for mark in marks}
        styles |= {"with a decimal comma"} if mark == "," and "," in digits else set()
        if mark == "." and "." in digits and not self.shown_marks:
            styles.add("with the point before its three last digits as a decimal point")
        for separator, name in (MARKS | {" ": "space"}).items():
            if separator != mark and separator in digits:
                styles.add(f"with a {name} between thousands")
        return np.append(values, np.nan)[self._codes], styles

    def _mark(self, usual: str | None, dialect: Dialect) -> str:
        if len(shown := self.shown_marks) > 1:
            needs = {min(n.marks): k for k, n in self._numbers.items() if len(n.marks) == 1}
            raise SynthError(
                f"The column {self.name!r} mixes decimal points and decimal commas: "
                f"{listing([*map(self._cell, needs.values())])}. Write them all in one way."
            )
        either = [k for k, n in self._numbers.items() if _EITHER.fullmatch(n.digits)]
        if shown or not either:
            return min(shown, default=".")
        # Every cell is like 1.234 or 987. A writer of decimals keeps all final zeros, or none.
        seen = self._numbers[either[0]].digits[-4]
        whole = [n.digits for n in self._numbers.values() if n.digits.isdigit() and int(n.digits)]
        if any(len(digits) > 3 for digits in whole) and seen == "." and usual != ",":
            return "."
        final_zero = any(self._numbers[k].digits.endswith("0") for k in either)
        grouped = bool(whole) and final_zero and max(map(len, whole)) <= 3
        other = ",."[seen == ","]
        decided = usual or ("." if dialect.separator == "," else other if grouped else None)
        if decided is None or (decided == seen and grouped):
            number = self._numbers[either[0]]
            fix = "Store them as numbers, not as text."
            if dialect.separator:
                fix = (
                    "Export it again with no mark between thousands, and more decimals if it has "
                    f"any. Or pass {dialect.reader(seen)} for the first, or "
                    f"{dialect.reader(other)} for the second."
                )
            raise SynthError(
                f"In the column {self.name!r}, {self._cell(either[0])} could be "
                f"{number.under(seen):g} or {number.under(other):g}. {fix}"
            )
        return decided

    def _cell(self, place: int) -> str:
        row = self.cells.index[np.argmax(self._codes == place)]
        return f"{str(self._distinct[place])[:40]!r} (row {row})"


def _plain_floats(cells: Any) -> np.ndarray | None:
    try:
        values = np.array(cells, dtype=object).astype(float)
    except (TypeError, ValueError):
        return None
    return None if any(isinstance(cell, str) and "_" in cell for cell in cells) else values


def _float(cell: Any) -> float:
    return np.nan if isinstance(cell, str) and is_hole(cell) else float(cell)


def read_numbers(cells: Iterable[pd.Series], dialect: Dialect) -> Numbers:
    """Of the columns that mostly hold numbers."""
    columns = [column for column in map(Column, cells) if column.is_numeric]
    witnesses = [column for column in columns if not (column.unread or column.holds_periods)]
    shown = {mark for column in witnesses for mark in column.shown_marks}
    shown |= {"."} if dialect.point_shown else set()
    usual, found = shown.pop() if len(shown) == 1 else None, Numbers({}, {}, {})
    for column in columns:
        try:
            found.values[column.name], styles = column.read(usual, dialect)
        except SynthError as error:
            found.unclear[column.name] = str(error)
        else:
            found.styles.update({column.name: styles} if styles else {})
    return found


def phrases(styles: Mapping[str, set[str]]) -> list[str]:
    """For a note, with the columns of one style together."""
    by_style: dict[str, list[str]] = {}
    for name, own in styles.items():
        for style in sorted(own):
            by_style.setdefault(style, []).append(name)
    return [f"{listing(names, 3)} {style}" for style, names in by_style.items()]
