import datetime as dt
import io

import numpy as np
import pandas as pd
import pytest
from helpers import assert_same, make_panel, run

from synthlearn import SynthError, SynthWarning

QUARTERS = pd.period_range("2000Q1", periods=40, freq="Q")  # the 31st is 2007Q3
MONTHS = pd.date_range("2018-01-01", periods=40, freq="MS")  # the 31st is July 2020
DAYS = pd.date_range("2021-03-01", periods=40)  # the 31st is 31 March


def with_periods(data, periods):
    return data.assign(time=pd.Index(periods).take(data["time"] - 1)).sample(frac=1, random_state=0)


@pytest.mark.parametrize(
    ("periods", "treat_time"),
    [
        (np.arange(1, 41).astype(str), 31),
        (pd.array(range(1, 41), "Int64"), "31"),
        (2000 + np.arange(40) / 4, "2007Q3"),
        (2018 + np.arange(40) / 12, "2020-07-01"),
        ((2018 + np.arange(40) / 12).round(3), 2020.5),
        (np.arange(1959, 1999), pd.Timestamp("1989-01-01")),
        (pd.date_range("1959", periods=40, freq="YE"), 1989),
        (QUARTERS, "2007-07-01"),
        (QUARTERS, 2007.5),
        (pd.period_range("2000Q1", periods=40, freq="Q-JUN"), "2007q3"),
        (pd.period_range("1959", periods=40, freq="Y-JUN"), 1989),
        (np.arange(1959, 1999), "1989-07-01"),
        (pd.date_range("1959", periods=40, freq="YE"), "1989-01-01"),
        (QUARTERS.start_time, "2007-08-15"),
        (QUARTERS.end_time.normalize(), "2007-07-01"),
        (2000 + np.arange(40) / 4, "2007-08-15"),
        ((2018 + np.arange(40) / 12).round(2), "2020-07-31"),
        (2018 + (np.arange(40) + 0.5) / 12, "Jul 2020"),
        (2000 + (np.arange(40) + 0.5) / 4, "2007Q3"),
        (np.arange(1959, 1999) + 0.5, "1989-01-01"),
        (MONTHS.year + (MONTHS.day_of_year - 1) / 365, "2020-07"),
        (MONTHS.year + (MONTHS.day_of_year + MONTHS.days_in_month - 2) / 366, "2020-07"),
        (MONTHS.strftime("%Y%m").astype(int), "2020-07"),
        (MONTHS.strftime("%Y-%m"), 202007),
        (QUARTERS.astype(str), pd.Period("2007Q3")),
        (QUARTERS.strftime("Q%q %Y"), "2007q3"),
        (MONTHS, "Jul 2020"),
        (MONTHS + pd.offsets.MonthEnd(), "2020-07-01"),
        (MONTHS.strftime("%Y-%m"), dt.date(2020, 7, 1)),
        (MONTHS.strftime("%b %Y"), "2020-07"),
        (pd.CategoricalIndex(MONTHS.strftime("%B %Y")), "2020m7"),
        (MONTHS.strftime("%Y%m").astype(int), 202007),
        (DAYS.strftime("%d/%m/%Y"), "2021-03-31"),
        (DAYS.strftime("%m/%d/%Y"), "31/03/2021"),
        (DAYS.strftime("%d%b%Y"), "March 31, 2021"),
        (DAYS.date, np.datetime64("2021-03-31")),
        (DAYS.tz_localize("Europe/Paris"), "2021-03-31"),
        (DAYS.tz_localize("Europe/Paris"), pd.Timestamp("2021-03-30 22:00", tz="UTC")),
        (DAYS.tz_localize("Europe/Paris").map(pd.Timestamp.isoformat), "2021-03-31"),
        (pd.bdate_range("2021-01-04", periods=40), "2021-02-15"),
        (pd.date_range("2021-03-27", periods=40, freq="h", tz="Europe/Paris"), "2021-03-28 07:00"),
        ([f"2021-W{week}" for week in range(1, 41)], "2021-W31"),
        (pd.to_timedelta(range(40), unit="D"), pd.Timedelta(days=30)),
        (
            pd.CategoricalIndex(
                [f"wave {i}" for i in range(40)], [f"wave {i}" for i in range(40)], ordered=True
            ),
            "wave 30",
        ),
    ],
)
def test_any_spelling_gives_the_same_result(data, periods, treat_time):
    res = run(with_periods(data, periods), treat_time=treat_time)
    assert_same(res, run(data))
    assert list(res.effects.index) == list(periods)
    assert res.treat_time == periods[30]
    assert res.plot("gaps").lines


