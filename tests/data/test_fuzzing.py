"""Whatever is typed, the readers give a clean result or a SynthError."""

import contextlib
import datetime as dt
import warnings

import pandas as pd
import pytest
from helpers import make_panel, run
from hypothesis import given, settings
from hypothesis import strategies as st

from synthlearn import SynthError
from synthlearn.data.calendar.periods import read_calendar
from synthlearn.data.formulas.syntax import parse, source

SEEDED = settings(derandomize=True, database=None, deadline=None, max_examples=200)
DATA = make_panel(4)
PIECES = ["y", "price", "time", "controls", "covariates", "own(", "lag(", "log(", "I(", "C(", "Q("]
PIECES += ["exclude=", "'u1'", "`price`", *"()[]+-*/:|~.,'`\\ 012"]
NAMES = st.text(st.characters(categories=["L", "N", "P", "S"], exclude_characters="`"), min_size=1)
TERMS = st.recursive(
    st.sampled_from(["y", "price", "time", "controls", "2", "'u1'", ""]),
    lambda inner: st.one_of(
        st.builds(
            "{}({})".format, st.sampled_from(["own", "lag", "log", "C", "controls", ""]), inner
        ),
        st.builds("{}{}{}".format, inner, st.sampled_from("+-*:|,"), inner),
    ),
    max_leaves=4,
)
SCRAPS = st.lists(st.sampled_from(PIECES), max_size=6).map("".join)


@SEEDED
@given(st.just("y") | TERMS, TERMS | SCRAPS)
def test_any_formula(left, right):
    with warnings.catch_warnings(), contextlib.suppress(SynthError):
        warnings.simplefilter("ignore")
        assert abs(run(DATA, f"{left} ~ controls + {right}", learners=["did"]).att) < 1e100


@SEEDED
@given(st.lists(NAMES, min_size=2, max_size=4))
def test_quoted_names_make_the_round_trip(names):
    names = [pd.Series([name]).str.normalize("NFC")[0].replace("`", "'") for name in names]
    formula = f"`{names[0]}` ~ " + " + ".join(f"`{name}`" for name in names[1:])
    outcome, terms = parse(formula, names)
    assert [term.column for term in (outcome, *terms)] == names
    assert f"{source(outcome.tokens)} ~ {' + '.join(source(t.tokens) for t in terms)}" == formula


@pytest.mark.parametrize(
    "term",
    ["(" * 5000 + "price" + ")" * 5000, "price + " * 20000 + "1", "lag(price):" * 900 + "1"],
    ids=["deep", "long", "long term"],
)
def test_formulas_have_limits(term):
    with pytest.raises(SynthError, match="limit of") as error:
        run(DATA, f"y ~ controls + {term}")
    assert len(str(error.value)) < 400


PERIODS = st.one_of(
    st.text("0123456789-/.: qwmhTZ+jan", max_size=22),
    st.from_regex(r"\A[0-9]{4}[-qwmh/][0-9]{1,2}([-/][0-9]{1,2}( [0-9]{2}:[0-9]{2}Z?)?)?\Z"),
    st.integers(),
    st.floats(allow_nan=False),
    st.dates(),
)


@SEEDED
@given(st.lists(PERIODS, min_size=1, max_size=4), PERIODS)
def test_any_periods(labels, wanted):
    with contextlib.suppress(SynthError):
        calendar, places = read_calendar(pd.Series(labels, name="t"))
        assert calendar.keys.is_monotonic_increasing
        assert set(places) == set(range(len(calendar)))
        assert len(calendar.gaps()) < len(calendar)
        assert calendar.side(wanted) in (-1, 0, 1)
        assert 0 <= calendar.locate(wanted, "treat_time") < len(calendar)


@SEEDED
@given(
    st.lists(
        st.dates(dt.date(1800, 1, 1), dt.date(2199, 1, 1)), min_size=1, max_size=5, unique=True
    ),
    st.sampled_from(["%Y-%m-%d", "%Y%m%d", "%d%b%Y", "%B %d, %Y", "%Y/%m/%d 00:00:00"]),
)
def test_dates_make_the_round_trip(days, spelling):
    calendar, places = read_calendar(pd.Series([day.strftime(spelling) for day in days]))
    assert [calendar.keys[place].date() for place in places] == days
    assert [calendar.locate(day, "treat_time") for day in days] == list(places)
