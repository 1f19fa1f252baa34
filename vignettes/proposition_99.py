# # Proposition 99: a warning, and what to do about it
#
# California raised its tobacco tax in 1989. Did cigarette sales fall? First, the paper's analysis.

from synthlearn import compare, datasets, synth_test

data = datasets.load_prop99()
call = {"unit": "state", "time": "year", "treated": "California", "treat_time": 1989}
paper = synth_test("cigsale ~ controls", data, **call)
print(paper.summary())

# The bootstrap rejects strongly, but the call raised a `CalibrationWarning`. The test assumes
# that the series are stationary, and these trend. It rejects for most of the states that passed no
# such law, so its verdict on California means little.

paper.plot("placebo_tests")

# Do as the warning says. `refit=True` trains the learners on every year before 1989, and judges
# California's gap against the gaps of the other states.

refit = synth_test("cigsale ~ controls", data, refit=True, **call)
classic = synth_test("cigsale ~ controls", data, learners=["sc"], refit=True, **call)
print(compare({"Paper": paper, "Refitted": refit, "SC alone": classic}, alpha=0.1, weights=False))
refit.plot("counterfactual", alpha=0.1)
refit.plot("placebo")

# The refitted estimate is close to classic synthetic control's 19.5 packs a year. The evidence is
# weaker than the bootstrap made it look: a few untreated states stray as far from their
# counterfactuals, relative to how well they could be predicted.
