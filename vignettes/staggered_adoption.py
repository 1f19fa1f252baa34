# # A staggered study, from its data to a paper's tables
#
# Nine US states let people register on election day, from dates between 1976 and 2012. Did turnout
# rise? The data are Xu's (2017), for 47 states in the presidential elections since 1920.
#
# [staggered_adoption.Rmd](staggered_adoption.Rmd) runs the same study in R, to a finished PDF.

from pathlib import Path

from synthlearn import compare, datasets, synth_test

call = {"data": datasets.load_turnout(), "unit": "state", "time": "year"}
call |= {"treatment": "treated", "method": "auto"}

# ## Table 1: the effect
#
# Each cohort is compared with the 38 states that never adopt. Two other reforms of registration
# are covariates. Beside our estimate stands Xu's factor model.

res = synth_test("turnout ~ controls + policy_mail_in + policy_motor", **call)
fits = {
    "Ours": res,
    "No covariates": synth_test("turnout ~ controls", **call),
    "Factor model": synth_test(
        "turnout ~ controls", learners=["gsc"], **call | {"method": "panel"}
    ),
}
effects = compare(fits, digits=2)
print(effects)

# These states make up the counterfactual, pooled over the cohorts.

print(res.donor_table().head().round(3))

# ## Figure 1: the effect over time
#
# Each election is measured from the last one before adoption, and the band holds for all at once.
# Only the first three adopters reach the later horizons, so a rise there may be theirs alone.

study = res.event_study(reference=-1, window=(-6, 9), joint=True)
dynamics = study.plot_estimates()

# To compare the cohorts, hold the time since adoption fixed: here, at the first election.

cohorts = res.aggregate("cohort", over={"first election": (0, 0)})
print(cohorts.round(2), f"Equal effects: p = {cohorts.pvalue_equal:.2f}", sep="\n")

# Each state's error after adoption, over that before, is ranked among its placebos'.

print(res.rmspe_ratios().as_text())

# ## Figure 2: pre-trends
#
# That figure's earlier gaps are in sample. These come from a fit that has not seen them.

leads = res.pretrends()
print(leads)
held_out = leads.plot()

# Report the detectable trend with the p-value. A pass rules out little if the trend that the test
# could have found would explain the whole effect.
#
# ## Table 2: what if the counterfactual is biased?

bounds = res.sensitivity()
print(bounds)

# ## Table 3 and Figure 3: other choices

variants = res.robustness()
print(variants.summary())
forest = res.plot("robustness")

# Difference in differences stands apart. It weights all controls equally, and turnout in the South
# rose for reasons of its own.
#
# ## Into the paper
#
# Each table goes inside a `table` environment with your caption, and needs only
# `\usepackage{booktabs}`.

tables = {"effects": effects, "sensitivity": bounds.summary(), "robustness": variants}
for name, table in tables.items():
    Path(f"{name}.tex").write_text(table.as_latex(), encoding="utf-8")
for name, axes in {"dynamics": dynamics, "pretrends": held_out, "robustness": forest}.items():
    axes.figure.savefig(f"{name}.pdf")
