"""The figure of a table of estimates: along time if it has that, and otherwise a row for each."""

from dataclasses import replace

import numpy as np
import pandas as pd

from synthlearn.errors import SynthError
from synthlearn.languages import argument
from synthlearn.questions.meaning import label
from synthlearn.render.charts.colours import GREY
from synthlearn.render.charts.layers import ZERO_LINE, Chart, Layer, bars, shortened
from synthlearn.render.numbers import level


def estimates_chart(table: pd.DataFrame) -> Chart:
    about, rows = table.attrs, table[["estimate", "lower", "upper"]].to_numpy(float).T
    quantity = shortened(about["quantity"], 44)
    if about["shares"]:
        rows, quantity = 100 * rows, f"{quantity}, in percent"
    elif table.index.names[0] == "outcome" and table.index.unique(0).size > 1:
        if table.index.nlevels > 1:
            raise SynthError(
                f"The outcomes have no common scale. Ask for {argument('measure', 'relative')}, or "
                "draw one outcome's table."
            )
        errors = table["std_error"].where(table["std_error"] > 0).to_numpy()
        rows, quantity = rows / errors, "Effect, in its own standard errors"
    name = f"{level(1 - about['alpha'])}{' joint' * about['joint']}"
    title, (estimate, lower, upper) = shortened(about["title"], 64), rows
    if table.index.names == ["event time"]:
        x = table.index.to_numpy(float)
        upright = [
            replace(
                bar, x=bar.y, y=bar.x, x2=bar.y2, y2=bar.x2, width=min(bar.width, 1 + 80 / len(x))
            )
            for bar in bars(lower, upper, estimate, name, x)
        ]
        adoption = [Layer("vline", [-0.5], label="Adoption", dash="12", width=1)] * int(x.min() < 0)
        layers = [ZERO_LINE, *upright, Layer("points", x, estimate, label="Estimate"), *adoption]
        return Chart(title, "Periods since adoption", quantity, layers, "whole")
    y = np.arange(len(table))[::-1]
    layers = [
        Layer("vline", [0.0], colour=GREY, width=0.8),
        *bars(lower, upper, estimate, name, y),
        Layer("points", estimate, y, label="Estimate"),
    ]
    return Chart(
        title, quantity, "", layers, y_names=[shortened(label(k)) for k in table.index[::-1]]
    )
