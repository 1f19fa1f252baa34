"""Every path has one baseline, so that its step at the date is the effect."""

import numpy as np
import pandas as pd
import pytest
from helpers import as_long, make_panel, run, run_auto, run_panel

from synthlearn import SynthWarning
from synthlearn.render.charts.analysis import offered
from synthlearn.render.page.charts import main_figure
from synthlearn.render.readout import Readout

DRIFT = 0.1
LINEAR = {"learners": ["did", "sc"], "placebo": False}
WAYS = {
    "auto": run_auto,
    "panel": run_panel,
    "sdid": lambda d, **k: run_panel(d, learners=["sdid"], **k),
    "paper": lambda d, **k: run(d, **LINEAR, **k),
    "refit": lambda d, **k: run(d, refit=True, **LINEAR, **k),
    "ttest": lambda d, **k: run(d, inference="ttest", **LINEAR, **k),
}


def drifting(dates, effect, units=16):
    """The treated drift away, with so little noise that a step is plain."""
    y, time = np.random.default_rng(0).normal(0, 0.005, (40, units)).cumsum(0), np.arange(1, 41)
    for j, date in enumerate(dates.values()):
        y[:, j] += DRIFT * time + effect * (time >= date)
    return as_long(y)


def lines(chart):
    return {
        layer.label: pd.Series(np.asarray(layer.y), layer.x)
        for layer in chart.layers
        if layer.type == "line"
    }


def shaded(chart, label):
    spans = [layer for layer in chart.layers if layer.type == "span"]
    (first,) = (layer for layer in spans if layer.label == label)
    return [(x.x[0], x.x2[0]) for x in spans if x.colour == first.colour]


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize("effect", [0, 1])
@pytest.mark.parametrize("treated", [["u0"], ["u0", "u1", "u2"]])
def test_one_dates_paths_step_by_the_effect(way, effect, treated):
    res = WAYS[way](drifting(dict.fromkeys(treated, 31), effect), treated=treated)
    page = lines(main_figure(Readout.of(res.__wrapped__, 0.05, None)).chart)
    drawn = lines(offered(res.__wrapped__, 0.05).makers["counterfactual"]())
    gaps = [res.effects, page["Observed"] - page["If untreated"]]
    gaps += [drawn["Observed"] - line for name, line in drawn.items() if name != "Observed"]
    for path in gaps:
        step, before = path.loc[31] - path.loc[30], path.loc[30] - path.loc[29]
        assert step - before == pytest.approx(effect, abs=0.15)
    assert gaps[1].loc[31:].mean() == pytest.approx(res.att)


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize("effect", [0, 1])
@pytest.mark.filterwarnings("ignore:inference='ttest' sets")
def test_the_event_study_steps_by_the_effect(way, effect):
    dates = {"u0": 28, "u1": 28, "u2": 33}
    res = WAYS[way](drifting(dates, effect, 8), treated=None, treat_time=dates)
    rows = res.event_study(0.2)["estimate"]
    assert rows[0] - 2 * rows[-1] + rows[-2] == pytest.approx(effect, abs=0.15)


def test_the_placebos_paths_have_no_step_either():
    y = np.random.default_rng(0).normal(size=(40, 60)).cumsum(axis=0)
    paths = run_auto(as_long(y)).__wrapped__.analysis.case.fit.trials.paths
    assert np.diff(paths)[:, 29].std() < 1.3 * np.diff(paths)[:, 30:].std()


def test_each_spell_is_drawn_from_its_own_baseline():
    data = drifting({"u0": 99}, 0)
    on = (data["unit"] == "u0") & data["time"].isin([*range(20, 24), *range(34, 38)])
    res = run_panel(
        data.assign(y=data["y"] + on, on=on), treated=None, treat_time=None, treatment="on"
    )
    drawn = lines(offered(res.__wrapped__, 0.05).makers["counterfactual"]())
    gaps = drawn["Observed"] - drawn["Counterfactual"].dropna()
    for date in (20, 34):
        assert gaps.loc[date] - gaps.loc[date - 1] == pytest.approx(1 + DRIFT, abs=0.1)
    assert drawn["Counterfactual"].isna().sum() == 1


def test_the_figures_shade_the_periods_that_set_the_baseline():
    data = make_panel(12)
    paper = run(data)
    assert "a bias term from 23 to 30" in paper.summary().as_csv()
    assert shaded(offered(paper.__wrapped__, 0.05).makers["counterfactual"](), "Baseline") == [
        (22.5, 30.5)
    ]
    walks = run_auto(as_long(np.random.default_rng(0).normal(size=(40, 30)).cumsum(axis=0)))
    ((first, last),) = shaded(
        main_figure(Readout.of(walks.__wrapped__, 0.05, None)).chart, "Baseline"
    )
    assert last == 30.5 and first > 25
    assert walks.time_weights["ensemble"].loc[first:].sum() >= 0.75
    cohorts = run(data, treated=None, treat_time={"u0": 31, "u1": 33})
    assert shaded(offered(cohorts.__wrapped__, 0.2).makers["event_study"](), "Baseline") == [
        (-8.5, -0.5)
    ]


@pytest.mark.parametrize("fit", [run_auto, run])
@pytest.mark.parametrize(
    "times",
    [np.arange(1980, 2020), 4 * np.arange(40), pd.date_range("2020-01-31", periods=40, freq="ME")],
)
def test_event_time_counts_the_periods_that_no_unit_has(fit, times):
    data, starts = make_panel(22), {"u0": 25, "u1": 33}
    since = data["time"] - data["unit"].map(starts)
    data["y"] += (10 * (since + 1)).clip(0).fillna(0)
    data = data[~data["time"].isin([31, 34, 35])].assign(time=lambda d: times[d["time"] - 1])
    with pytest.warns(SynthWarning, match="calendar has gaps"):
        res = fit(data, treated=None, treat_time={u: times[t - 1] for u, t in starts.items()})
    rows = res.event_study()
    assert np.allclose(rows.loc[0:, "estimate"], 10 * (rows.loc[0:].index + 1), atol=2)
    assert rows.loc[[-2, -1, 0, 1, 2, 3], "units"].tolist() == [1, 2, 2, 1, 1, 2]
    assert res.pretrends().table.at[-2, "units"] == 1
