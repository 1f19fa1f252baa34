# # A geo experiment, from a file to a decision
#
# A retailer wants to know whether new video ads would pay, and whether its search ads do. We
# simulate its export: daily sales and spend in 40 markets of unequal size, for over a year.

import textwrap

import numpy as np
import pandas as pd

from synthlearn import synth_design, synth_test

random = np.random.default_rng(1)
days, markets = pd.date_range("2024-01-01", periods=435), [f"m{j:02}" for j in range(40)]
weekly = 0.1 * np.sin(2 * np.pi * days.day_of_week.to_numpy() / 7)
shocks = random.normal(0, 0.03, (435, 2)) @ random.uniform(0.5, 1.5, (2, 40))
index = 1 + weekly[:, None] + shocks + random.normal(0, random.uniform(0.02, 0.05, 40), (435, 40))
sizes = pd.Series(random.lognormal(8, 0.6, 40), markets)
sales = pd.DataFrame(index, days.rename("day"), markets) * sizes
data = sales.melt(var_name="market", value_name="sales", ignore_index=False).reset_index()
data["search"] = 0.04 * data["market"].map(sizes) * random.lognormal(0, 0.1, len(data))
data["sales"] += 1.5 * data["search"]
start, end = days[400], days[427]
data[data["day"] < start].round({"sales": 2, "search": 2}).to_csv("history.csv", index=False)

# ## Plan
#
# We want two cells of four to six markets, for four weeks. They are drawn at random within strata
# of size, so that they stand for the country. Neighbours are kept out of different arms.

call = {"unit": "market", "time": "day", "method": "auto"}
plan = synth_design(
    "sales ~ controls",
    "history.csv",
    cells=2,
    size=(4, 6),
    duration=28,
    start=start,
    selection="random",
    apart=[("m00", "m01"), ("m07", "m08")],
    cost_per_outcome=0.4,
    **call,
)
print(plan.summary())

# ## Hand it over
#
# The sheet is for the media team. We name its cells after what they test.

sheet = plan.assignment(0).replace({"arm": {"cell 1": "video", "cell 2": "search"}})
sheet.to_csv("assignment.csv", index=False)
print(
    sheet[sheet["arm"] != "control"].sort_values(["arm", "stratum"]).round().to_string(index=False)
)

# The test runs. Video returns 2.4 at once and 0.6 in the week after it ends. Search, which returns
# 1.5, goes dark.

arm, size = data["market"].map(sheet.set_index("unit")["arm"]), data["market"].map(sizes)
running, after = data["day"].between(start, end), data["day"] > end
data["video"] = 0.02 * size * (running & (arm == "video"))
withheld = data["search"] * (running & (arm == "search"))
data["search"] -= withheld
late = 0.6 * 0.02 * size * (28 / 7) * (after & (arm == "video"))
data["sales"] += 2.4 * data["video"] + late - 1.5 * withheld

# ## Watch
#
# After ten days the team wants a look, and a warning says that this read-out is an interim one.
# These bounds hold however often they look, and `stop` says that an effect is already clear.

test = {"assignment": "assignment.csv", "treat_time": start, "end_time": end, **call}
early = synth_test("sales ~ controls", data[data["day"] < days[410]], **test)
print(early.monitor(duration=28).round().loc["video"])

# Both channels work, but whether they pay takes a narrower interval. So the test runs to its end.
#
# ## Read out
#
# A week of cooldown counts the sales that came late. Each cell has its own column of spend.

data.to_csv("export.csv", index=False)
res = synth_test("sales ~ controls", "export.csv", cooldown=7, **test)
spend = {"video": "video", "search": "search"}
returns = res.aggregate(by="arm", measure="return", spend=spend)
print(returns[["estimate", "lower", "upper"]].round(2).to_string())
returns.plot_estimates()

# Since the markets were drawn at random, the test also says what each change would have done in
# all 40 of them, over the same weeks.

print(res.rollout().round(-2))

# ## Decide
#
# At a margin of 50%, spend breaks even at a return of 2. `describe` gives the paragraph, and
# `report` writes the page, whose first part prints on two sheets.

terms = {"spend": spend, "currency": "$", "break_even": 2}
print(textwrap.fill(res.describe(**terms), 80))
res.report("report.html", title="Video and search", **terms)

# ## Calibrate the mix model
#
# PyMC-Marketing takes the change in spend and in sales, per day. A warning says that each row is at
# its markets' scale, and gives the share to divide it by for a national model.

print(res.to_mmm("pymc-marketing", channel={"video": "tv", "search": "sem"}, spend=spend).round(1))
