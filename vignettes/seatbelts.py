# # Seatbelts: wide data and few controls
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
res = synth_test(formula, data, time="month", treatment="law")
print(res.summary())
res.plot("counterfactual")

# For a log outcome the relative effect is the percentage change in casualties. The warning reports
# a drift in the gaps before the law. With one control there are no placebos, so the t-test is the
# check to make. It refits on all earlier months.

checked = synth_test(formula, data, time="month", treatment="law", inference="ttest")
print(compare({"Bootstrap": res, "t-test": checked}, weights=False))

# It is warned of the same drift, so neither p-value is exact. The drift is slow and upward, though,
# and the fall at the law is sudden.
#
# The weights move to the learners that read the covariates.

res.plot("online_weights")
