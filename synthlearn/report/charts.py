"""What each figure of an analysis shows."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from synthlearn.analysis.analysis import Analysis
from synthlearn.analysis.case import Case
from synthlearn.analysis.over_time import all_periods, common_path, event_study
from synthlearn.analysis.totals import Total, log_base
from synthlearn.errors import SynthError
from synthlearn.inference.placebo import Placebos
from synthlearn.panel.ignored import stretches
from synthlearn.panel.panel import Panel
from synthlearn.report.chart_spec import (
    BLUE,
    GREY,
    ORANGE,
    PALE,
    SERIES,
    SKY,
    ZERO_LINE,
    Chart,
    Charts,
    Layer,
    TimeAxis,
    interval_layers,
    many_lines,
    shortened,
)
from synthlearn.report.numbers import level, probability

KINDS = ["counterfactual", "gaps", "cumulative", "learners", "weights", "online_weights"]
KINDS += ["bootstrap", "placebo", "placebo_tests"]
PINK = "#F6E3EC"


def offered(summed: Total, alpha: float) -> Charts:
    analysis = summed.analysis
    makers = {
        "event_study": partial(_event_study, analysis, alpha),
        "units": partial(_units, analysis, alpha),
        "cumulative": partial(_cumulative, summed, alpha),
    }
    if analysis.resumes and (path := common_path(analysis)) is not None:
        return Charts({"counterfactual": partial(_spells, analysis, path), **makers})
    if analysis.staggered:
        return Charts(makers)
    case, figures = analysis.case, _Figures(analysis.case, alpha)
    last = "bootstrap" if case.inference.draws else "cumulative"
    if case.inference.placebo_gaps(case) is not None:
        last = "placebo"
    makers = {kind: makers.get(kind) or getattr(figures, kind) for kind in KINDS}
    return Charts(makers, overview=["counterfactual", "gaps", "weights", last])


def _name(panel: Panel) -> str:
    return shortened(panel.treated_name) + (" (mean)" if len(panel.treated) > 1 else "")


class _Figures:
    """Those of one case's own fit."""

    def __init__(self, case: Case, alpha: float) -> None:
        self.case, self.alpha, self.fit, panel = case, alpha, case.fit, case.panel
        self.time, self.start = TimeAxis(panel.calendar), panel.start
        self.windows = case.fit.windows
        self.x, self.y, self.who = self.time.x, panel.y, _name(panel)
        self.outcome = shortened(panel.outcome)
        self.shares = pd.Series(self.fit.weights, case.learners)
        self.confidence = level(1 - alpha)

    def counterfactual(self) -> Chart:
        bands, treated = self.case.bands(self.alpha), self.y[self.start :]
        predicted = self.fit.counterfactual
        layers = [
            *self._band(treated - bands[:, 2], treated - bands[:, 1]),
            Layer("line", self.x, self.y, label="Observed"),
            Layer("line", self.x, predicted, label="Counterfactual", colour=BLUE, dash="42"),
        ]
        if self.fit.bias_rows:
            adjusted = self.x[self.start :], treated - bands[:, 0]
            layers.append(Layer("line", *adjusted, label="With the bias term", colour=ORANGE))
        return self._over_time(f"{self.who} and its counterfactual", self.outcome, layers)

    def gaps(self) -> Chart:
        bands = self.case.bands(self.alpha) + self.fit.bias  # read against the bias term's line
        layers = [
            *self._band(bands[:, 1], bands[:, 2]),
            ZERO_LINE,
            Layer("line", self.x, self.fit.gaps, label="Gap"),
        ]
        if rows := self.fit.bias_rows:
            ends, bias = self.x[[rows[0], -1]], [self.fit.bias] * 2
            layers.append(
                Layer("line", ends, bias, label="Bias term", colour=ORANGE, dash="42", width=1.1)
            )
        return self._over_time("Observed less counterfactual", self.outcome, layers)

    def learners(self) -> Chart:
        layers = [
            *self._by_learner(self.x, self.fit.predictions),
            Layer("line", self.x, self.y, label="Observed", width=2),
        ]
        return self._over_time("Each learner's counterfactual", self.outcome, layers)

    def weights(self) -> Chart:
        weights = self.shares.sort_values(kind="stable")
        at = np.arange(len(weights))
        bars = Layer("rectangles", 0 * at, at - 0.35, weights, at + 0.35, colour=BLUE)
        names = [shortened(name) for name in weights.index]
        return Chart("Weights on the learners", "Weight", "", [bars], y_names=names)

    def online_weights(self) -> Chart:
        layers = self._by_learner(
            self.x[self.windows.weight], self.case.paper_fit("online weights").online()[0]
        )
        return self.time.chart("Weights as the weighting window unfolds", "Weight", layers)

    def bootstrap(self) -> Chart:
        test = self.case.sharp
        draws = test.draws[np.isfinite(test.draws)]
        if not draws.size:
            raise SynthError(f"{self.case.inference.subject} has no draws. Use the bootstrap.")
        counts, edges = np.histogram(draws, min(50, max(10, len(draws) // 3)))
        name, observed = self.case.inference.draws, f"Observed, p-value {probability(test.pvalue)}"
        layers = [
            Layer("rectangles", edges[:-1], 0 * counts, edges[1:], counts / len(draws), name, PALE),
            Layer("vline", [test.statistic], label=observed, width=2),
        ]
        if np.isfinite(critical := test.critical_values.get(self.alpha, np.inf)):
            label = f"{level(self.alpha)} critical value"
            layers.append(Layer("vline", [critical], label=label, colour=ORANGE, dash="42"))
        return Chart("The sharp statistic under the null", "Statistic", "Share", layers)

    def placebo(self) -> Chart:
        gaps = self.case.inference.placebo_gaps(self.case)
        if gaps is None:
            raise SynthError("No placebos were run. Fit again with placebo=True, or more controls.")
        layers = [
            many_lines(self.x, gaps, f"{len(gaps)} placebos"),
            ZERO_LINE,
            Layer("line", self.x, self.fit.gaps, label=self.who, width=2),
            self._treatment(),
        ]
        return self.time.chart("Gaps beside those of untreated controls", self.outcome, layers)

    def placebo_tests(self) -> Chart:
        runs, own = self._placebos(), self.case.paper_sharp
        names = np.array([f"{self.who} (treated)", *map(shortened, runs.names(self.case.panel))])
        sizes = pd.Series([own.statistic, *runs.statistic])
        sizes /= [own.critical_values[0.05], *runs.critical_value]
        order = np.argsort(sizes.fillna(0).to_numpy(), kind="stable")
        x, at = sizes.fillna(0).to_numpy()[order], np.arange(len(order))
        layers = [
            Layer("span", [0.0], x2=[1.0], label="Not rejected at 5%", colour="#E3E3E3"),
            Layer("segments", 0 * x, at, x, at, colour=PALE, width=0.7),
            Layer(
                "points", x[order != 0], at[order != 0], label="Controls", colour=GREY, filled=False
            ),
            Layer("points", x[order == 0], at[order == 0], label="Treated"),
        ]
        title = "The bootstrap test, unit by unit"
        xlabel = "Sharp statistic over its 5% critical value"
        return Chart(title, xlabel, "", layers, y_names=names[order].tolist())

    def _placebos(self) -> Placebos:
        self.case.paper_fit("bootstrap tests of placebos")
        if (placebo := self.case.placebos) is None:
            raise SynthError("No placebos were run. Fit again with placebo=True.")
        return placebo

    def _band(self, lower: np.ndarray, upper: np.ndarray) -> list[Layer]:
        return interval_layers(self.x[self.start :], lower, upper, f"{self.confidence} band")

    def _treatment(self) -> Layer:
        date = self.time.edge(self.windows.carryover.start)
        return Layer("vline", [date], label="Treatment", dash="12", width=1)

    def _over_time(self, title: str, ylabel: str, layers: list[Layer]) -> Chart:
        shades = [
            ("Training", self.windows.train, "#F3F3F3"),
            ("Weighting", self.windows.weight, "#E3E3E3"),
            ("Anticipation", self.windows.anticipation, "#E4EEF6"),
            ("Carry-over", self.windows.carryover, "#D2D2D2"),
            ("After", self.windows.after, "#FBEFE0"),
        ]
        edge = self.time.edge
        spans = [
            Layer("span", [edge(rows.start)], x2=[edge(rows.stop)], label=name, colour=shade)
            for name, rows, shade in shades
            if rows
        ]
        # Lines run straight across the periods that the fit does without.
        for k, row in enumerate(np.flatnonzero(np.diff(self.case.panel.places) > 1)):
            name = "" if k else "Skipped"
            spans.append(
                Layer("span", self.x[[row]], x2=self.x[[row + 1]], label=name, colour=PINK)
            )
        return self.time.chart(title, ylabel, [*spans, *layers, self._treatment()])

    def _by_learner(self, x: np.ndarray, values: np.ndarray) -> list[Layer]:
        """A styled line for each of the heaviest learners, and pale ones for the rest."""
        paths = pd.DataFrame(values, columns=self.shares.index)
        heaviest = self.shares.abs().nlargest(len(SERIES)).index
        named, rest = [name for name in paths if name in heaviest], paths.drop(columns=heaviest)
        styles: list[Any] = SERIES
        lines = [
            Layer("line", x, paths[name], label=shortened(name), width=1.2, **style)
            for name, style in zip(named, styles, strict=False)
        ]
        return (
            [many_lines(x, rest.to_numpy().T, "Other learners"), *lines] if rest.shape[1] else lines
        )


def _who(analysis: Analysis) -> str:
    return "the adopters" if len(analysis.by_label) > 1 else _name(analysis.panel)


def _spells(analysis: Analysis, path: pd.DataFrame) -> Chart:
    time, on = TimeAxis(all_periods(analysis)), np.flatnonzero(path["window"] == "evaluate")
    layers = [
        Layer("span", [time.edge(rows.start)], x2=[time.edge(rows.stop)], colour="#E3E3E3")
        for rows in stretches(on)
    ]
    layers[0] = replace(layers[0], label="Treated")
    layers += [
        Layer("line", time.x, path["observed"], label="Observed"),
        Layer(
            "line", time.x, path["counterfactual"], label="Counterfactual", colour=BLUE, dash="42"
        ),
    ]
    title = f"Each spell of {_who(analysis)}, and the counterfactual"
    return time.chart(title, shortened(analysis.panel.outcome), layers)


def _cumulative(summed: Total, alpha: float) -> Chart:
    (calendar, rows), panel = summed.running(alpha), summed.analysis.panel
    time, (total, lower, upper) = TimeAxis(calendar), rows.T
    layers = [
        *interval_layers(time.x, lower, upper, f"{level(1 - alpha)} band"),
        ZERO_LINE,
        Layer("line", time.x, total, label="Total so far"),
        Layer("points", time.x[-1:], total[-1:]),
    ]
    who = "the adopters" if len(summed.analysis.by_label) > 1 else shortened(panel.treated_name)
    logs = ", before the log" if log_base(panel) and not summed.caveat else ""
    return time.chart(f"Total effect on {who}", shortened(panel.outcome) + logs, layers)


def _event_study(analysis: Analysis, alpha: float) -> Chart:
    x, estimate, lower, upper, _ = event_study(analysis, alpha).T
    name = "Mean bias-adjusted gap" if analysis.cases[0].fit.bias_rows else "Mean gap"
    layers = [
        *interval_layers(x, lower, upper, f"{level(1 - alpha)} interval"),
        ZERO_LINE,
        Layer("line", x, estimate, label=name),
        Layer("vline", [-0.5], label="Adoption", dash="12", width=1),
    ]
    title, outcome = "Effect by time since adoption", shortened(analysis.panel.outcome)
    return Chart(title, "Periods since adoption", outcome, layers, "whole")


def _units(analysis: Analysis, alpha: float) -> Chart:
    if analysis.many_adopters:
        part, intervals = "cohort", list(analysis.date_intervals().values())
        names = [f"{date} ({len(units)})" for date, units in analysis.by_date.items()]
    else:
        part = "spell" if analysis.resumes else "unit"
        intervals, names = analysis.unit_intervals(), analysis.spell_names
    estimate, lower, upper = np.array([(i.att, *i.bounds(alpha)) for i in intervals[::-1]]).T
    at, bounded = np.arange(len(lower)), np.isfinite(upper - lower)
    bars = lower[bounded], at[bounded], upper[bounded], at[bounded]
    layers = [
        Layer("vline", [0.0], colour=GREY, width=0.8),
        Layer("segments", *bars, f"{level(1 - alpha)} interval", SKY, width=4),
        Layer("points", estimate, at, label=f"{part.capitalize()}'s ATT"),
        Layer("vline", [analysis.att], label="Overall ATT", colour=ORANGE, dash="42"),
    ]
    title, outcome = f"Effect on each {part}", shortened(analysis.panel.outcome)
    return Chart(title, outcome, "", layers, y_names=[*map(shortened, names[::-1])])
