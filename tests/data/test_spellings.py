"""Periods whose spelling is in doubt are settled by their calendar or the call, or refused."""

from datetime import datetime

import numpy as np
import pandas as pd
import pytest
from helpers import heard, make_panel, run
from hypothesis import given, settings
from hypothesis import strategies as st

from synthlearn import SynthError
from synthlearn.data.calendar.periods import read_calendar
from synthlearn.data.calendar.spellings import settled

SEEDED = settings(derandomize=True, deadline=None, max_examples=300, database=None)
DATA = make_panel()
DAYS = pd.date_range("2024-01-01", periods=40)
WEEKS = pd.date_range("2024-08-05", periods=40, freq="7D")  # the 31st is 2025-W10
MONTHS = pd.date_range("2018-01-01", periods=40, freq="MS")
EXCEL = pd.Timestamp("1899-12-30")


def half_converted(days):
    return [datetime(x.year, x.day, x.month) if x.day <= 12 else f"{x:%d/%m/%Y}" for x in days]


def with_periods(periods):
    return DATA.assign(time=pd.Series(list(periods)).take(DATA["time"] - 1).array)


CASES = {
    "month first": (DAYS.strftime("%m/%d/%y"), "2024-01-31"),
    "as the call writes it too": (DAYS.strftime("%d.%m.%y"), "31.01.24"),
    "with a clock": (DAYS.strftime("%d/%m/%y 00:00"), "2024-01-31"),
    "named months": (DAYS.strftime("%d-%b-%y"), "2024-01-31"),
    "Stata's": (DAYS.strftime("%d%b%y"), "2024-01-31"),
    "firsts of months": (MONTHS.strftime("%d/%m/%Y"), "2020-07"),
    "Excel's months": (MONTHS.strftime("%b-%y"), "Jul-20"),
    "short quarters": (
        pd.period_range("1995Q1", periods=40, freq="Q").strftime("Q%q %y"),
        "2002Q3",
    ),
    "across two centuries": ([f"31/12/{year % 100:02}" for year in range(1965, 2005)], 1995),
    "a century ago": (MONTHS.strftime("%b %y"), "1920-07"),
    "serials": ((DAYS - EXCEL).days, "2024-01-31"),
    "Stata's days": ((DAYS - pd.Timestamp("1960")).days, pd.Timestamp("2024-01-31")),
    "R's days": ((DAYS - pd.Timestamp(0)).days, "2024-01-31"),
    "seconds": ((DAYS - pd.Timestamp(0)) // pd.Timedelta(seconds=1), "2024-01-31"),
    "weeks": (WEEKS.strftime("%G%V").astype(int), "2025-W10"),
    "weeks, by a day": (WEEKS.strftime("%G%V"), "2025-03-03"),
    "weeks with a dash": (WEEKS.strftime("%G-%V"), "2025-10"),
    "unpadded weeks": ([int(f"{x:%G}{x.week}") for x in WEEKS], 202510),
    "unpadded months": ([int(f"{x.year}{x.month}") for x in MONTHS], 20207),
    "fiscal years": ([f"{y}-{(y + 1) % 100:02}" for y in range(1981, 2021)], "2011-12"),
    "numbered": ([f"wave {k}" for k in range(40)], "wave 30"),
    "half converted": (half_converted(DAYS), "2024-01-31"),
    "and saved as text": ([str(x)[:10] for x in half_converted(DAYS)], "2024-01-31"),
}


@pytest.mark.parametrize("case", CASES)
def test_it_is_read_and_said(case):
    periods, start = CASES[case]
    res, said = heard(run, with_periods(periods).sample(frac=1, random_state=0), treat_time=start)
    assert res.att == pytest.approx(run(DATA).att)
    assert said.startswith("Read the periods in 'time' as") and "gaps" not in said


@pytest.mark.parametrize("case", ["month first", "serials", "half converted"])
def test_adoption_dates_and_ignore_are_read_as_the_periods_are(case):
    periods, clear = list(CASES[case][0]), DAYS.strftime("%F")
    data = with_periods(periods)
    data["first"] = pd.Series([periods[33] if u == "u0" else 0 for u in data["unit"]], dtype=object)
    span = (clear if case == "half converted" else periods)[3:5]
    call = {"treat_time": "first", "end_time": "2024-02-08", "ignore": [tuple(span)]}
    expected = run(DATA, treat_time={"u0": 34}, end_time=39, ignore=[(4, 5)])
    assert heard(run, data, **call)[0].att == pytest.approx(expected.att)


def test_numbers_stay_numbers_if_the_call_gives_no_date():
    res, said = heard(run, with_periods((DAYS - EXCEL).days), treat_time=45322)
    assert res.effects.index[0] == 45292 and not said


def test_where_both_readings_form_a_calendar_the_calls_date_decides():
    year = pd.Series(MONTHS[:12].strftime("%d/%m/%Y"), name="time")
    with pytest.raises(SynthError, match=r"2018-12-01\) or .*2018-01-12\)\. Give treat_time as"):
        settled(year, [])
    assert settled(year, ["2018-07-01"]).periods[6] == "2018-07-01"
    assert settled(year, ["2018-01-07"]).periods[6] == "2018-01-07"


@pytest.mark.parametrize("form", ["%b-%d", "%d-%b", "%m/%d"])
@pytest.mark.parametrize("count", [40, 365])
def test_days_with_no_year_are_not_taken_for_months(form, count):
    days = pd.Series(pd.date_range("2023-01-01", periods=count).strftime(form), name="time")
    with pytest.raises(SynthError, match="no year"):
        settled(days, ["2023-01-31"])


def test_weeks_that_start_again_need_their_year():
    data = with_periods(WEEKS.isocalendar()["week"].astype(int)).rename(columns={"time": "week"})
    with pytest.raises(SynthError, match=r"start again after 52.*time=\['year', 'week'\]"):
        run(data, time="week", treat_time=10)
    data["year"] = WEEKS.isocalendar()["year"].to_numpy()[DATA["time"] - 1]
    res = run(data, time=["year", "week"], treat_time=(2025, 10))
    assert res.att == pytest.approx(run(DATA).att)


@SEEDED
@given(
    first=st.dates(datetime(1950, 1, 1).date(), datetime(2024, 1, 1).date()),
    step=st.sampled_from(["D", "B", "7D", "MS", "ME", "QS"]),
    count=st.integers(8, 90),
    form=st.sampled_from(
        ["%d/%m/%y", "%m/%d/%y", "%y-%m-%d", "%d.%m.%Y", "%m/%d/%Y", "serial", "half"]
    ),
    lost=st.sets(st.integers(1, 5), max_size=2),
)
def test_any_spelling_of_dates_is_read_rightly_or_refused(first, step, count, form, lost):
    dates = pd.date_range(first, periods=count, freq=step).delete(list(lost))
    special = {"serial": (dates - EXCEL).days, "half": half_converted(dates)}
    column = pd.Series(list(special[form] if form in special else dates.strftime(form)))
    if form == "half" and column.dtype.kind == "M":  # all were swapped, and nothing shows it
        return
    try:
        calendar, places = read_calendar(settled(column, [str(dates[-2].date())]).periods)
    except SynthError as error:
        assert "could be" in str(error) and len(dates) < 32
    else:
        assert np.array_equal(calendar.keys[places], dates)


def test_sorted_weeks_with_a_long_gap_may_start_again():
    data = with_periods([*range(36, 53), *range(1, 24)]).sort_values("time")
    assert "may start again after 52" in heard(run, data, treat_time=14)[1]
