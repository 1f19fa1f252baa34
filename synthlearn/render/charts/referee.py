"""The figures of pre-trends, sensitivity and robustness."""

from collections.abc import Callable
from typing import Any

import numpy as np

from synthlearn.core.analysis import Analysis
from synthlearn.inference.estimate import stacked
from synthlearn.questions.referee.pretrends import Pretrends
from synthlearn.questions.referee.robustness import PLACEBO, Robustness
from synthlearn.questions.referee.sensitivity import MULTIPLES, HeldOutErrors
from synthlearn.questions.study import Study
from synthlearn.render.charts.colours import GREY, ORANGE, SKY
from synthlearn.render.charts.layers import (
    ZERO_LINE,
    Chart,
    Layer,
    bars,
    interval_layers,
    shortened,
)
from synthlearn.render.numbers import fixed, level, number, probability


def offered(
    study: Study, alpha: float, multiples: Any = MULTIPLES
) -> dict[str, Callable[[], Chart]]:
    analysis, multiples = study.analysis, np.array(multiples)
    return {
        "robustness": lambda: robustness_chart(study.robustness, analysis, alpha),
        "pretrends": lambda: pretrend_chart(study.pretrends(alpha), analysis),
        "sensitivity": lambda: sensitivity_chart(study.held_out_errors, analysis, multiples, alpha),
    }


def pretrend_chart(found: Pretrends, analysis: Analysis) -> Chart:
    gaps, lower, upper = found.gaps.at(found.alpha)
    layers = [
        *interval_layers(found.times, lower, upper, f"{level(1 - found.alpha)} band"),
        ZERO_LINE,
        Layer("line", found.times, gaps),
        Layer("points", found.times, gaps, label="Held-out gap"),
    ]
    title = (
        f"Joint p-value {probability(found.pvalue)}; detectable trend {number(found.detectable)}"
    )
    outcome = shortened(analysis.panel.outcome)
    return Chart(title, "Periods since treatment", outcome, layers, "whole")


def sensitivity_chart(
    found: HeldOutErrors, analysis: Analysis, multiples: np.ndarray, alpha: float
) -> Chart:
    att, x = analysis.estimate, np.unique(multiples)
    breakdown, bounds = found.breakdown(att, alpha), found.widened(att, x, alpha)[1:]
    label = f"{level(1 - alpha)} interval"
    layers = interval_layers(x, bounds[0], bounds[1], label) or [
        Layer("line", x, bound, label=label, colour=SKY, width=3)
        for bound in bounds
        if np.isfinite(bound).all()
    ]
    layers += [ZERO_LINE, Layer("line", x, np.full(len(x), analysis.att), label="ATT")]
    if 0 < breakdown <= x[-1]:
        label = f"Holds zero from {fixed(breakdown, 2)}"
        layers.append(Layer("vline", [breakdown], label=label, colour=ORANGE, dash="42"))
    xlabel, outcome = "Bias, in worst held-out errors", shortened(analysis.panel.outcome)
    return Chart("The interval under a biased counterfactual", xlabel, outcome, layers)


def robustness_chart(found: Robustness, analysis: Analysis, alpha: float) -> Chart:
    names, (estimate, lower, upper) = (
        list(found.rows)[::-1],
        stacked(reversed(found.rows.values()), alpha),
    )
    at, placebo = np.arange(len(names)), np.array(names) == PLACEBO
    layers = [
        Layer("vline", [0.0], colour=GREY, width=0.8),
        Layer("vline", [analysis.att], colour=ORANGE, dash="42"),
        *bars(lower, upper, estimate, level(1 - alpha), at),
        Layer("points", estimate[~placebo], at[~placebo], label="ATT"),
    ]
    if placebo.any():
        layers.append(
            Layer("points", estimate[placebo], at[placebo], label="Placebo", filled=False)
        )
    outcome, names = shortened(analysis.panel.outcome), [shortened(name, 44) for name in names]
    return Chart("The effect under other choices", outcome, "", layers, y_names=names)
