"""The report's own figures, which show the test large and the outcome in its own units."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from synthlearn.core.analysis import Analysis
from synthlearn.core.span import cooldown_rows
from synthlearn.data.treatment.ignored import stretches
from synthlearn.inference.estimate import Estimate, Interval, stacked
from synthlearn.questions.event_study import event_study
from synthlearn.questions.meaning import label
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
    spans,
)
from synthlearn.render.numbers import level
from synthlearn.render.readout import Readout

BEFORE = 1.25  # the history shown, in lengths of the test, which so fills over a third of the width
FEWEST_BEFORE = 6  # periods, to show that the lines agree
TREATED_SHADE, COOLDOWN_SHADE = "#E4E4E4", "#F4F4F4"


class Figure(NamedTuple):
    caption: str  # it holds the names, so that the browser sets them
    chart: Chart


def main_figure(readout: Readout) -> Figure:
    analysis = readout.analysis
    if analysis.staggered:
        return _since_adoption(readout)
    case, count = analysis.case, analysis.treated_count
    panel, fit = case.panel, case.fit
    length = panel.stop - panel.start
    first = max(panel.start - max(int(BEFORE * length), FEWEST_BEFORE), 0)
    shown = slice(first, max(panel.stop + max(length // 2, 1), cooldown_rows(case).stop))
    time, since = TimeAxis(panel.calendar), slice(panel.start, shown.stop)

    def amounts(values: np.ndarray) -> np.ndarray:
        return readout.scale.amounts(values) if readout.scale.plain_log else values

    effects = np.array(analysis.one_date.bands().at(readout.alpha))[:, : shown.stop - panel.start]
    _, highest, lowest = panel.y[since] - effects
    untreated = fit.counterfactual[shown] + fit.bias
    band = amounts(lowest), amounts(highest), f"{level(1 - readout.alpha)} band"
    layers = [
        *_shades(analysis, time),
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
    caption = f"Observed {_drawn(readout)} per {readout.period}{where}, and what it would have been"
    return Figure(caption, bare(time.chart("", "", layers)))


def _drawn(readout: Readout) -> str:
    return readout.name if readout.scale.pooled else readout.outcome


def _shades(analysis: Analysis, time: TimeAxis) -> list[Layer]:
    """Over the treated periods and any cooldown, as far as the axis has them."""
    effects, layers = analysis.effects, []
    treated = effects.where(lambda case: range(case.fit.windows.carryover.start, case.panel.stop))
    for name, cells, shade in (
        ("Treated", treated, TREATED_SHADE),
        ("Cooldown", effects.where(cooldown_rows), COOLDOWN_SHADE),
    ):
        rows = time.keys.get_indexer(effects.calendar.keys[np.unique(effects.period[cells])])
        layers += spans(stretches(rows[rows >= 0]), time.edge, name, shade)
    return layers


def spend_figure(readout: Readout) -> Figure | None:
    """Only a column has a path."""
    if not (spend := readout.spend) or spend.path is None:
        return None
    counted = readout.analysis.counted
    calendar, periods = counted.effects.calendar, counted.effects.evaluated_periods
    first, last = calendar.keys.get_indexer(periods.keys[[0, -1]])
    length, time = last - first + 1, TimeAxis(calendar)
    shown = slice(max(first - max(int(BEFORE * length), FEWEST_BEFORE), 0), last + 1 + length // 2)
    path = spend.path.reindex(calendar.keys).to_numpy()
    layers = [*_shades(readout.analysis, time), ZERO_LINE]
    layers.append(Layer("line", time.x[shown], path[shown], label="Observed"))
    if not counted.staggered:  # else each period has other units under treatment
        usual = [time.edge(first), time.edge(last + 1)], [spend.usual / len(periods)] * 2
        layers.append(Layer("line", *usual, label="If untreated", colour=BLUE, dash="42"))
    count, sign = counted.treated_count, readout.terms.currency
    caption = f"Spend ({spend.column}) per {readout.period}" + f", in {sign}" * bool(sign)
    caption += f", in all {count:,} treated {readout.units(count)}" * (count > 1)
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
        name = readout.name if readout.scale.pooled else readout.analysis.panel.outcome
        return Figure(f"The mean effect on {name} so far", bare(chart))
    if (counted := readout.analysis.counted) is not readout.analysis:
        shades = _shades(readout.analysis, TimeAxis(counted.effects.evaluated_periods))
        chart = replace(chart, layers=[*shades, *chart.layers])
    where = f", in all {count:,} treated {readout.units(count)}" if count > 1 else ""
    return Figure(f"The total effect on {readout.summed_outcome} so far{where}", bare(chart))


def cells_figure(readout: Readout) -> Figure:
    """On what they are compared on."""
    cells, (measure, _) = dict([*readout.cells.items()][::-1]), readout.compared
    caption, rows = "The return in each cell", np.array([own.returns for own in cells.values()]).T
    if measure == "lift":
        caption = f"The lift in {readout.name} in each cell, in percent"
        rows = 100 * np.array([own.lift for own in cells.values()]).T
    if np.isnan(rows[0]).all():
        caption, means = _effects(readout, [own.analysis.estimate for own in cells.values()])
        rows = np.array(means)
    layers = dots_and_bars(Interval(*rows), readout.alpha, "Estimate", 6)
    if measure == "return" and readout.terms.break_even:
        layers.append(Layer("vline", [readout.terms.break_even], label="Break-even", dash="12"))
    names = [shortened(label(name), 18) for name in cells]
    return Figure(caption, Chart("", "", "", layers, y_names=names))


def _effects(readout: Readout, means: list[Estimate]) -> tuple[str, Interval]:
    """A caption, and the effects in the form that it names."""
    caption, rows = f"The effect on {_drawn(readout)}", stacked(means, readout.alpha)
    if readout.scale.pooled:
        return caption, rows
    if not readout.scale.plain_log:
        return f"{caption} per {readout.units(1)} and {readout.period}", rows
    return f"{caption}, in percent", Interval(*100 * readout.scale.lift(np.array(rows)))


def bare(chart: Chart) -> Chart:
    """Without the titles that a caption gives."""
    xlabel = "" if chart.x_scale == "date" else shortened(chart.xlabel)
    return replace(chart, title="", xlabel=xlabel, ylabel="")


def unlabelled(chart: Chart) -> Chart:
    """Without its legend, which another figure has."""
    return replace(chart, layers=[replace(layer, label="") for layer in chart.layers])
