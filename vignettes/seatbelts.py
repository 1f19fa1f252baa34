# # Seatbelts: wide data and one control
#
# Front seat belts became compulsory in Great Britain in February 1983. Rear seats were not covered,
# so rear-seat casualties can predict what front-seat casualties would have been.

from synthlearn import compare, datasets, synth_test

data = datasets.load_seatbelts()
print(data.tail(3).to_string())

# Without `unit=`, each column is a series. Controls come before the bar and covariates after it.
# The outcome's `log` applies to the control too, and `C(season)` adds month dummies.

data["season"] = data["month"].dt.month
formula = "log(front) ~ rear | log(kms) + PetrolPrice + C(season)"
call = {"time": "month", "treatment": "law"}
res = synth_test(formula, data, method="auto", **call)
print(res.summary())
res.plot("counterfactual")

# For a log outcome the relative effect is the percentage change in casualties, and the total counts
# people. With one control, every trial is at an earlier date.
#
# The paper's method finds a fall too. It warns of a slow drift in its gaps before the law, so
# its p-value is not exact.

paper = synth_test(formula, data, **call)
print(compare({"Auto": res, "Paper": paper}, weights=False))
paper.plot("online_weights")
