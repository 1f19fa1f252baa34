"""A figure as plain data, so that matplotlib and R draw the same one."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import pandas as pd

from synthlearn.data.calendar.periods import Calendar
from synthlearn.inference.estimate import Interval
from synthlearn.render.charts.colours import BLACK, GREY, PALE, SKY
from synthlearn.render.numbers import level


@dataclass(frozen=True, eq=False)
class Layer:
    """A band fills from y to y2. Rectangles and segments run from (x, y) to (x2, y2)."""

    type: Literal["line", "points", "band", "rectangles", "segments", "span", "hline", "vline"]
    x: Any = ()
    y: Any = ()
    x2: Any = ()
    y2: Any = ()
    label: str = ""
    colour: str = BLACK
    dash: str = "solid"  # or on and off lengths, as R writes them
    width: float = 1.4
    filled: bool = True


ZERO_LINE = Layer("hline", y=[0.0], colour=GREY, width=0.8)


@dataclass(frozen=True, eq=False)
class Chart:
    title: str
    xlabel: str
    ylabel: str
    layers: Sequence[Layer]
    x_scale: Literal["number", "whole", "date", "named"] = "number"  # dates are days since 1970
    x_names: Sequence[str] = ()  # of the positions 0, 1, ...
    y_names: Sequence[str] = ()


@dataclass(frozen=True)
class Charts:
    """The figures that a result offers, each made when asked for."""

    makers: Mapping[str, Callable[[], Chart]]
    overview: Sequence[str] = ()


class TimeAxis:
    def __init__(self, calendar: Calendar) -> None:
        self.keys = keys = calendar.keys
        self.label = "" if calendar.labels.name is None else str(calendar.labels.name)
        self.names: list[str] = []
        self.scale: Literal["number", "whole", "date", "named"]
        if isinstance(keys, pd.PeriodIndex | pd.DatetimeIndex):
            wall = keys.start_time if isinstance(keys, pd.PeriodIndex) else keys.tz_localize(None)
            self.scale = "date"
            self.x = ((wall - pd.Timestamp(0)) / pd.Timedelta(days=1)).to_numpy()
        elif calendar.ranked or isinstance(keys, pd.TimedeltaIndex) or calendar.coded_months:
            self.scale, self.x = "named", np.arange(len(keys), dtype=float)
            self.names = [calendar.name(row) for row in range(len(keys))]
        else:
            self.x = keys.to_numpy(float)
            self.scale = "number" if (self.x % 1).any() else "whole"
        self._edges = np.concatenate([self.x[:1], (self.x[1:] + self.x[:-1]) / 2, self.x[-1:]])

    def edge(self, row: int) -> float:
        """The boundary just before a row."""
        return float(self._edges[row])

    def chart(self, title: str, ylabel: str, layers: Sequence[Layer]) -> Chart:
        return Chart(title, self.label, ylabel, layers, self.scale, self.names)


def spans(
    stretches: Sequence[range], edge: Callable[[int], float], label: str, colour: str
) -> list[Layer]:
    """Shades, with one entry in the legend."""
    return [
        Layer(
            "span", [edge(rows.start)], x2=[edge(rows.stop)], label=label * (not k), colour=colour
        )
        for k, rows in enumerate(stretches)
    ]


def interval_layers(x: np.ndarray, lower: np.ndarray, upper: np.ndarray, label: str) -> list[Layer]:
    """A band, or a bar for a single period. An infinite interval draws nothing."""
    if not (np.isfinite(lower).all() and np.isfinite(upper).all()):
        return []
    if len(x) == 1:
        return [Layer("segments", x, lower, x, upper, label, SKY, width=5)]
    return [Layer("band", x, lower, y2=upper, label=label, colour=SKY)]


def dots_and_bars(rows: Interval, alpha: float, name: str, width: float) -> list[Layer]:
    """A row for each estimate, from the bottom up. An infinite interval has no bar."""
    at, bounded = np.arange(len(rows.estimate)), np.isfinite(rows.upper - rows.lower)
    bars = rows.lower[bounded], at[bounded], rows.upper[bounded], at[bounded]
    return [
        Layer("vline", [0.0], colour=GREY, width=0.8),
        Layer("segments", *bars, f"{level(1 - alpha)} interval", SKY, width=width),
        Layer("points", rows.estimate, at, label=name),
    ]


def bars(
    lower: np.ndarray, upper: np.ndarray, estimate: np.ndarray, level: str, at: np.ndarray
) -> list[Layer]:
    """An infinite end runs beyond all the finite ones, in another style."""
    ends = np.concatenate([lower, upper, estimate, [0]])
    ends = ends[np.isfinite(ends)]
    bounded, margin = np.isfinite(upper - lower), 0.1 * np.ptp(ends)
    x, x2 = np.clip([lower, upper], ends.min() - margin, ends.max() + margin)
    styles: list[tuple[np.ndarray, dict[str, Any]]] = [
        (bounded, {"label": f"{level} interval", "colour": SKY, "width": 4}),
        (
            ~bounded & ~np.isnan(estimate),
            {"label": "Interval with no end", "colour": PALE, "width": 2, "dash": "42"},
        ),
    ]
    return [Layer("segments", x[k], at[k], x2[k], at[k], **style) for k, style in styles if k.any()]


def many_lines(x: np.ndarray, paths: np.ndarray, label: str) -> Layer:
    """Pale lines, a row of `paths` each, as one layer broken by NaN."""
    y = np.column_stack([paths, np.full(len(paths), np.nan)]).ravel()
    return Layer(
        "line", np.tile(np.append(x, np.nan), len(paths)), y, label=label, colour=PALE, width=0.7
    )


def shortened(text: Any, limit: int = 32) -> str:
    text = " ".join(re.sub(r"[\x00-\x1f\ud800-\udfff\ufffe\uffff]", " ", str(text)).split())
    return text if len(text) <= limit else text[: limit - 3] + "..."
