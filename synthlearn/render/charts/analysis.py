"""What each figure of an analysis shows."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from synthlearn.checks.review import TESTS
from synthlearn.core.analysis import Analysis
from synthlearn.data.panel import Panel
from synthlearn.data.treatment.ignored import stretches
from synthlearn.errors import SynthError
from synthlearn.inference.estimate import stacked
from synthlearn.inference.paper import Bootstrap
from synthlearn.languages import argument
from synthlearn.questions.event_study import event_study
from synthlearn.questions.over_time import (
    SpellPath,
    baseline_times,
    common_spells,
    running_mean,
)
from synthlearn.questions.study import Study
from synthlearn.questions.totals import Total
from synthlearn.render.charts.colours import BLUE, GREY, ORANGE, PALE, SERIES
from synthlearn.render.charts.layers import (
    ZERO_LINE,
    Chart,
    Charts,
    Layer,
    TimeAxis,
    dots_and_bars,
    interval_layers,
    many_lines,
    shortened,
    spans,
)
from synthlearn.render.numbers import level, probability
from synthlearn.render.tables.methods import WORDING

KINDS = ["counterfactual", "gaps", "cumulative", "learners", "weights", "online_weights"]
KINDS += ["bootstrap", "placebo", "placebo_tests"]
PLACEBOS = argument("placebo", True)
PINK, BASELINE = "#F6E3EC", "#DDEEDD"


def offered(study: Study, alpha: float) -> Charts:
    analysis = study.analysis
    makers = {
        "event_study": partial(_event_study, analysis, alpha),
        "units": partial(_units, analysis, alpha),
        "cumulative": partial(_cumulative, study.total, alpha),
    }
    if analysis.resumes and (paths := common_spells(analysis)):
        return Charts({"counterfactual": partial(_spells, analysis, paths), **makers})
    if analysis.staggered:
        return Charts(makers)
    figures = _Figures(analysis, alpha)
    last = "bootstrap" if WORDING[analysis.settings.inference].draws else "cumulative"
    if figures.placebo_gaps() is not None:
        last = "placebo"
    makers = {kind: makers.get(kind) or getattr(figures, kind) for kind in KINDS}
    return Charts(makers, overview=["counterfactual", "gaps", "weights", last])


def _name(panel: Panel) -> str:
    return shortened(panel.treated_name) + (" (mean)" if len(panel.treated) > 1 else "")


class _Figures:
    """Those of one case's own fit."""

    def __init__(self, analysis: Analysis, alpha: float) -> None:
        case, self.model = analysis.case, analysis.one_date
        self.case, self.alpha, self.fit, panel = case, alpha, case.fit, case.panel
        self.time, self.start = TimeAxis(panel.calendar), panel.start
        self.windows = case.fit.windows
        self.x, self.y, self.who = self.time.x, panel.y, _name(panel)
        self.outcome = shortened(panel.outcome)
        self.shares = pd.Series(self.fit.weights, case.learners)
        self.confidence, self.analysis = level(1 - alpha), analysis

    def counterfactual(self) -> Chart:
        bands, treated = self.model.bands().at(self.alpha), self.y[self.start :]
        predicted = self.fit.counterfactual
        layers = [
            *self._band(treated - bands.upper, treated - bands.lower),
            Layer("line", self.x, self.y, label="Observed"),
            Layer("line", self.x, predicted, label="Counterfactual", colour=BLUE, dash="42"),
        ]
        if rows := self.fit.bias_rows:
            adjusted = self.x[rows[0] :], predicted[rows[0] :] + self.fit.bias
            layers.append(Layer("line", *adjusted, label="With the bias term", colour=ORANGE))
        return self._over_time(f"{self.who} and its counterfactual", self.outcome, layers)

    def gaps(self) -> Chart:
        # The band is read against the bias term's line.
        bands = np.add(self.model.bands().bounds(self.alpha), self.fit.bias)
        layers = [
            *self._band(*bands),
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
        test = self.model.own_test("sharp")
        draws = test.draws[np.isfinite(test.draws)]
        if not draws.size:
            raise SynthError(f"{TESTS[self.model.name]} has no draws. Use the bootstrap.")
        counts, edges = np.histogram(draws, min(50, max(10, len(draws) // 3)))
        name, observed = (
            WORDING[self.model.name].draws,
            f"Observed, p-value {probability(test.pvalue)}",
        )
        layers = [
            Layer("rectangles", edges[:-1], 0 * counts, edges[1:], counts / len(draws), name, PALE),
            Layer("vline", [test.statistic], label=observed, width=2),
        ]
        if np.isfinite(critical := test.critical_values.get(self.alpha, np.inf)):
            label = f"{level(self.alpha)} critical value"
            layers.append(Layer("vline", [critical], label=label, colour=ORANGE, dash="42"))
        return Chart("The sharp statistic under the null", "Statistic", "Share", layers)

    def placebo_gaps(self) -> np.ndarray | None:
        """Those of controls taken as treated, a row each, if there are any."""
        if not self.case.settings.by_trials:
            return self.case.placebos.gaps if self.case.placebos else None
        return paths if len(paths := self.case.trial_fit().trials.paths) else None

    def placebo(self) -> Chart:
        if (gaps := self.placebo_gaps()) is None:
            raise SynthError(f"No placebos were run. Fit again with {PLACEBOS}, or more controls.")
        layers = [
            many_lines(self.x, gaps, f"{len(gaps)} placebos"),
            ZERO_LINE,
            Layer("line", self.x, self.fit.gaps, label=self.who, width=2),
            self._treatment(),
        ]
        return self.time.chart("Gaps beside those of untreated controls", self.outcome, layers)

    def placebo_tests(self) -> Chart:
        self.case.paper_fit("bootstrap tests of placebos")
        if (runs := self.case.placebos) is None:
            raise SynthError(f"No placebos were run. Fit again with {PLACEBOS}.")
        own = Bootstrap([self.case]).test(0 * self.case.null, "sharp")  # as each placebo gets it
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
        shaded = [
            x for name, rows, shade in shades if rows for x in spans([rows], edge, name, shade)
        ]
        if self.fit.baseline_weights is not None:
            shaded += baseline_spans(self.analysis, self.time)
        # Lines run straight across the periods that the fit does without.
        for k, row in enumerate(np.flatnonzero(np.diff(self.case.panel.places) > 1)):
            name = "" if k else "Skipped"
            shaded.append(
                Layer("span", self.x[[row]], x2=self.x[[row + 1]], label=name, colour=PINK)
            )
        return self.time.chart(title, ylabel, [*shaded, *layers, self._treatment()])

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


def baseline_spans(analysis: Analysis, time: TimeAxis | None, first: int = 0) -> list[Layer]:
    """Over one date's rows or, with no axis, over the times since adoption; from `first` on."""
    places = baseline_times(analysis)
    if time:
        places = np.flatnonzero(np.isin(analysis.panel.times_since, places))
    edge = time.edge if time else lambda since: since - 0.5
    return spans(stretches(places[places >= first]), edge, "Baseline", BASELINE)


def _spells(analysis: Analysis, paths: list[SpellPath]) -> Chart:
    time = TimeAxis(analysis.effects.calendar)
    periods, observed, untreated, evaluated = map(np.concatenate, zip(*paths, strict=True))
    # Each spell has a baseline of its own, so the line breaks where the next one's fit takes over.
    breaks, x = np.cumsum([len(path.periods) for path in paths])[:-1], time.x[periods]
    broken = np.insert(x, breaks, np.nan), np.insert(untreated, breaks, np.nan)
    layers = [
        *spans(stretches(evaluated), time.edge, "Treated", "#E3E3E3"),
        Layer("line", x, observed, label="Observed"),
        Layer("line", *broken, label="Counterfactual", colour=BLUE, dash="42"),
    ]
    title = f"Each spell of {_who(analysis)}, and the counterfactual"
    return time.chart(title, shortened(analysis.panel.outcome), layers)


def _cumulative(summed: Total, alpha: float) -> Chart:
    time, panel = TimeAxis(summed.analysis.effects.evaluated_periods), summed.analysis.panel
    kind = "Mean" if panel.scale.rate else "Total"
    so_far = running_mean(summed.analysis) if panel.scale.rate else summed.running()
    total, lower, upper = so_far.at(alpha)
    layers = [
        *interval_layers(time.x, lower, upper, f"{level(1 - alpha)} band"),
        ZERO_LINE,
        Layer("line", time.x, total, label=f"{kind} so far"),
        Layer("points", time.x[-1:], total[-1:]),
    ]
    who = "the adopters" if len(summed.analysis.by_label) > 1 else shortened(panel.treated_name)
    logs = ", before the log" if panel.scale.sums_before_log and not panel.scale.rate else ""
    return time.chart(f"{kind} effect on {who}", shortened(panel.outcome) + logs, layers)


def _event_study(analysis: Analysis, alpha: float) -> Chart:
    found = event_study(analysis)
    x, (estimate, lower, upper) = found.times, stacked(found.means, alpha)
    name = "Mean bias-adjusted gap" if analysis.cases[0].fit.bias_rows else "Mean gap"
    layers = [
        *baseline_spans(analysis, None, x[0]),
        *interval_layers(x, lower, upper, f"{level(1 - alpha)} interval"),
        ZERO_LINE,
        Layer("line", x, estimate, label=name),
        Layer("vline", [-0.5], label="Adoption", dash="12", width=1),
    ]
    title, outcome = "Effect by time since adoption", shortened(analysis.panel.outcome)
    return Chart(title, "Periods since adoption", outcome, layers, "whole")


def _units(analysis: Analysis, alpha: float) -> Chart:
    if analysis.many_adopters:
        part, estimates = "cohort", list(analysis.date_estimates().values())
        names = [f"{date} ({len(units)})" for date, units in analysis.by_date.items()]
    else:
        part = "spell" if analysis.resumes else "unit"
        estimates, names = analysis.unit_estimates(), analysis.spell_names
    layers = [
        *dots_and_bars(stacked(estimates[::-1], alpha), alpha, f"{part.capitalize()}'s ATT", 4),
        Layer("vline", [analysis.att], label="Overall ATT", colour=ORANGE, dash="42"),
    ]
    title, outcome = f"Effect on each {part}", shortened(analysis.panel.outcome)
    return Chart(title, outcome, "", layers, y_names=[*map(shortened, names[::-1])])
