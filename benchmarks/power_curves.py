"""Power of the sharp test at 5%: beside conformal SC and DiD, and by weighting scheme.

Effects are in standard deviations of the outcome. Monte Carlo errors are at most 0.5 / sqrt(runs).
"""

from common import arguments, show

from synthlearn.studies import paper_learners, run_study

EFFECTS = (0, 0.5, 1, 2)
METHODS = {
    "Synthetic Learner": {"learners": paper_learners()},
    "conformal SC": {"learners": ["sc_intercept"], "inference": "conformal"},
    "conformal DiD": {"learners": ["did"], "inference": "conformal"},
}


def curve(design, *shape, **options):
    study = run_study(design, *shape, effects=EFFECTS, alpha=None, **options)
    return " ".join(f"{x:.2f}" for x in (study["pvalue"] <= 0.05).groupby(study["effect"]).mean())


if __name__ == "__main__":
    given = arguments(__doc__, runs=300)
    options = {"runs": given.runs, "n_boot": 999, "n_jobs": given.jobs}
    rows = [
        [design, *(curve(design, 60, 10, **method, **options) for method in METHODS.values())]
        for design in ("DGP1", "DGP2a", "DGP2b", "DGP2c", "DGP3", "DGP4a", "DGP5a", "DGP6")
    ]
    show(
        f"60 periods, 10 treated, {given.runs} runs: power at {EFFECTS}", rows, ["Design", *METHODS]
    )

    options |= {"runs": given.runs // 3, "n_boot": 99, "controls": 50}
    schemes = [
        (weights, noise) for weights in ("exponential", "least_squares") for noise in (10, 100)
    ]
    rows = [
        [
            design,
            *(
                curve(design, 300, 20, learners=paper_learners(noise), weights=weights, **options)
                for weights, noise in schemes
            ),
        ]
        for design in ("DGP1", "DGP2a", "DGP5a")
    ]
    header = ["Design", *(f"{weights}, {noise}" for weights, noise in schemes)]
    show(
        f"300 periods, 20 treated, {given.runs // 3} runs, by non-informative learners",
        rows,
        header,
    )
