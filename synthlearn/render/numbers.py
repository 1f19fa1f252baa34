"""Numbers as text, with digits that suit their scale."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Sequence

from synthlearn.inference.estimate import Interval


class Number(str):
    """A formatted number. Formats use its type to align it and not to escape it as users' text."""

    value: float | None = None  # for CSV, where the cell is this one number and nothing else
    # A format such as "({:,.{digits}f})", if digits= may round it. Counts and p-values have none.
    template: str = ""

    @classmethod
    def of(cls, text: str, value: float, template: str = "") -> Number:
        cell = cls(text)
        cell.value, cell.template = float(value), template
        return cell

    def between(self, before: str, after: str) -> Number:
        """In parentheses, or with stars."""
        template = self.template and before + self.template + after
        return Number.of(before + self + after, self.value or 0, template)

    def rounded(self, digits: int) -> Number:
        if not self.template or self.value is None:
            return self
        shown = round(self.value, digits + 2 * ("%" in self.template)) + 0.0  # never -0.0
        return Number.of(self.template.format(shown, digits=digits), self.value, self.template)


AMOUNT, SHARE = "{:,.{digits}f}", "{:.{digits}%}"


def number(value: float, like: float | None = None) -> Number:
    """Four significant digits, or as many decimals as give `like` four."""
    if not math.isfinite(value):
        return Number.of("n/a" if math.isnan(value) else f"{value:f}", value)
    scale = abs(like if like and math.isfinite(like) else value)
    if scale == 0:
        return Number.of("0", value, AMOUNT)
    if not 1e-4 <= scale < 1e7 or abs(value) >= 1e8:
        return Number.of(f"{value:.3e}", value, AMOUNT)
    decimals = max(0, 3 - math.floor(math.log10(float(f"{scale:.3e}"))))
    return Number.of("", value, AMOUNT).rounded(decimals)


def shared_scales(likes: Sequence[float], outcomes: Sequence[str]) -> list[float]:
    """A `like` for each of a table's columns, so that they share their decimals.

    The smallest keeps three digits. Where that would give the largest seven, only the columns of
    one outcome share.
    """

    def common(sizes: Sequence[float]) -> float | None:
        sizes = [size for size in sizes if 0 < size < math.inf] or [0]
        return min(max(sizes), 10 * min(sizes)) if max(sizes) <= 1000 * min(sizes) else None

    columns = list(zip(likes, outcomes, strict=True))
    return [
        common(likes) or common([size for size, its in columns if its == outcome]) or like
        for like, outcome in columns
    ]


def largest(values: Iterable[float]) -> float:
    """The finite size that sets the digits of them all."""
    return max((abs(each) for each in values if math.isfinite(each)), default=0)


def amount(value: float, beside: Iterable[float]) -> Number:
    """For a headline: in the digits of the largest `beside` it, and millions written out."""
    like = largest(beside)
    if 1e7 <= like < 1e15 and math.isfinite(value):
        return Number.of(f"{round(value, 3 - math.floor(math.log10(like))) + 0.0:,.0f}", value)
    return number(value, like)


def rate(value: float, beside: Iterable[float]) -> Number:
    """A return: three digits for the largest of those `beside` it, and at least two decimals."""
    like = largest(beside) or 1
    if not math.isfinite(value) or not 1e-4 <= like < 1000:
        return number(value, like)
    return fixed(value, max(2, 2 - math.floor(math.log10(like))))


def fixed(value: float, decimals: int = 3) -> Number:
    return Number.of(f"{round(value, decimals) + 0.0:.{decimals}f}", value)


def probability(value: float) -> Number:
    return Number.of("<0.001", value) if value < 0.001 else fixed(value)


def percent(share: float, beside: Iterable[float] = ()) -> Number:
    """One decimal, or three if it and all those `beside` it are under 1%."""
    if not math.isfinite(share):
        return number(share)
    return Number.of("", share, SHARE).rounded(3 if 0 < largest([share, *beside]) < 0.01 else 1)


def level(share: float) -> str:
    return f"{100 * share:.6g}%"


def bound_names(alpha: float) -> list[str]:
    return [f"{level(1 - alpha)} lower", f"{level(1 - alpha)} upper"]


def interval_text(interval: Interval, show: Callable[[float], str]) -> str:
    low, high = show(interval.lower), show(interval.upper)
    has_low, has_high = map(math.isfinite, (interval.lower, interval.upper))
    if has_low and has_high:
        return f"{low} to {high}"
    return f"at least {low}" if has_low else f"at most {high}" if has_high else "no limits"
