"""Drawing a Chart with matplotlib, without touching any global style."""

from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib import dates, ticker
from matplotlib.axes import Axes
from matplotlib.transforms import offset_copy

from synthlearn.errors import SynthError
from synthlearn.render.charts.layers import Chart, Charts, Layer
from synthlearn.validate import choice

_PLAIN: dict[str, Any] = {"parse_math": False, "usetex": False}  # users' text stays text
_CLOCK = ["%H:%M", "%H:%M", "%S.%f"]
_DATES: dict[str, Any] = {  # by the step between ticks: years, months, days, then finer
    "formats": ["%Y", "%b", "%d %b", *_CLOCK],
    "zero_formats": ["", "%Y", "%d %b", "%d %b", *_CLOCK[:2]],
    "offset_formats": ["", "%Y", "%Y", *["%d %b %Y"] * 3],
}
_ROW = 0.17  # inches for each named row


def plot(charts: Charts, kind: str, ax: Any) -> Any:
    choice("plot kind", kind, [*(["overview"] if charts.overview else []), *charts.makers])
    given = [] if ax is None else list(np.ravel(ax))
    if not all(isinstance(each, Axes) for each in given) or (kind != "overview" and len(given) > 1):
        raise SynthError("ax must be a matplotlib Axes, or up to four of them for the overview.")
    if kind == "overview":
        made = [charts.makers[name]() for name in charts.overview[: len(given) or None]]
        given = given or list(plt.subplots(2, 2, figsize=(11, 8), layout="constrained")[1].flat)
        for chart, each in zip(made, given, strict=False):
            draw(chart, each)
        return given[0].figure
    chart = charts.makers[kind]()
    size = (6.5, max(4.2, 1.4 + _ROW * len(chart.y_names)))
    return draw(chart, given[0] if given else plt.subplots(figsize=size, layout="constrained")[1])


def draw(chart: Chart, ax: Axes, legend_below: float = 32) -> Axes:
    """`legend_below` is in points."""
    handles = [(_layer(layer, ax, chart.x_scale == "date"), layer) for layer in chart.layers]
    ax.set_title(chart.title, loc="left", fontsize="medium", **_PLAIN)
    ax.set_xlabel(chart.xlabel, **_PLAIN)
    ax.set_ylabel(chart.ylabel, **_PLAIN)
    ax.spines[["top", "right"]].set_visible(False)
    _ticks(chart, ax)
    _legend([(handle, layer) for handle, layer in handles if layer.label], ax, legend_below)
    return ax


def _layer(layer: Layer, ax: Any, dated: bool) -> Any:
    x, y, x2, y2 = (np.asarray(a, dtype=float) for a in (layer.x, layer.y, layer.x2, layer.y2))
    if dated:
        origin = dates.date2num(np.datetime64("1970-01-01"))
        x, x2 = x + origin, x2 + origin
    dashes = "-" if layer.dash == "solid" else (0, [int(length) for length in layer.dash])
    stroke = {"color": layer.colour, "linestyle": dashes, "linewidth": layer.width}
    fill = {"facecolor": layer.colour, "linewidth": 0}
    match layer.type:
        case "line":
            return ax.plot(x, y, **stroke)[0]
        case "points":
            face = layer.colour if layer.filled else "white"
            return ax.plot(x, y, "o", color=layer.colour, markerfacecolor=face, markersize=4.5)[0]
        case "band":
            return ax.fill_between(x, y, y2, **fill)
        case "rectangles":
            return ax.barh(y, x2 - x, y2 - y, x, align="edge", **fill)
        case "segments":
            ends = (np.column_stack([a, b, a * np.nan]).ravel() for a, b in ((x, x2), (y, y2)))
            return ax.plot(*ends, solid_capstyle="butt", **stroke)[0]
        case "span":
            return ax.axvspan(x[0], x2[0], zorder=0, **fill)
        case "hline":
            return ax.axhline(y[0], **stroke)
    return ax.axvline(x[0], **stroke)


def _ticks(chart: Chart, ax: Axes) -> None:
    width, height = np.divide(ax.bbox.size, ax.figure.dpi)
    most = max(3, int(width / 0.75))
    if chart.x_scale == "date":
        ax.xaxis_date()
        locator = dates.AutoDateLocator(minticks=3, maxticks=max(most + 1, 7))
        ax.xaxis.set_major_locator(locator)
        ax.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator, usetex=False, **_DATES))
    elif chart.x_scale == "named":
        low, high = ax.dataLim.intervalx
        step = int(np.ceil((high - low + 1) * max(map(len, chart.x_names)) * 0.13 / width))
        at = range(int(np.ceil(low)), int(high) + 1, step)
        ax.set_xticks(at, [chart.x_names[i] for i in at], **_PLAIN)
    else:
        ax.xaxis.set_major_locator(
            ticker.MaxNLocator(most, integer=chart.x_scale == "whole", steps=[1, 2, 5, 10])
        )
        ax.ticklabel_format(axis="x", useOffset=False)
    if chart.y_names:
        size = min(9.0, 62 * height / len(chart.y_names))
        ax.set_yticks(range(len(chart.y_names)), chart.y_names, fontsize=size, **_PLAIN)
        ax.set_ylim(-0.7, len(chart.y_names) - 0.3)
    else:
        ax.ticklabel_format(axis="y", useOffset=False)


def _legend(entries: list[tuple[Any, Layer]], ax: Any, below: float) -> None:
    """Under the axes, where it cannot cover the data."""
    if not entries:
        return
    entries.sort(key=lambda entry: entry[1].type == "span")
    entry_width = 0.6 + 0.07 * max(len(layer.label) for _, layer in entries)
    columns = max(1, int((ax.bbox.width / ax.figure.dpi + 0.8) / entry_width))
    legend = ax.legend(
        [handle for handle, _ in entries],
        ["-"] * len(entries),  # a label that starts with an underscore would be dropped
        loc="upper center",
        bbox_to_anchor=(0.5, 0),
        bbox_transform=offset_copy(ax.transAxes, ax.figure, y=-below, units="points"),
        ncols=min(columns, 4),
        frameon=False,
        fontsize="small",
        handlelength=2.6,
        columnspacing=1.2,
    )
    for text, (_, layer) in zip(legend.get_texts(), entries, strict=True):
        text.set(text=layer.label, **_PLAIN)
