"""The call that a report shows gives the result again."""

import html
import re

import numpy as np
import pandas as pd
import pytest
from helpers import make_panel, run, run_panel, wide
from sklearn.linear_model import Ridge

from synthlearn import SyntheticLearner, synth_test
from synthlearn.learners import SDID

DATA = make_panel(45).assign(
    day=lambda d: pd.Timestamp(2024, 1, 1) + pd.to_timedelta(d["time"], "D")
)
DATA["since"] = DATA["day"] - pd.Timestamp(2024, 1, 1)
DATA["month"] = pd.period_range("2024-01", periods=41, freq="M")[DATA["time"]]
CONTEXT = {"cut": 1.5}
ENDOG, EXOG = wide(DATA)["u0"], wide(DATA)[["u1", "u2"]]
DATES = {"treated": None, "treat_time": {f"u{j}": 30 + j % 2 for j in range(34)}}
RESULTS = {
    "settings": lambda: run_panel(DATA, learners=[SDID(zeta=50)], anticipation=1),
    "named learners": lambda: run(DATA, learners={"mine": Ridge(alpha=90)}, placebo=False),
    "backdated": lambda: run(DATA, placebo=False).backdate(21, split=12),
    "a unit": lambda: run_panel(DATA, treated=["u0", "u1"]).units["u1"].backdate(25),
    "many adopters": lambda: run_panel(DATA, **DATES),
    "dates": lambda: run_panel(DATA, time="day", treat_time=pd.Timestamp(2024, 2, 1)),
    "fiscal": lambda: run_panel(DATA, time="month", treat_time=pd.Period("2027Q1", "Q-MAR")),
    "elapsed": lambda: run_panel(DATA, time="since", treat_time=pd.Timedelta(days=31)),
    "context": lambda: run_panel(DATA, "y ~ controls + I(price > cut)", context=CONTEXT),
    "patsy": lambda: run_panel(DATA, "y ~ controls + standardize(price)", engine="patsy"),
    "arrays": lambda: SyntheticLearner(ENDOG, EXOG, 31).fit(method="panel", null=np.arange(10)),
}


@pytest.mark.parametrize("name", RESULTS)
def test_the_call_repeats_the_result(name, tmp_path):
    res = RESULTS[name]()
    res.report(tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    call = html.unescape(re.findall(r"<pre>(?:<code>)?(.*?)<", page, re.S)[-1])
    names = {each.__name__: each for each in (synth_test, SyntheticLearner, SDID, Ridge)}
    names |= {"pd": pd, "data": DATA, "endog": ENDOG, "exog": EXOG, "context": CONTEXT}
    again = eval(call, names)
    assert again.summary().as_csv() == res.summary().as_csv()