def test_the_summary_shows_the_period_that_treat_time_became(data):
    assert (
        "u0, from 2007Q3"
        in run(with_periods(data, QUARTERS), treat_time="2007-08-15").summary().as_text()
    )


@pytest.mark.parametrize(
    ("periods", "treat_time", "message"),
    [
        (DAYS, "01/04/2021", "day/month or month/day"),
        (
            [*DAYS.strftime("%d/%m/%Y")[:20], *DAYS.strftime("%m/%d/%Y")[20:]],
            "2021-03-31",
            "mix day-first",
        ),
        ([f"wave {'i' * n}" for n in range(1, 41)], "wave i", "ordered categorical"),
        ([*QUARTERS.astype(str)[:39], "2010-01"], "2007Q3", "one kind of period"),
        (range(1, 41), 30.5, "not a period of the data, which run from 1 to 40"),
        (range(1, 41), 99, "not a period"),
        (pd.date_range("2021-01-04", periods=40, freq="7D"), "2021-08-04", "not a period"),
        (DAYS, 31, "not a period"),
        (QUARTERS.year + QUARTERS.quarter / 10, "2007-05-01", "not a period"),
        ([*range(1, 40), None], 31, "is missing in rows"),
    ],
)
def test_nothing_ambiguous_is_guessed(data, periods, treat_time, message):
    with pytest.raises(SynthError, match=message):
        run(with_periods(data, periods), treat_time=treat_time)


@pytest.mark.parametrize("periods", [pd.Index(range(40)), QUARTERS, MONTHS, DAYS])
def test_a_gap_in_the_calendar_warns(data, periods):
    with pytest.warns(SynthWarning, match="gaps between"):
        res = run(with_periods(data[data["time"] != 10], periods), treat_time=periods[30])
    assert "calendar has gaps" in res.summary().as_text()


HOURS = pd.date_range("2023-01-01", periods=40, freq="6h")  # the 29th starts 8 January
ENDS = [
    *((HOURS, end, 36) for end in ("2023-01-09", "9 Jan 2023", dt.date(2023, 1, 9))),
    (HOURS, np.datetime64("2023-01-09"), 36),
    (HOURS.tz_localize("Asia/Tokyo"), "2023-01-09", 36),
    (HOURS, "2023-01-09 00:00", 33),
    (HOURS, pd.Timestamp("2023-01-09 06:00"), 34),
    (MONTHS, "2020Q3", 33),
    (MONTHS, "2020h2", 36),
    (100 * MONTHS.year + MONTHS.month, "2020Q3", 33),
    (100 * MONTHS.year + MONTHS.month, 2020, 36),
    (2018 + np.arange(40) / 12, "2020Q3", 33),
    (2012 + np.arange(40) / 4, "2020-12", 36),
    (2012 + np.arange(40) / 4, "2020-01", 33),
    (pd.period_range("2023-01-02", periods=40, freq="W"), "2023-08-14/2023-08-20", 33),
]


@pytest.mark.parametrize(("periods", "end", "last"), ENDS)
def test_an_end_that_is_coarser_than_the_data_covers_its_whole_span(data, periods, end, last):
    res = run(with_periods(data, periods), treat_time=periods[28], end_time=end)
    assert_same(res, run(data, treat_time=29, end_time=last))


def test_a_midnight_that_may_mean_its_day_gets_a_note(data):
    with pytest.warns(SynthWarning, match="'2023-01-09' for the whole day, or '2023-01-09 00:00'"):
        res = run(with_periods(data, HOURS), treat_time=HOURS[28], end_time=HOURS[32])
    assert_same(res, run(data, treat_time=29, end_time=33))


def test_a_year_that_names_its_first_quarter_gets_a_note(data):
    with pytest.warns(SynthWarning, match="'2020-12' for the whole year, or '2020-01'"):
        res = run(with_periods(data, 2012 + np.arange(40) / 4), treat_time=2019, end_time=2020)
    assert_same(res, run(data, treat_time=29, end_time=33))


@pytest.mark.parametrize(("week", "day"), [("2021w21", "2021-05-21"), ("2022w2", "2022-01-08")])
def test_statas_weeks_count_from_the_first_of_january(week, day):
    starts = [pd.Timestamp(2021 + k // 52, 1, 1) + pd.Timedelta(weeks=k % 52) for k in range(60)]
    file = io.BytesIO()
    with_periods(make_panel(6, 60), starts).to_stata(file, convert_dates={"time": "tw"})
    res = run(pd.read_stata(io.BytesIO(file.getvalue())), treat_time=week)
    assert res.treat_time == pd.Timestamp(day)
