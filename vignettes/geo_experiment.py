# # A geo experiment, from planning to read-out
#
# A retailer will advertise in two markets for two weeks. Could a test detect the lift? We simulate
# daily sales in 30 markets, with a weekly cycle and shared shocks.

import numpy as np
import pandas as pd

from synthlearn import synth_power, synth_test

random = np.random.default_rng(1)
days, markets = pd.date_range("2024-01-01", periods=214), [f"m{j:02}" for j in range(30)]
weekly = 0.1 * np.sin(2 * np.pi * days.day_of_week.to_numpy() / 7)
shocks = random.normal(0, 0.03, (214, 2)) @ random.uniform(0.5, 1.5, (2, 30))
index = 1 + weekly[:, None] + shocks + random.normal(0, 0.04, (214, 30))
sales = pd.DataFrame(index * random.uniform(2000, 6000, 30), days.rename("day"), markets)
data = sales.melt(var_name="market", value_name="sales", ignore_index=False).reset_index()

# ## Plan
#
# `synth_power` treats past fortnights as if each were the experiment, and plants lifts in them.
# `test="att"` counts a detection when the ATT's interval excludes zero, as the read-out will.

call = {"unit": "market", "time": "day", "treated": ["m03", "m17"]}
history, start = data[data["day"] < days[200]], days[200]
plan = synth_power(
    "sales ~ controls",
    history,
    duration=14,
    effects=[1, 2, 3, 4, 6],
    percent=True,
    test="att",
    **call,
)
print(plan.summary())
plan.plot()

# ## Read out
#
# Suppose that the campaign ran and lifted sales by 5%. The two markets are analysed as their
# average, so the ATT is per market and day. Placebos use pairs of other markets.

campaign = data["market"].isin(call["treated"]) & (data["day"] >= start)
res = synth_test(
    "sales ~ controls",
    data.assign(sales=data["sales"] * (1 + 0.05 * campaign)),
    treat_time=start,
    **call,
)
print(res.summary())
res.plot("cumulative")

# ## A staggered roll-out
#
# Had the markets started on different days, give each its date.

launches = {"m03": days[190], "m17": days[197], "m21": days[204]}
live = data["day"] >= data["market"].map(launches)
rollout = synth_test(
    "sales ~ controls",
    data.assign(sales=data["sales"] * (1 + 0.05 * live)),
    unit="market",
    time="day",
    treat_time=launches,
)
print(rollout.summary(alpha=0.1))
rollout.plot(alpha=0.1)
