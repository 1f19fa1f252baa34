# # A geo experiment, from choosing the markets to the report
#
# A retailer wants to know what its advertising buys. Where should it test, and how long? We
# simulate daily sales in 30 markets, with a weekly cycle and shared shocks.

import textwrap

import numpy as np
import pandas as pd

from synthlearn import synth_design, synth_test

random = np.random.default_rng(1)
days, markets = pd.date_range("2024-01-01", periods=228), [f"m{j:02}" for j in range(30)]
weekly = 0.1 * np.sin(2 * np.pi * days.day_of_week.to_numpy() / 7)
shocks = random.normal(0, 0.03, (228, 2)) @ random.uniform(0.5, 1.5, (2, 30))
index = 1 + weekly[:, None] + shocks + random.normal(0, random.uniform(0.02, 0.07, 30), (228, 30))
sales = pd.DataFrame(index * random.uniform(2000, 6000, 30), days.rename("day"), markets)
data = sales.melt(var_name="market", value_name="sales", ignore_index=False).reset_index()

# ## Choose the markets
#
# Two to four markets, for two or four weeks, holding at most 15% of sales. Earlier campaigns cost
# about 0.4 for each extra unit of sales, and the budget is 2,500.

call = {"unit": "market", "time": "day", "method": "auto"}
plan = synth_design(
    "sales ~ controls",
    data[data["day"] < days[200]],
    size=(2, 4),
    duration=[14, 28],
    max_share=0.15,
    cost_per_outcome=0.4,
    budget=2500,
    **call,
)
print(plan.summary())
plan.plot()

# ## Read out
#
# Suppose that the best two-week design ran, cost 2,400 and lifted sales by 4%. The export runs on
# for two more weeks, which shows whether the lift lasted. We pass it by its path.

treated = list(plan.table.query("duration == 14")["treated"].iloc[0])
campaign = data["market"].isin(treated) & data["day"].between(days[200], days[213])
data["sales"] *= 1 + 0.04 * campaign
data["cost"] = 2400 * campaign / campaign.sum()
data.to_csv("export.csv", index=False)

res = synth_test(
    "sales ~ controls",
    "export.csv",
    treated=treated,
    treat_time=days[200],
    end_time=days[213],
    **call,
)
print(res.summary())
res.plot("cumulative")

# The ATT is per market and day. The total is for all the markets together, and so is the return.

print(res.return_on("cost").round(2))
print(res.balance().round())

# ## Report
#
# `describe` gives the paragraph, and `report` puts it on one page with the figures and checks.

print(textwrap.fill(res.describe(spend="cost"), 80))
res.report("report.html", spend="cost", title="Summer campaign")

# ## Calibrate the mix model
#
# PyMC-Marketing takes the change in spend and in sales, per day. A warning says that the row is at
# the treated markets' scale, and gives the share to divide it by for a national model.

print(res.to_mmm("pymc-marketing", channel="video", spend="cost").round(1))
