import io
from itertools import combinations

import matplotlib as mpl
import matplotlib.dates as mdates
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from helpers import make_panel, run

from synthlearn import SynthError, synth_power
from synthlearn.render.charts.analysis import KINDS

CALENDARS = {
    "yearly": pd.Index(range(1970, 2010)),
    "quarterly": pd.period_range("2000Q1", periods=40, freq="Q"),
    "daily": pd.date_range("2021-03-01", periods=40),
}


def dated(periods, **options):
    data = make_panel(12)
    return run(data.assign(time=periods.take(data["time"] - 1)), treat_time=periods[30], **options)


def assert_tidy(ax):
    ax.figure.canvas.draw()
    low, high = ax.get_xlim()
    labels = [t for t in ax.get_xticklabels() if low <= t.get_position()[0] <= high]
    parts = [
        *labels,
        *ax.get_yticklabels()[1:-1],
        ax.xaxis.label,
        *([ax.get_legend()] if ax.get_legend() else []),
    ]
    for first, second in combinations(parts, 2):
        assert not first.get_window_extent().overlaps(second.get_window_extent()), (first, second)
    assert not ax.get_legend() or ax.get_legend().get_window_extent().y1 < ax.bbox.y0


@pytest.mark.parametrize("calendar", CALENDARS)
def test_no_labels_overlap_and_no_style_changes(calendar):
    res, before = dated(CALENDARS[calendar], carryover=2), dict(mpl.rcParams)
    for kind in KINDS:
        assert_tidy(res.plot(kind))
    assert dict(mpl.rcParams) == before


def test_plots_show_the_results_at_their_dates():
    res = dated(CALENDARS["daily"])
    _, ax = plt.subplots()
    assert res.plot("counterfactual", ax=ax) is ax
    np.testing.assert_array_equal(ax.lines[1].get_ydata(), res.counterfactual)
    np.testing.assert_array_equal(ax.lines[1].get_xdata(), mdates.date2num(CALENDARS["daily"]))
    assert res.plot("cumulative").lines[-1].get_ydata()[0] == pytest.approx(10 * res.att)
    assert [bar.get_width() for bar in res.plot("weights").patches] == sorted(res.weights)
    assert len(res.plot().axes) == 4


@pytest.mark.parametrize("inference", ["placebo", "conformal", "ttest"])
def test_the_overview_suits_every_inference(data, inference):
    assert all(ax.has_data() for ax in run(data, inference=inference).plot().axes)


def test_staggered_and_power_plots():
    data = make_panel(22, 60)
    res = run(data, treated=None, treat_time={"u0": 31, "u1": 45})
    power = synth_power(
        "y ~ controls",
        data,
        unit="unit",
        time="time",
        treated="u0",
        duration=5,
        effects=[1, 2],
        learners=["did"],
        windows=6,
        n_boot=99,
    )
    for ax in (res.plot(), res.plot("units"), power.plot()):
        assert_tidy(ax)
    np.testing.assert_array_equal(power.plot().lines[-1].get_ydata(), power.table["power"])


@pytest.mark.parametrize("name", ["A&B_50%", "<script>", "$x", r"$\bad$", "_hidden"])
def test_names_stay_text(name):
    data = make_panel().replace({"u0": name}).rename(columns={"y": name, "time": name + " t"})
    res = run(
        data,
        f"`{name}` ~ controls",
        time=name + " t",
        treated=name,
        learners={name: "did"},
        placebo=True,
    )
    for kind in set(KINDS) - {"bootstrap"}:
        figure = res.plot(kind).figure
        figure.savefig(io.BytesIO(), format="svg")
        showing = [text for text in figure.findobj(mpl.text.Text) if name in text.get_text()]
        assert showing
        assert not any(text.get_parse_math() for text in showing)


def test_bad_requests(data):
    with pytest.raises(SynthError, match="Did you mean 'gaps'"):
        run(data).plot("gap")
    with pytest.raises(SynthError, match="placebo=True"):
        run(data).plot("placebo")
