"""Robustness, pre-trends and sensitivity, against the fits that a user would make by hand."""

import pickle

import numpy as np
import pandas as pd
import pytest
from helpers import make_panel, planted, planted_at, run, run_auto, run_panel, wide
from scipy import stats

from synthlearn import SynthError, SynthWarning
from synthlearn.questions.referee import robustness

pytestmark = pytest.mark.filterwarnings("ignore::synthlearn.CalibrationWarning")

DATES = {"u0": 28, "u1": 28, "u2": 33}
STAGGERED = {"treated": None, "treat_time": DATES}
PLACEBO = "Backdated placebo (truth is zero)"


def drifting(data, slope, units=("u0",)):
    return data.assign(y=data["y"] + slope * data["time"] * data["unit"].isin(units))


@pytest.mark.parametrize("design", [{}, STAGGERED], ids=["one", "staggered"])
@pytest.mark.parametrize("fit", [run, run_auto])
def test_each_row_is_the_fit_that_it_names(fit, design):
    data, formula = planted(make_panel(9), 2), "y ~ controls + own(price)"
    res = fit(data, formula, **design)
    table = res.robustness(0.3)
    top = table.index[2].split()[-1].strip("()")
    by_hand = [
        res,
        fit(data, formula, anticipation=1, **design),
        fit(data[data["unit"] != top], formula, **design),
        fit(data, **design),
    ]
    for (_, row), again in zip(table.iloc[:4].iterrows(), by_hand, strict=True):
        assert row.tolist() == pytest.approx([again.att, *again.conf_int(0.3).iloc[0]])
    assert table.attrs["left_out"] == {}


def test_the_published_rows_and_the_placebo_are_the_fits_that_they_name():
    data = make_panel(9)
    res = run_auto(data, carryover=2, alternative="less")
    table, call = res.robustness(), {"carryover": 2, "alternative": "less"}
    by_hand = {
        "Difference in differences": run_panel(data, learners=["did"], **call),
        "Synthetic DiD": run_panel(data, learners=["sdid"], **call),
        PLACEBO: run_auto(data, alternative="less").backdate(21),
    }
    for name, again in by_hand.items():
        assert table.loc[name].tolist() == pytest.approx([again.att, *again.conf_int().iloc[0]])
    assert table.index[2] == f"Without top control ({res.donor_weights['ensemble'].idxmax()})"


def test_rows_that_do_not_apply_or_would_be_slow_are_named(data, monkeypatch):
    table = run_panel(data, learners=["did"]).robustness()
    assert len(table.attrs["left_out"]) == 3
    assert "Left out: Difference in differences. It is the analysis itself." in repr(table)
    monkeypatch.setattr(robustness, "MOST_WORK", 1e5)
    with pytest.warns(
        SynthWarning, match=r"Synthetic DiD. It would take long.*learners=\['sdid'\]"
    ):
        table = run_panel(data, learners=["did"]).robustness()
    assert "Synthetic DiD" not in table.index


def test_many_controls_cost_only_the_row_that_fits_each_trial_afresh():
    with pytest.warns(SynthWarning, match="Synthetic DiD. It would take long"):
        table = run_panel(make_panel(6_000, 12), treat_time=11).robustness()
    assert list(table.attrs["left_out"]) == ["Without covariates", "Synthetic DiD"]


def test_the_table_exports_with_names_as_text(data, tmp_path):
    res = run_auto(data.assign(unit=data["unit"] + "<&"), treated="u0<&")
    table = pickle.loads(pickle.dumps(res.robustness()))
    assert isinstance(table, pd.DataFrame)
    assert "Synthetic" not in table.round(2).iloc[:2].as_text()
    assert r"\textless{}\&" in table.as_latex()
    assert repr(float(table["estimate"].iloc[1])) in table.as_csv()
    res.report(tmp_path / "page.html")
    for page in (table._repr_html_(), (tmp_path / "page.html").read_text(encoding="utf-8")):
        assert "truth is zero" in page
        assert "<&" not in page
    assert [t.get_text() for t in res.plot("robustness").get_yticklabels()][::-1] == [*table.index]


def test_pretrends_match_a_plain_loop():
    data = drifting(make_panel(12), 0.03)
    y = wide(data).loc[:30]

    def standardised(unit):
        gaps = y[unit] - y.drop(columns=["u0", unit]).mean(axis=1)
        leads = gaps.loc[21:] - gaps.loc[:20].mean()
        return leads, (gaps.diff() - gaps.diff().mean()).abs().mean()

    leads, noise = standardised("u0")
    peers = np.array([np.divide(*standardised(unit)) for unit in y.columns.drop("u0")])
    sizes = np.log(np.mean(peers**2, axis=1) + 0.01)
    t = (np.log(np.mean((leads / noise) ** 2) + 0.01) - sizes.mean()) / sizes.std(ddof=1)
    radius = stats.t.isf(0.05, 10) * noise * np.sqrt(np.mean(peers**2, axis=0))
    for fit in (run, run_panel):
        found = fit(data, learners=["did"]).pretrends(0.1)
        assert found.table.index.tolist() == list(range(-10, 0))
        np.testing.assert_allclose(found.table["estimate"], leads)
        np.testing.assert_allclose(found.table["upper"], leads + radius)
        assert found.pvalue == pytest.approx(stats.t.sf(t / np.sqrt(1 + 1 / 11), 10))


