"""An error names the argument that caused it, and each call that it suggests runs."""

import ast
import re
import warnings

import numpy as np
import pandas as pd
import pytest
from helpers import assert_same, cell, make_panel, run_panel

from synthlearn import SynthError, SynthWarning, synth_design, synth_power

WEEKS = pd.date_range("2023-01-02", periods=40, freq="W-MON")
ARGUMENT = re.compile(r"\b(missing|treatment|treat_time|anticipation)=('[^']*'|\d+)")
UNNAMED = {"treated": None, "treat_time": None}


def absent(data, unit, *times):
    return data[~cell(data, unit, *times)]


def blank(data, unit, *times):
    return data.assign(y=data["y"].mask(cell(data, unit, *times)))


def coded(data, **columns):
    group, post = data["unit"].isin(["u0", "u1"]), data["time"] > 30
    return data.assign(**{name: make(group, post) for name, make in columns.items()})


def attempt(data, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", SynthWarning)
        return run_panel(data, **options)


def refusal(data, **options):
    with pytest.raises(SynthError) as error:
        attempt(data, **options)
    return str(error.value)


# The data, the call, and all that its error must suggest.
CASES = {
    "a control's absent row": (lambda d: absent(d, "u2", 9), {}, "drop interpolate zero"),
    "a control's blank": (lambda d: blank(d, "u2", 9), {}, "drop interpolate"),
    "a run at the edge": (lambda d: blank(d, "u2", 1, 2, 3), {}, "drop"),
    "a treated absent row": (lambda d: absent(d, "u0", 35), {}, "drop zero"),
    "an earlier one": (lambda d: absent(d, "u0", 9), {}, "drop interpolate zero"),
    "under a log": (lambda d: absent(d, "u0", 35), {"formula": "log(y) ~ controls"}, "drop"),
    "with a covariate": (
        lambda d: absent(d, "u0", 35),
        {"formula": "y ~ controls + price"},
        "drop",
    ),
    "staggered": (
        lambda d: absent(d, "u0", 35),
        {"treated": None, "treat_time": {"u0": 31, "u1": 33}},
        "drop zero",
    ),
    "every control": (
        lambda d: d[(d["unit"] == "u0") | (d["time"] != 9)],
        {},
        "drop interpolate",
    ),
    "zero on a blank": (lambda d: blank(d, "u2", 9), {"missing": "zero"}, "drop interpolate"),
    "codes of groups": (
        lambda d: coded(d, g=lambda group, _: 2 - group),
        {"treated": None, "treatment": "g"},
        "g==1 g==2",
    ),
    "value labels": (
        lambda d: coded(d, g=lambda a, b: pd.Categorical(np.where(a & b, "Treated", "Control"))),
        UNNAMED | {"treatment": "g"},
        "g==Treated",
    ),
    "amounts": (
        lambda d: coded(d, g=lambda a, b: (a & b) * d["price"]),
        UNNAMED | {"treatment": "g"},
        "g>0",
    ),
    "adoption dates": (
        lambda d: coded(d, g=lambda group, _: 31 * group),
        UNNAMED | {"treatment": "g"},
        "g",
    ),
}


@pytest.mark.parametrize("case", CASES)
def test_each_suggested_argument_runs(data, case):
    change, options, expected = CASES[case]
    advice = re.split(r"\. (?=Supply|Say|If)", refusal(change(data), **options), maxsplit=1)[1]
    suggested = [(name, ast.literal_eval(value)) for name, value in ARGUMENT.findall(advice)]
    assert [value.replace(" ", "") for _, value in suggested] == expected.split()
    for name, value in suggested:
        instead = {"treatment": None} if name == "treat_time" else {}
        assert np.isfinite(attempt(change(data), **options | instead | {name: value}).att)


def test_the_usual_dummies_of_a_regression(data):
    data = coded(data, group=lambda group, _: 1 * group, post=lambda _, post: 1 * post)
    pair = run_panel(data, treated=["u0", "u1"])
    said = refusal(data, formula="y ~ controls + group*post", treated=["u0", "u1"])
    assert "Remove the term group*post" in said
    assert "treated=[...]" in refusal(data, **UNNAMED, treatment="post")
    assert_same(run_panel(data, treated=["u0", "u1"], treat_time=None, treatment="post"), pair)
    assert_same(run_panel(data, treated=None, treatment="`group` != 0"), pair)
    said = refusal(data.eval("group = 2 - group"), treated=None, treat_time="group")
    assert "by treat_time" in said and "not_yet_treated" not in said
    assert "Choose from '1', '0'" in refusal(data, treated=None, treatment="group == yes")


def test_a_condition_keeps_its_column_out_of_the_covariates(data):
    coded_data = coded(data, g=lambda group, post: 1 + (group & post))
    res = run_panel(coded_data, "y ~ controls + covariates", **UNNAMED, treatment="g == 2")
    assert res.slopes.index.tolist() == ["price"]
    assert "g == 2" not in coded_data


@pytest.mark.parametrize("argument", ["treat_time", "end_time"])
def test_a_date_between_periods_gets_its_neighbours(data, argument):
    data = data.assign(time=WEEKS[data["time"] - 1])
    call = {"treat_time": "2023-07-03", argument: {"u0": pd.Timestamp("2023-08-02")}}
    said = refusal(data, **call)
    assert said.startswith(f"{argument}='2023-08-02', for u0,")
    dates = re.findall(r"'(.*?)'", said)[1:]
    assert dates == ["2023-07-31", "2023-08-07"]
    for date in dates:
        assert np.isfinite(attempt(data, **call | {argument: date}).att)


@pytest.mark.parametrize("first", ["2024-03-30", "2024-10-26"])
def test_hours_across_a_change_of_the_clocks(data, first):
    hours = pd.date_range(first, periods=40, freq="h", tz="Europe/Berlin")
    texts = hours.astype(str)
    for given in (texts[30], texts[30][:16], hours[30].tz_convert("UTC")):
        res = run_panel(data.assign(time=texts[data["time"] - 1]), treat_time=given)
        assert_same(res, run_panel(data))


DAYS, HOURS = pd.date_range("2024-01-01", periods=99), pd.date_range("2024", periods=199, freq="h")
REGULAR = {
    "closed on Sundays": DAYS[DAYS.day_of_week < 6],
    "Sunday to Thursday": DAYS[~DAYS.day_of_week.isin([4, 5])],
    "office hours": HOURS[(HOURS.hour >= 9) & (HOURS.hour < 17)],
    "twice a month": pd.date_range("2020", periods=40, freq="SMS"),
    "months of 4, 4 and 5 weeks": pd.Timestamp("2021-01-30")
    + pd.to_timedelta(np.tile([4, 4, 5], 14).cumsum(), "W"),
    "weeks as yyww": pd.Index([*range(2330, 2353), *range(2401, 2418)]),
    "hours as codes": pd.Index(HOURS.strftime("%Y%m%d%H").astype(int)),
    "years and quarters": pd.Index([2010 + k // 4 + (1 + k % 4) / 10 for k in range(40)]),
    "years and months": pd.Index([2020 + k // 12 + (1 + k % 12) / 100 for k in range(40)]),
}


@pytest.mark.parametrize("name", REGULAR)
def test_a_regular_calendar_has_no_gap_until_periods_are_lost(data, name):
    periods = REGULAR[name]
    data = data.assign(time=periods[data["time"] - 1])
    assert np.isfinite(run_panel(data, treat_time=periods[30]).att)
    with pytest.warns(SynthWarning, match=r"calendar has gaps between [^,]*\. Lags"):
        run_panel(data[~data["time"].isin(periods[17:20])], treat_time=periods[30])


@pytest.mark.parametrize("huge", [10**9, 10**30, np.inf])
def test_no_limit_is_what_the_data_allow(huge):
    call = {"formula": "y ~ controls", "data": make_panel(), "unit": "unit", "time": "time"}
    call |= {"duration": 2, "method": "panel"}
    plans = [synth_design(size=(1, most), **call).table for most in (huge, 5)]
    pd.testing.assert_frame_equal(*plans)
    assert synth_power(treated="u0", effects=[2], windows=huge, **call).n_windows == 19
