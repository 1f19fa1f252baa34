import numpy as np
import pytest
from helpers import make_panel, outside, planted_at, run, run_auto, run_panel
from scipy import stats

from synthlearn import SynthError, SynthWarning, synth_test
from synthlearn.inference.estimate import Estimate, Student

CELLS = {"a": ["u0", "u1"], "b": ["u2", "u3"]}
ALL = [*CELLS["a"], *CELLS["b"]]
WAYS = {
    "auto": (run_auto, {}),
    "logs": (run_panel, {"formula": "log(y) ~ controls + lag(price)"}),
    "weighted": (run_panel, {"unit_weights": "price", "end_time": 38, "carryover": 1}),
    "one-sided": (run_panel, {"alternative": "greater"}),
    "paper": (run, {"placebo": False}),
    "placebos": (run, {"refit": True}),
    "t-test": (run, {"inference": "ttest", "placebo": False}),
}


@pytest.fixture
def data():
    return planted_at(make_panel(16), 3, dict.fromkeys(CELLS["a"], 31))


@pytest.mark.filterwarnings("ignore:The analysis drops")
@pytest.mark.parametrize("way", WAYS)
def test_a_cell_is_analysed_as_if_the_others_were_not_in_the_data(data, way):
    fit, options = WAYS[way]
    table = fit(data, treated=ALL, **options).by_group(CELLS, 0.2)
    assert table.index.tolist() == ["a", "b", "a - b"]
    for name, other in ("ab", "ba"):
        alone = fit(data[~data["unit"].isin(CELLS[other])], treated=CELLS[name], **options)
        expected = [alone.att, *alone.conf_int(0.2).iloc[0], alone.pvalues["ATT"]]
        np.testing.assert_allclose(table.loc[name], expected)
    estimate, lower, upper, pvalue = table.loc["a - b"]
    assert estimate == pytest.approx(table.at["a", "estimate"] - table.at["b", "estimate"])
    assert 0 < lower < estimate < upper < np.inf and pvalue < 0.2


@pytest.mark.parametrize("fit", [run_panel, run])
def test_subgroups_of_staggered_adopters(data, fit):
    dates = {"u0": 31, "u1": 31, "u2": 28, "u3": 33}
    table = fit(data, treated=None, treat_time=dates).by_group(CELLS, 0.2)
    for name, units in CELLS.items():
        if fit is run_panel or name == "b":
            alone = fit(data, treated=units, treat_time=dates)
            np.testing.assert_allclose(table.loc[name][1:3], alone.conf_int(0.2).iloc[0])
    assert table.at["a - b", "lower"] < 3 < table.at["a - b", "upper"]


def test_neighbours_leave_the_pool_and_show_their_spillover(data):
    data = planted_at(data, 1.5, dict.fromkeys(CELLS["b"], 31))
    with pytest.warns(SynthWarning, match="Analysed u2, u3 as if treated"):
        table = run_panel(data, treated=CELLS["a"]).by_group(CELLS)
    np.testing.assert_allclose(table, run_panel(data, treated=ALL).by_group(CELLS))
    assert table.at["b", "lower"] > 0


def test_every_note_on_a_groups_data_is_passed_on(data):
    for copy in ("u5", "u6"):
        data.loc[data["unit"] == copy, "y"] = data.loc[data["unit"] == "u0", "y"].to_numpy()
    with pytest.warns(SynthWarning):
        notes = run_panel(data, treated=ALL).by_group({"a": "u0", "b": "u2"}).attrs["notes"]
    copies = [note.split(" is the outcome")[0] for note in notes if "another form" in note]
    assert copies == ["For a: The control u5", "For a: The control u6"]


def test_shared_controls_cancel_in_a_difference():
    """With one control, most of each cell's error is that control's."""
    covered, narrower = [], []
    for seed in range(40):
        data = make_panel(7, seed=seed)
        data["y"] = np.random.default_rng(seed).normal(20, 1, len(data))
        cells = {"a": ["u0", "u1", "u2"], "b": ["u3", "u4", "u5"]}
        table = run_panel(data, treated=np.ravel([*cells.values()])).by_group(cells, 0.1)
        radii = (table["upper"] - table["estimate"]).to_numpy()
        covered.append(table.at["a - b", "lower"] < 0 < table.at["a - b", "upper"])
        narrower.append(radii[2] / np.hypot(*radii[:2]))
    assert np.mean(covered) >= 0.85
    assert 0.4 < np.mean(narrower) < 0.65  # a half, in theory


@pytest.mark.parametrize(("df", "correlation"), [(1, 0), (3, 0), (9, 0), (1e6, 0.6)])
def test_the_difference_of_two_ts_against_draws(df, correlation):
    first, other = stats.t.rvs(df, size=(2, 200_000), random_state=0)
    second = 2 * (correlation * first + np.sqrt(1 - correlation**2) * other)
    found = Estimate(5, Student(1, df)).minus(Estimate(1, Student(2, df)), correlation)
    assert found.radius(0.1) == pytest.approx(np.quantile(np.abs(first - second), 0.9), rel=0.015)
    assert found.pvalue == pytest.approx(np.mean(np.abs(first - second) > 4), abs=0.003)


def test_the_table_exports_with_names_as_text(data):
    table = run_panel(data, treated=ALL).by_group({"<b>50%": ["u0"], "b": "u2"})
    assert r"50\%" in table.as_latex() and "&lt;b&gt;" in table.round(1).as_html()
    assert "b: u2." in repr(table)


@pytest.mark.parametrize(
    ("groups", "message"),
    [
        (["u0"], "must give each group's units"),
        ({"a": []}, "'a' has no unit"),
        ({"a": ["u00"]}, "Did you mean 'u0'"),
        ({"a": ["u0"], "b": ["u0", "u1"]}, "More than one of the groups has u0"),
        ({"a": {"u5": 99}}, "The date of u5"),
    ],
)
def test_bad_groups(data, groups, message):
    with pytest.raises(SynthError, match=message):
        run_panel(data, treated=None, treat_time={"u0": 31, "u1": 33}).by_group(groups)


def test_geolifts_two_cells():
    cells = {"one": ["chicago", "cincinnati"], "two": ["honolulu", "indianapolis"]}
    call = {"unit": "location", "time": "date", "treat_time": "2021-04-01", "method": "auto"}
    path = outside("geolift_cells.csv")
    table = synth_test("Y ~ controls", path, treated=np.ravel([*cells.values()]), **call).by_group(
        cells
    )
    published = np.array([673.8, 216.4, 673.8 - 216.4])
    assert ((table["lower"] < published) & (published < table["upper"])).all()
