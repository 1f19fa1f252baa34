"""How each model of the error, and each estimator's fit, is put into words."""

from typing import NamedTuple

import numpy as np

from synthlearn.core.analysis import Analysis
from synthlearn.errors import listing, plural
from synthlearn.inference.bootstrap import block_length
from synthlearn.inference.case import Case
from synthlearn.inference.paper import Bootstrap
from synthlearn.inference.tests import LEVELS
from synthlearn.questions.ensemble import slopes

VISIBLE = 0.005  # the least weight that shows in two decimals
MOST_SLOPES = 20  # in a summary; dummies can run to hundreds


class Wording(NamedTuple):
    title: str  # heads its table
    draws: str  # what its statistic is ranked among, if anything
    interval: str  # what the ATT's p-value and interval are


WORDING = {
    "bootstrap": Wording(
        "Bootstrap", "Bootstrap draws", "come from a t-test on the gaps' long-run variance."
    ),
    "placebo": Wording(
        "Placebo",
        "Placebos",
        "rank it among placebo effects, each scaled by its run's out-of-sample error. They hold "
        "if the treated unit is like the controls.",
    ),
    "conformal": Wording(
        "Conformal",
        "Cyclic shifts",
        "invert the average test over constant effects; the standard error only describes the "
        "spread.",
    ),
    "ttest": Wording("t-test", "", "come from a t-test on the folds' estimates."),
    "trials": Wording(
        "Trials",
        "Trials",
        "come from trials: placebo runs on untreated units and dates, whose errors are scaled to "
        "the treated unit's own noise. They assume that nothing else affected it at the same time.",
    ),
}


def interval_note(analysis: Analysis) -> str:
    if not analysis.staggered:
        how = WORDING[analysis.settings.inference].interval
        return f"Its interval and its p-value for no effect {how}"
    if analysis.settings.by_trials:
        return (
            "Intervals and p-values come from trials: placebo runs on untreated units and dates, "
            "whose errors are scaled to the noise of each cohort (the units that share a date). "
            "They assume that nothing else affected the treated units at the same time."
        )
    return (
        "Intervals and p-values rank each effect among placebo effects, and hold if the "
        "treated units are like the controls. No p-value can fall below "
        f"{analysis.estimate.error.smallest_pvalue:.3f} with these controls."
    )


def inference_text(analysis: Analysis) -> str:
    settings, first = analysis.settings, analysis.cases[0]
    if analysis.staggered and settings.by_trials:
        return "trials on the controls at each cohort's date, and at earlier ones"
    if analysis.staggered:
        return "placebo assignments of the same dates to the controls"
    if settings.by_trials:
        origins, start = first.trial_fit().trials.origins, first.panel.start
        return (
            f"{plural(len(origins), 'trial')}: {np.sum(origins == start)} at the real date, and "
            f"the rest at {plural(len(np.unique(origins[origins < start])), 'earlier date')}"
        )
    length = block_length(settings, len(first.fit.windows.pool))
    return {
        "bootstrap": f"{settings.bootstrap} block bootstrap, {settings.n_boot:,} draws, "
        f"blocks of {length}",
        "placebo": "placebos in space",
        "conformal": "conformal, over cyclic shifts of the residuals",
        "ttest": f"t-test on {settings.folds} folds",
    }[settings.inference]


def limits_of_tests(analysis: Analysis, alpha: float) -> list[str]:
    """What qualifies one date's tests, where that is not plain from their table."""
    case, model, windows = analysis.case, analysis.one_date, analysis.case.fit.windows
    if model.name in ("conformal", "ttest") and len(case.learners) > 1:
        fixed = "the weights on the learners are held fixed."
        return [f"The method is approximate for an ensemble: {fixed}"]
    if not isinstance(model, Bootstrap):
        return []
    if len(windows.evaluate) == 1:
        pool = len(windows.pool)
        note = (
            f"With one evaluated period both tests only rank its gap among {pool}. With no effect "
            f"it is the largest once in {pool} times, so read any smaller p-value as "
            f"{1 / pool:.3f}."
        )
        return [note] if pool * min(LEVELS) < 1 else []
    note = (
        "The sharp test cannot detect an effect of this shape and length: with gaps a thousand "
        f"times as large its p-value would be {(limit := model.pvalue_of_huge_gaps()):.3f}. The "
        "ATT's has no such limit."
    )
    return [note] if limit > alpha else []


def weight_rows(case: Case) -> list[list[str]]:
    """The summary's rows on how one date's estimate was made."""
    fit, rows = case.fit, []
    if not case.settings.by_trials:
        scheme = case.paper_fit().scheme
        eta = f", eta = {scheme.eta:.4g}" if scheme.name == "exponential" else ""
        return [["Weights", scheme.name.replace("_", " ") + eta]]
    # A tiny control needs a large coefficient to play a small part, so shares say more.
    signed = fit.linear_weights(case.learners, len(case.donors))
    donors = fit.findings.shares if fit.findings else fit.blended(fit.final.slopes, case.learners)
    times = fit.blended(fit.final.time_weights, case.learners)
    for kind, weights, real, name in (
        (
            "Donor shares" if fit.findings else "Unit weights",
            donors,
            signed,
            fit.columns.__getitem__,
        ),
        ("Time weights", times, times, case.panel.calendar.name),
    ):
        if weights is not None:
            largest = np.argsort(-weights, kind="stable")[:4]
            shown = [f"{name(j)} {weights[j]:.2f}" for j in largest if weights[j] >= VISIBLE]
            negative = 0 if real is None else -real[real < 0].sum() / (np.abs(real).sum() or 1)
            rest = f"; {negative:.0%} of all the weight is negative" if negative > VISIBLE else ""
            rows.append([kind, f"largest: {', '.join(shown)}{rest}"])
    return rows


def slope_rows(analysis: Analysis) -> list[list[str]]:
    found = slopes(analysis) if analysis.settings.by_trials else {}
    shown = [
        f"{name} {slope:.4g}" + ("" if np.isnan(error) else f" (s.e. {error:.2g})")
        for name, (slope, error) in found.items()
    ]
    return [["Slopes", listing(shown, MOST_SLOPES)]] if shown else []
