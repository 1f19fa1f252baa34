# # Proposition 99
#
# California raised its tobacco tax in 1989. Did cigarette sales fall?

import textwrap
import warnings

from synthlearn import CalibrationWarning, compare, datasets, synth_test

data = datasets.load_prop99()
call = {"unit": "state", "time": "year", "treated": "California", "treat_time": 1989}
warnings.simplefilter("ignore", CalibrationWarning)  # printed below instead
res = synth_test("cigsale ~ controls", data, method="auto", **call)
print(textwrap.fill(res.describe(), 80))
print(res.summary())
res.plot("counterfactual", alpha=0.1)
res.report("report.html")

# It warns: the lines meet in the shaded years, which set the baseline, but California was falling
# against its controls long before. If that went on, it would explain about half of the estimate.

print(res.sensitivity(multiples=[0, 0.5, 1]))

# The interval comes from trials in which states that passed no such law were taken as treated.

res.plot("placebo")

# ## Beside the paper's method
#
# The paper's test assumes that the series are stationary. These trend, so it has more to warn of.

paper = synth_test("cigsale ~ controls", data, **call)
sdid = synth_test("cigsale ~ controls", data, method="panel", learners=["sdid"], **call)
print(compare({"Auto": res, "SDID": sdid, "Paper": paper}, weights=False))
print(paper.calibration_warning)

# Its bootstrap rejects for most of the untreated states too, so its verdict on California means
# little.

paper.plot("placebo_tests")
