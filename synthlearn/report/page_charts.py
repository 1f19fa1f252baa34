"""The report's own figures, which show the test large and the outcome in its own units."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from synthlearn.analysis.groups import Groups
from synthlearn.analysis.over_time import event_study
from synthlearn.report import charts
from synthlearn.report.chart_spec import (
    BLUE,
    GREY,
    SKY,
    ZERO_LINE,
    Chart,
    Layer,
    TimeAxis,
    interval_layers,
    shortened,
)
from synthlearn.report.numbers import level
from synthlearn.report.readout import Readout

BEFORE = 1.25  # the history shown, in lengths of the test, which so fills over a third of the width
FEWEST_BEFORE = 6  # periods, to show that the lines agree
TREATED_SHADE = "#F3F3F3"


class Figure(NamedTuple):
    caption: str  # it holds the names, so that the browser sets them
    chart: Chart


def main_figure(told: Readout) -> Figure:
    analysis = told.analysis
    if analysis.staggered:
        return _since_adoption(told)
    case, count = analysis.case, analysis.treated_count
    panel, fit, windows = case.panel, case.fit, case.fit.windows
    length = panel.stop - panel.start
    first = max(panel.start - max(int(BEFORE * length), FEWEST_BEFORE), 0)
    shown = slice(first, panel.stop + max(length // 2, 1))
    time, since = TimeAxis(panel.calendar), slice(panel.start, shown.stop)

    def amounts(values: np.ndarray) -> np.ndarray:
        return np.exp(told.log_unit * values) if told.log_unit else values

    bands = panel.y[since, None] - case.bands(told.alpha)[: shown.stop - panel.start]
    untreated = np.append(
        fit.counterfactual[first : panel.start], bands[:, 0]
    )  # with any bias term
    edges = [time.edge(windows.carryover.start)], [time.edge(panel.stop)]
    band = amounts(bands[:, 2]), amounts(bands[:, 1]), f"{level(1 - told.alpha)} band"
    layers = [
        Layer("span", edges[0], x2=edges[1], label="Treated", colour=TREATED_SHADE),
        *interval_layers(time.x[since], *band),
        Layer("line", time.x[shown], amounts(panel.y[shown]), label="Observed"),
        Layer(
            "line", time.x[shown], amounts(untreated), label="If untreated", colour=BLUE, dash="42"
        ),
    ]
    kind = "typical" if told.log_unit else "average"
    where = f" in the {kind} treated {told.units(1)}" if count > 1 else ""
    caption = f"Observed {told.outcome} per {told.period}{where}, and what it would have been"
    return Figure(caption, bare(time.chart("", "", layers)))


def _since_adoption(told: Readout) -> Figure:
    rows = event_study(told.analysis, told.alpha)
    rows = rows[rows[:, 0] >= -max(BEFORE * (rows[-1, 0] + 1), FEWEST_BEFORE)]
    x, values = rows[:, 0], rows[:, 1:4].T
    estimate, lower, upper = 100 * np.expm1(told.log_unit * values) if told.log_unit else values
    layers = [
        Layer("span", [-0.5], x2=[x[-1] + 0.5], label="Treated", colour=TREATED_SHADE),
        *interval_layers(x, lower, upper, f"{level(1 - told.alpha)} interval"),
        ZERO_LINE,
        Layer("line", x, estimate, label="Effect"),
    ]
    per = ", in percent" if told.log_unit else f" per {told.units(1)} and {told.period}"
    xlabel = f"{told.period.capitalize()}s since treatment began"
    return Figure(f"The effect on {told.outcome}{per}", Chart("", xlabel, "", layers, "whole"))


def total_figure(told: Readout) -> Figure:
    chart = charts.offered(told.summed, told.alpha).makers["cumulative"]()
    count = told.analysis.treated_count
    where = f", in all {count:,} treated {told.units(count)}" if count > 1 else ""
    return Figure(f"The total effect on {told.summed_outcome} so far{where}", bare(chart))


def groups_figure(told: Readout, found: Groups) -> Figure:
    names, intervals = (
        list(found.analyses)[::-1],
        [a.interval for a in found.analyses.values()][::-1],
    )
    values = np.array([(each.att, *each.bounds(told.alpha)) for each in intervals]).T
    estimate, lower, upper = 100 * np.expm1(told.log_unit * values) if told.log_unit else values
    at, bounded = np.arange(len(names)), np.isfinite(values).all(axis=0)
    bars = lower[bounded], at[bounded], upper[bounded], at[bounded]
    layers = [
        Layer("vline", [0.0], colour=GREY, width=0.8),
        Layer("segments", *bars, f"{level(1 - told.alpha)} interval", SKY, width=6),
        Layer("points", estimate, at, label="Effect"),
    ]
    per = ", in percent" if told.log_unit else f" per {told.units(1)} and {told.period}"
    chart = Chart("", "", "", layers, y_names=[shortened(name, 18) for name in names])
    return Figure(f"The effect on {told.outcome}{per}", chart)


def bare(chart: Chart) -> Chart:
    """Without the titles that a caption gives."""
    xlabel = "" if chart.x_scale == "date" else shortened(chart.xlabel)
    return replace(chart, title="", xlabel=xlabel, ylabel="")
