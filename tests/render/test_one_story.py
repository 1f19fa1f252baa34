"""Over random designs, every number that a reader is given is the tables' own."""

import html
import re

import numpy as np
import pandas as pd
import pytest
from helpers import as_long, market_sales

from synthlearn import synth_test
from synthlearn.render.charts.analysis import offered
from synthlearn.render.page import charts
from synthlearn.render.readout import Readout

pytestmark = pytest.mark.filterwarnings("ignore::synthlearn.SynthWarning")
NUMBER = r"[-+]?\d[\d,]*(?:\.\d+)?(?:e[-+]\d+)?%?"
METHODS = [
    {"method": "auto"},
    {"method": "panel"},
    {"method": "panel", "learners": ["sdid"]},
    {"learners": ["did", "ridge"], "n_boot": 99},
    {"learners": ["did", "ridge"], "n_boot": 99, "refit": True},
    {"learners": ["did", "ridge"], "inference": "ttest", "placebo": False},
]


def design(seed):
    """An analysis of a campaign with random dates, options, scale and effect, and a level."""
    random = np.random.default_rng(seed)
    y = market_sales(16, 36, random.uniform(0.01, 0.08), seed=seed) * 10.0 ** random.integers(-2, 4)
    count, staggered = random.integers(1, 5), random.random() < 0.4
    starts = 26 + staggered * random.integers(-3, 3, count)
    on = np.zeros(y.shape)
    on[:, :count] = np.arange(1, 37)[:, None] >= starts
    options = METHODS[seed % len(METHODS)] | {
        "treat_time": {f"u{j}": t for j, t in enumerate(starts)}
    }
    extras = {"end_time": 33, "carryover": 1, "anticipation": 2, "unit_weights": "y"}
    options |= {name: value for name, value in extras.items() if random.random() < 0.25}
    data = as_long(y * (1 + random.choice([-0.2, 0, 0.03, 0.3]) * on), cost=0.1 * y.mean() * on)
    formula = random.choice(["y ~ controls", "log(y) ~ controls"])
    res = synth_test(formula, data, unit="unit", time="time", **options)
    return res, random.choice([0.1, 0.2]), "log" in formula


def assert_reads(pattern, text, *values):
    """Each # is a number that rounds from its value, in whatever digits it has."""
    found = re.search(pattern.replace("#", f"({NUMBER})"), text)
    assert found, (pattern, text)
    for shown, value in zip(found.groups(), values, strict=True):
        digits, _, power = shown.replace(",", "").rstrip("%").partition("e")
        whole, _, decimals = digits.partition(".")
        last = -len(decimals) if decimals else len(whole) - len(whole.rstrip("0"))
        scale = 10.0 ** int(power or 0) / (100 if "%" in shown else 1)
        assert abs(float(digits) * scale - value) <= 0.5001 * 10.0**last * scale, (shown, value)


def layers(chart):
    return {layer.label: layer for layer in chart.layers}


@pytest.mark.parametrize("seed", range(30))
def test_the_words_tables_and_figures_agree(seed, tmp_path, monkeypatch):
    res, alpha, logs = design(seed)
    table, total, returns = (
        res.effect_table(alpha),
        res.total_effect(alpha),
        res.return_on("cost", alpha),
    )
    att, lift, frame = table.loc["average"], table.loc["relative"], res.to_frame()
    assert att.tolist() == [res.att, *res.conf_int(alpha).iloc[0]]

    text = res.describe(alpha, spend="cost")
    assert len(text.split()) < 150
    assert_reads(r"The return is # of .*? interval: # to #\)", text, *returns)
    assert_reads(
        r"effect is # per .*?\(#\), and #", text, res.att, lift["estimate"], total["estimate"]
    )
    assert_reads(r"for the average is # to # \(# to #\)", text, *att[1:], *lift[1:])
    assert ("It includes zero" in text) == (res.pvalues["ATT"] > alpha)
    assert ("a rise" in text, "a fall" in text) == (att["lower"] > 0, att["upper"] < 0)
    if "after" in table.index:
        assert_reads(
            r"ended, the effect averaged #(?: in logs)? \(# to #\)", text, *table.loc["after"]
        )
    if means := re.search(
        rf"(?:typically|averaged) ({NUMBER}).*?about ({NUMBER})", res.describe(alpha)
    ):
        observed, untreated = (float(x.replace(",", "")) for x in means.groups())
        assert observed / untreated - 1 == pytest.approx(lift["estimate"], abs=2e-3)

    summary = res.summary(alpha).as_text()
    assert_reads(r"\nATT +# +# +# +#", summary, res.att, res.bse["ATT"], *att[1:])
    assert_reads(r"\nCumulative[a-z, ]* +# +# +#", summary, *table.loc["cumulative"])
    assert_reads(r"\nRelative +# +# +#", summary, *lift)
    if "\nTotal " in summary or logs:
        assert_reads(r"\nTotal +# +# +#", summary, *total)

    monkeypatch.setattr("synthlearn.render.page.page.figure_html", lambda *_: "")  # read below
    res.report(tmp_path / "page.html", alpha, spend="cost")
    page = html.unescape((tmp_path / "page.html").read_text(encoding="utf-8"))
    for name, values in (("Return on", returns), ("Lift", lift), ("Total effect", total)):
        assert_reads(rf"<dt>{name}[^<]*</dt><dd>#</dd><dd>[^:]*: # to #<", page, *values)
    assert text in page

    failed = (res.checks["status"] == "failed").any()
    assert failed == bool(res.calibration_warning) == ("do not rely" in text)
    assert not failed or res.calibration_warning in " ".join(summary.split())
    for said in (res.describe(alpha), " ".join(summary.split())):
        assert "no problem" not in said or (res.checks["status"] == "passed").all()

    readout = Readout.of(res.__wrapped__, alpha, None)
    so_far = layers(charts.total_figure(readout).chart)
    band = so_far[f"{1 - alpha:.0%} band"]
    assert [so_far["Total so far"].y[-1], band.y[-1], band.y2[-1]] == pytest.approx(total.tolist())
    main = layers(charts.main_figure(readout).chart)
    if hasattr(res, "treat_time"):
        paths = [pd.Series(main[name].y, main[name].x) for name in ("Observed", "If untreated")]
        gaps = np.log(paths[0] / paths[1]) if logs else paths[0] - paths[1]
        assert np.allclose(gaps, res.effects[gaps.index] - res.bias)
        assert gaps[frame.index[frame["window"] == "evaluate"]].mean() == pytest.approx(res.att)
    else:
        rows = res.event_study(alpha)["estimate"]
        drawn = layers(offered(res.__wrapped__, alpha).makers["event_study"]())
        (line,) = (layer for name, layer in drawn.items() if name.startswith("Mean"))
        assert np.array_equal([line.x, line.y], [rows.index, rows])
        rows = rows[main["Effect"].x]
        assert np.allclose(main["Effect"].y, 100 * np.expm1(rows) if logs else rows)