def test_the_detectable_trend_is_detected_and_moves_the_att_as_said():
    found = []
    for seed in range(20):
        data = planted(make_panel(15, seed=seed), 5)
        res = run_panel(data, learners=["did"])
        leads = res.pretrends()
        moved = run_panel(drifting(data, leads.detectable_trend), learners=["did"])
        assert moved.att - res.att == pytest.approx(leads.detectable_bias)
        found.append([leads.pvalue <= 0.05, moved.pretrends().pvalue <= 0.05])
    size, power = np.mean(found, axis=0)
    assert size <= 0.15
    assert 0.65 <= power < 1


@pytest.mark.parametrize("units", [7, 14])
@pytest.mark.parametrize("fit", [run, run_auto])
def test_a_shared_drift_is_found_and_no_treated_outcome_is_read(fit, units):
    data = drifting(make_panel(units), 0.3, DATES)
    options = STAGGERED | ({"learners": ["did"]} if fit is run else {})
    res, moved = (fit(planted_at(data, size, DATES), **options) for size in (0, 100))
    assert res.pretrends().pvalue < 0.05
    pd.testing.assert_frame_equal(res.pretrends().table, moved.pretrends().table)
    assert res.pretrends().table["units"].iloc[-1] == 3
    assert ("simulated" in repr(res.pretrends())) == (units == 7)
    assert res.sensitivity(1, 0.4).worst_error == moved.sensitivity(1, 0.4).worst_error


def test_sensitivity_widens_the_interval_by_the_worst_backdated_att():
    data = planted(make_panel(9), 3)
    res, gaps = run_panel(data, learners=["did"], end_time=36), wide(data)
    gaps = gaps.pop("u0") - gaps.mean(axis=1)
    worst = max(abs(gaps[s : s + 6].mean() - gaps[:s].mean()) for s in range(10, 25, 2))
    found = res.sensitivity(alpha=0.1)
    assert found.worst_error == pytest.approx(worst)
    assert found.table.loc[0].tolist() == res.conf_int(0.1).iloc[0].tolist()
    assert found.table.loc[2, "upper"] == pytest.approx(res.conf_int(0.1).iloc[0, 1] + 2 * worst)
    assert res.sensitivity(found.breakdown, 0.1).table["lower"].item() == pytest.approx(0)
    assert "Rambachan" in found.summary().as_latex()
    trending = run_panel(drifting(make_panel(9), 100), learners=["did"])
    assert "multiple of up to 1.33" in trending.sensitivity().summary().as_html()
    assert trending.att / trending.sensitivity().worst_error == pytest.approx(1.33, abs=0.01)
    assert run_panel(make_panel(9)).sensitivity().breakdown == 0
    with pytest.raises(SynthError, match="multiples must be"):
        res.sensitivity([-1])


def test_a_short_history_scales_its_error_and_a_shorter_one_is_named(data):
    res = run_panel(drifting(data, 5), learners=["did"], treat_time=10)
    assert res.sensitivity().worst_error > abs(res.att)
    assert "scaled up" in repr(res.sensitivity())
    with pytest.warns(SynthWarning, match="only 2 earlier dates"):
        run_panel(data, treat_time=6).sensitivity()
    res = run_panel(data, treated=None, treat_time={"u0": 4, "u1": 30})
    for check in (res.pretrends, res.sensitivity):
        with pytest.warns(SynthWarning, match="Left out u0"):
            check().plot()
    with pytest.raises(SynthError, match="none can be held out"):
        run_panel(data, treat_time=4).pretrends()


@pytest.mark.parametrize(
    "options",
    [
        {"refit": True},
        {"inference": "ttest", "treated": ["u0", "u1"], "unit_weights": "price"},
        {"inference": "conformal", "end_time": 35, "carryover": 1, "null": [1, 2, 3, 4]},
        {"split": {"train": (16, 30), "weight": (1, 15)}, "time_effects": True},
        {"anticipation": 2, "ignore": [(22, 24)], "alternative": "greater"},
    ],
    ids=lambda options: next(iter(options)),
)
def test_the_checks_work_under_every_option(options):
    res = run(planted(planted(make_panel(9), 10), 10, "u1"), learners=["did", "sc"], **options)
    table = res.robustness(0.3)
    assert list(table.attrs["left_out"]) == ["Without covariates"]
    assert abs(table.loc[PLACEBO, "estimate"]) < 1
    assert table["estimate"].drop(PLACEBO).between(5, 11).all()
    assert res.pretrends().table["estimate"].abs().max() < 3
    assert res.sensitivity(alpha=0.3).breakdown > 2
    assert res.plot("sensitivity", alpha=0.3).lines


def test_a_steep_trend_is_found_in_a_short_history_or_the_lack_of_power_is_said():
    data = drifting(make_panel(12), 100)
    assert run_auto(data, treat_time=9).pretrends().pvalue < 0.001
    absorbed = run(drifting(data, 5, ["u1"]), learners=["ols"], placebo=False, split=0.8)
    with pytest.warns(SynthWarning, match="would miss even a very steep trend"):
        assert absorbed.pretrends(0.001).detectable_trend == np.inf


def test_an_infinite_interval_is_not_drawn_as_a_point(data):
    legend = run(data, refit=True).plot("robustness").get_legend()
    assert "Interval with no end" in [text.get_text() for text in legend.get_texts()]


def test_each_summary_names_its_periods(data):
    res = run_panel(data, end_time=36)
    assert "21 to 30 (10 periods)" in res.pretrends().summary().as_csv()
    assert "31 to 36 (6 periods)" in res.sensitivity().summary().as_csv()
    assert "They are 25 to 30." in res.robustness().as_csv()
