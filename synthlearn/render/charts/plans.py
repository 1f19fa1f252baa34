"""What the figures of a power analysis and of a search for designs show."""

import numpy as np

from synthlearn.questions.plans.design import Designs
from synthlearn.questions.plans.power import PowerCurve
from synthlearn.render.charts.colours import GREY, ORANGE, PALE
from synthlearn.render.charts.layers import Chart, Charts, Layer, interval_layers, shortened
from synthlearn.render.numbers import level
from synthlearn.render.tables.facts import treated_in


def power(curve: PowerCurve) -> Charts:
    plan, x, rate, se = curve.plan, curve.effects, curve.power, curve.se
    layers = [
        *interval_layers(x, (rate - se).clip(0), (rate + se).clip(max=1), "One Monte Carlo error"),
        _rule(plan.target, "power", ORANGE, "42"),
        _rule(plan.alpha, "level", GREY, "12"),
        Layer("line", x, rate),  # also through the effects tried in search of the detectable one
        Layer("points", plan.effects, curve.planned[:, 1], label="Power"),
    ]
    xlabel = f"Planted effect on {shortened(curve.panel.outcome)}"
    xlabel += ", in percent" if plan.percent else ""
    chart = Chart(
        f"Power over {plan.duration} periods", xlabel, "Share of windows that reject", layers
    )
    return Charts({"power": lambda: chart})


def _rule(share: float, name: str, colour: str, dash: str) -> Layer:
    return Layer(
        "hline", y=[share], label=f"{level(share)} {name}", colour=colour, dash=dash, width=1
    )


def designs(found: Designs) -> Charts:
    rows = found.designs[::-1]
    at, mde = np.arange(len(rows)), np.array([design.mde for design in rows])
    names = [f"{shortened(treated_in(found, d, 3), 40)}; {d.duration}" for d in rows]
    if found.sheets:  # an earlier release's have no such share
        names = [f"{name}; {d.represents:.0%}" for name, d in zip(names, rows, strict=True)]
    title = "Units, duration and share represented" if found.sheets else "Units and duration"
    layers = [Layer("segments", 0 * mde, at, mde, at, colour=PALE), Layer("points", mde, at)]
    chart = Chart(title, "Smallest detectable effect, in percent", "", layers, y_names=names)
    return Charts({"designs": lambda: chart})
