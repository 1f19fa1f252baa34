"""The report's first part: a decision in the user's terms, with no code and no logs."""

import html
import re

import numpy as np
import pytest
from helpers import as_long, heard, market_sales

from synthlearn import SynthError, synth_test
from synthlearn.render.money import kind_of
from synthlearn.render.page import charts
from synthlearn.render.readout import Readout

pytestmark = pytest.mark.filterwarnings("ignore::synthlearn.SynthWarning")
BASE, COST = market_sales(16, 60), np.zeros((60, 16))
COST[45:55, :4] = 100
DATA = as_long(BASE, cost=COST, sales=BASE + 3 * COST, orders=(BASE + 0.5 * COST).round())
CALL = {"unit": "unit", "time": "time", "treat_time": 46, "end_time": 55, "method": "auto"}


def fitted(outcome, data=DATA, **options):
    return synth_test(
        f"{outcome} ~ controls", data, treated=["u0", "u1", "u2", "u3"], **CALL | options
    )


def front(res, folder, **options):
    res.report(folder / "page.html", **options)
    main = (
        (folder / "page.html")
        .read_text(encoding="utf-8")
        .partition("</style>")[2]
        .partition("</main>")[0]
    )
    return " ".join(html.unescape(re.sub("<.*?>", " ", main)).split())


@pytest.mark.parametrize(
    ("break_even", "verdict"), [(2, "The spend paid."), (3, "not settled"), (4, "did not pay.")]
)
def test_the_verdict_sets_the_interval_against_the_break_even(tmp_path, break_even, verdict):
    res, asked = fitted("sales"), {"spend": "cost", "currency": "€", "break_even": break_even}
    for text in (front(res, tmp_path, **asked), res.describe(**asked)):
        assert verdict in text and "€4,000" in text
        assert f"€{res.total_effect()['estimate']:,.0f}" in text


def test_a_count_has_a_cost_for_one_more_and_no_currency_of_its_own(tmp_path):
    res = fitted("orders")
    text = front(res, tmp_path, spend=4000, currency="<kr>", break_even=1 / 5)
    cost, high, low = 1 / res.return_on(4000)
    assert f"extra order cost <kr>{cost:.2f} (<kr>{low:.2f} to <kr>{high:.2f})" in text
    assert "worth <kr>5.00" in text and f"brought {4000 / cost:,.0f} orders" in text


@pytest.mark.parametrize(
    ("name", "kind"),
    [("sales", "money"), ("order_value", "money"), ("salesCount", "count"), ("y", "count")],
)
def test_whole_numbers_are_a_count_unless_their_name_says_money(name, kind):
    assert kind_of(name, np.arange(5.0)) == kind


@pytest.mark.parametrize("outcome", ["log(sales)", "log1p(sales)", "ratio(sales, orders)"])
def test_it_has_no_logs_and_no_code_even_when_it_warns(tmp_path, outcome):
    drifting = DATA.eval("sales = sales * (1 + 0.01 * time * (unit == 'u0'))")
    res = fitted(outcome, drifting, cooldown=9, carryover=1)
    text = front(res, tmp_path, spend="cost", break_even=2, groups={"a": "u0", "b": ["u1", "u2"]})
    assert "a: No decision" in text and "Do not rely" in text and "only 5 of the 9" in text
    assert not re.search(r"\blogs?\b|\w\(|\w=", text + front(res, tmp_path, spend="cost"))


def test_every_outcome_is_on_it(tmp_path):
    res = fitted("sales + orders")
    text = front(res, tmp_path, spend="cost", currency="$", break_even={"sales": 2, "orders": 1})
    assert re.search(r"Every outcome.* sales .*The spend paid\. orders .*did not pay", text)
    with pytest.raises(SynthError, match="no outcome"):
        front(res, tmp_path, spend="cost", break_even={"visits": 1})


def test_the_chart_of_spend_is_the_treated_units_sum_beside_their_usual():
    res = fitted("sales", DATA.eval("cost = cost + 20"), cooldown=2)
    chart = charts.spend_figure(Readout.of(res.__wrapped__, 0.05, "cost")).chart
    layers = {layer.label: layer for layer in chart.layers}
    observed = layers["Observed"]
    np.testing.assert_allclose(observed.y, 80 + 400 * ((observed.x > 45) & (observed.x < 56)))
    np.testing.assert_allclose(layers["If untreated"].y, 80)
    assert (layers["Cooldown"].x, layers["Cooldown"].x2) == ([55.5], [57.5])


@pytest.mark.parametrize(
    ("asked", "message"),
    [
        ({"break_even": 2}, "Give spend= too"),
        ({"spend": 1, "break_even": 0}, "one positive number"),
        ({"currency": 1}, "must be text"),
        ({"spend": {"a": "cost"}}, "given by cell"),
    ],
)
def test_bad_terms_are_refused(asked, message):
    with pytest.raises(SynthError, match=message):
        fitted("sales").describe(**asked)


@pytest.mark.parametrize("outcome", ["sqrt(sales)", "log_sales"])
def test_a_transformed_outcome_gets_no_verdict_on_the_spend(tmp_path, outcome):
    res, asked = (
        fitted(outcome, DATA.eval("log_sales = log(sales)")),
        {"spend": "cost", "break_even": 2},
    )
    said, warned = heard(res.describe, **asked)
    assert "transformed units" in warned
    for text in (said, front(res, tmp_path, **asked)):
        assert "cannot say if the spend paid" in text and "did not pay" not in text


def test_a_rescaled_outcome_has_no_currency(tmp_path):
    text = front(fitted("I(sales / 1000)"), tmp_path, spend="cost", currency="$", break_even=0.002)
    assert "The spend paid" in text and "is rescaled" in text and "brought 1" in text


def test_sales_that_were_pulled_forward_are_said_to_reverse(tmp_path):
    res = fitted(
        "sales", DATA.eval("sales = sales - 600 * (time > 55) * (unit.str.fullmatch('u[0-3]'))")
    )
    text = front(res, tmp_path, spend="cost", break_even=2)
    assert "paid in the time counted" in text and "reverses after the treatment" in text
    assert "did not pay." in front(res.update(cooldown=5), tmp_path, spend="cost", break_even=2)


def test_cells_keep_a_shared_amount_and_name_one_that_got_no_spend(tmp_path):
    groups = {"a": ["u0", "u1", "u2", "u3"], "b": ["u4", "u5"]}
    res = fitted("sales").update(treated=[*groups["a"], *groups["b"]])
    assert "together: The spend paid" in res.describe(spend=4000, groups=groups, break_even=2)
    text = front(res, tmp_path, spend="cost", groups=groups)
    assert "None of u4, u5 got any change" in text and "is higher for" not in text
    assert "No spend changed for b" in res.describe(spend="cost", groups=groups)


def test_a_number_for_spend_must_leave_out_the_ignored_periods():
    assert "spend must too" in heard(fitted("sales", ignore=[(48, 50)]).return_on, 4000)[1]
    assert not heard(fitted("sales", ignore=[(8, 10)]).return_on, 4000)[1]
