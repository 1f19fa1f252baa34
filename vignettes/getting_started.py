# # Getting started
#
# We simulate a panel so that the answer is known: `y` is treated for the last 20 of 120 periods,
# with an effect of 2. The data are wide, with a column per unit and a 0/1 column `treated`.

from synthlearn import synth_test
from synthlearn.studies import simulate

data = simulate("DGP3", periods=120, treated_periods=20, effect=2)
res = synth_test("y ~ controls", data, method="auto")
print(res.summary())

# Read it from the top. Seven learners were trained on the first 100 periods. They were weighted by
# their errors in trials, which repeat the analysis on controls and at earlier dates, where nothing
# happened. The same errors give the ATT's interval, which holds the true effect.

res.plot()

# The numbers are there under statsmodels' names, and another null needs no refitting.

print(res.conf_int(alpha=0.1))
print(res.test(null=2))

# Two more checks: the estimate should not hang on one control, and it should vanish when
# treatment is pretended to start earlier.

print(res.leave_one_out()["att"].agg(["min", "max"]))
print(res.backdate(81).effect_table().loc[["average"]])
