"""The report's own figures, which show the test large and the outcome in its own units."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from synthlearn.inference.estimate import Estimate, Interval, stacked
from synthlearn.questions.event_study import event_study
from synthlearn.questions.groups import Groups
from synthlearn.render.charts.analysis import baseline_spans, offered
from synthlearn.render.charts.colours import BLUE
from synthlearn.render.charts.layers import (
    ZERO_LINE,
    Chart,
    Layer,
    TimeAxis,
    dots_and_bars,
    interval_layers,
    shortened,
)
from synthlearn.render.numbers import level
from synthlearn.render.readout import Readout

BEFORE = 1.25  # the history shown, in lengths of the test, which so fills over a third of the width
FEWEST_BEFORE = 6  # periods, to show that the lines agree
TREATED_SHADE = "#F3F3F3"


class Figure(NamedTuple):
    caption: str  # it holds the names, so that the browser sets them
    chart: Chart


def main_figure(readout: Readout) -> Figure:
    analysis = readout.analysis
    if analysis.staggered:
        return _since_adoption(readout)
    case, count = analysis.case, analysis.treated_count
    panel, fit, windows = case.panel, case.fit, case.fit.windows
    length = panel.stop - panel.start
    first = max(panel.start - max(int(BEFORE * length), FEWEST_BEFORE), 0)
    shown = slice(first, panel.stop + max(length // 2, 1))
    time, since = TimeAxis(panel.calendar), slice(panel.start, shown.stop)

    def amounts(values: np.ndarray) -> np.ndarray:
        return readout.scale.amounts(values) if readout.scale.plain_log else values

    effects = np.array(analysis.one_date.bands().at(readout.alpha))[:, : shown.stop - panel.start]
    _, highest, lowest = panel.y[since] - effects
    untreated = fit.counterfactual[shown] + fit.bias
    edges = [time.edge(windows.carryover.start)], [time.edge(panel.stop)]
    band = amounts(lowest), amounts(highest), f"{level(1 - readout.alpha)} band"
    layers = [
        Layer("span", edges[0], x2=edges[1], label="Treated", colour=TREATED_SHADE),
        *baseline_spans(analysis, time, first),
        *interval_layers(time.x[since], *band),
        Layer("line", time.x[shown], amounts(panel.y[shown]), label="Observed"),
        Layer(
            "line", time.x[shown], amounts(untreated), label="If untreated", colour=BLUE, dash="42"
        ),
    ]
    kind = "typical" if readout.scale.plain_log else "average"
    where = f" in the {kind} treated {readout.units(1)}" if count > 1 else ""
    if readout.scale.pooled and count > 1:
        where = f" in the treated {readout.units(count)} together"
    caption = f"Observed {readout.outcome} per {readout.period}{where}, and what it would have been"
    return Figure(caption, bare(time.chart("", "", layers)))


def _since_adoption(readout: Readout) -> Figure:
    found = event_study(readout.analysis)
    first = np.searchsorted(found.times, -max(BEFORE * (found.times[-1] + 1), FEWEST_BEFORE))
    caption, (estimate, lower, upper) = _effects(readout, found.means[first:])
    x = found.times[first:]
    layers = [
        Layer("span", [-0.5], x2=[x[-1] + 0.5], label="Treated", colour=TREATED_SHADE),
        *baseline_spans(readout.analysis, None, x[0]),
        *interval_layers(x, lower, upper, f"{level(1 - readout.alpha)} interval"),
        ZERO_LINE,
        Layer("line", x, estimate, label="Effect"),
    ]
    xlabel = f"{readout.period.capitalize()}s since treatment began"
    return Figure(caption, Chart("", xlabel, "", layers, "whole"))


def total_figure(readout: Readout) -> Figure:
    chart = offered(readout.study, readout.alpha).makers["cumulative"]()
    count = readout.analysis.treated_count
    if readout.scale.rate:
        return Figure(f"The mean effect on {readout.analysis.panel.outcome} so far", bare(chart))
    where = f", in all {count:,} treated {readout.units(count)}" if count > 1 else ""
    return Figure(f"The total effect on {readout.summed_outcome} so far{where}", bare(chart))


def groups_figure(readout: Readout, found: Groups) -> Figure:
    caption, rows = _effects(readout, [each.estimate for each in reversed(found.analyses.values())])
    names = [shortened(name, 18) for name in reversed(found.analyses)]
    layers = dots_and_bars(rows, readout.alpha, "Effect", 6)
    return Figure(caption, Chart("", "", "", layers, y_names=names))


def _effects(readout: Readout, means: list[Estimate]) -> tuple[str, Interval]:
    """A caption, and the effects in the form that it names."""
    caption, rows = f"The effect on {readout.outcome}", stacked(means, readout.alpha)
    if readout.scale.pooled:
        return caption, rows
    if not readout.scale.plain_log:
        return f"{caption} per {readout.units(1)} and {readout.period}", rows
    return f"{caption}, in percent", Interval(*100 * readout.scale.lift(np.array(rows)))


def bare(chart: Chart) -> Chart:
    """Without the titles that a caption gives."""
    xlabel = "" if chart.x_scale == "date" else shortened(chart.xlabel)
    return replace(chart, title="", xlabel=xlabel, ylabel="")
