"""The figure of a table of estimates: along time if it has that, and otherwise a row for each."""

import numpy as np
import pandas as pd

from synthlearn.inference.estimate import Interval
from synthlearn.questions.meaning import label
from synthlearn.render.charts.colours import GREY, SKY
from synthlearn.render.charts.layers import ZERO_LINE, Chart, Layer, shortened
from synthlearn.render.numbers import level


def estimates_chart(table: pd.DataFrame) -> Chart:
    about = table.attrs
    rows = Interval(
        *table[list(Interval._fields)].to_numpy(float).T * (100 if about["shares"] else 1)
    )
    quantity = shortened(about["quantity"], 44) + ", in percent" * about["shares"]
    if table.index.names[0] == "outcome" and not about["shares"]:  # each has its own units
        errors = table["std_error"].where(table["std_error"] > 0).to_numpy()
        rows, quantity = Interval(*np.array(rows) / errors), "Effect, in its own standard errors"
    name = f"{level(1 - about['alpha'])} {'joint ' * about['joint']}interval"
    title, bounded = shortened(about["title"], 64), np.isfinite(rows.upper - rows.lower)
    if table.index.names == ["event time"]:
        x = table.index.to_numpy(float)
        bars = x[bounded], rows.lower[bounded], x[bounded], rows.upper[bounded]
        layers = [
            ZERO_LINE,
            Layer("segments", *bars, name, SKY, width=float(np.clip(100 / len(x), 1, 4))),
            Layer("points", x, rows.estimate, label="Estimate"),
            *[Layer("vline", [-0.5], label="Adoption", dash="12", width=1)] * bool(x.min() < 0),
        ]
        return Chart(title, "Periods since adoption", quantity, layers, "whole")
    y = np.arange(len(table))[::-1]
    bars = rows.lower[bounded], y[bounded], rows.upper[bounded], y[bounded]
    layers = [
        Layer("vline", [0.0], colour=GREY, width=0.8),
        Layer("segments", *bars, name, SKY, width=4),
        Layer("points", rows.estimate, y, label="Estimate"),
    ]
    names = [shortened(label(name)) for name in table.index[::-1]]
    return Chart(title, quantity, "", layers, y_names=names)
