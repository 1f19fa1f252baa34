"""Notes that cast no doubt on an estimate, but limit what it says."""

from collections.abc import Iterator

import numpy as np

from synthlearn.checks.outcome import USE_AUTO
from synthlearn.core.analysis import Analysis
from synthlearn.core.span import cooldown_rows
from synthlearn.errors import plural
from synthlearn.languages import Code
from synthlearn.learners.kinds import published
from synthlearn.notes import Note, Words


def caveats(analysis: Analysis) -> list[Note]:
    found = _on_options, _on_cooldown, _on_failures, _unlike_published
    return [note for notes in found for note in notes(analysis)]


def why_infinite(analysis: Analysis, alpha: float) -> Words:
    smallest, name = analysis.estimate.error.smallest_pvalue, analysis.effects.error.name
    if smallest <= alpha:
        causes = {
            "placebo": "too many placebos have no error to scale by",
            "conformal": "the learners can absorb an effect of any size",
        }
        return f"{causes[name]}. Change the learners, or {USE_AUTO}." if name in causes else ""
    draws, least = round(1 / smallest), np.ceil(smallest * 100 - 1e-9) / 100
    control = "control cluster" if analysis.panel.clusters else "control"
    count = plural(draws - 1, control) if name == "placebo" else plural(draws, "period")
    level = Code(f"alpha={least:g} or more", f"level={1 - least:g} or less")
    limit = f"{count} cannot give a p-value below 1/{draws} = {smallest:.3f}."
    return limit, " Ask for ", level, f", or {USE_AUTO}."


def infinite_interval(analysis: Analysis, alpha: float, whose: str = "") -> Note | None:
    if not analysis.estimate.unbounded(alpha):
        return None
    opening = f"The {100 * (1 - alpha):.6g}% interval is infinite{whose}: "
    return Note("infinite interval", why_infinite(analysis, alpha), opening=opening)


def _on_options(analysis: Analysis) -> Iterator[Note]:
    """Those that reach only the units' own results."""
    if analysis.staggered and (name := analysis.settings.inference) in ("conformal", "ttest"):
        yield Note(
            "units' inference",
            f"inference={name!r} sets the units' own estimates and tests. "
            "The overall interval is by placebo assignment.",
        )
    if analysis.staggered and any(case.null.any() for case in analysis.cases):
        said = "null= sets only the units' own tests. The overall p-value is for zero."
        yield Note("units' null", said)


def _on_cooldown(analysis: Analysis) -> Iterator[Note]:
    asked, counts = analysis.settings.cooldown, [len(cooldown_rows(c)) for c in analysis.cases]
    if asked and not max(counts):
        seen = "The cooldown adds nothing yet, since no period of the data follows the treatment."
        yield Note("cooldown", seen, "It needs an end_time, and data that run on after it.")
    elif min(counts) < asked:
        whose = " for some units" * (max(counts) > min(counts))
        seen = (
            f"The data have only {min(counts)} of the {plural(asked, 'period')} of cooldown"
            f"{whose}, so the total and the return may lack some of the effect."
        )
        yield Note("cooldown", seen)


def _on_failures(analysis: Analysis) -> Iterator[Note]:
    if failures := [case.placebo_failure for case in analysis.cases if case.placebo_failure]:
        said = "The placebos, which only check the test, were left out."
        yield Note("failed placebos", said, failures[0])
    fits = [case.trial_fit() for case in analysis.cases if case.settings.by_trials]
    if failures := [failure for fit in fits for failure in fit.failures]:
        said = (
            f"A learner failed in {plural(len(failures), 'trial')}, so the weights and the "
            "interval rest on the others."
        )
        yield Note("failed trials", said, failures[0])


def _unlike_published(analysis: Analysis) -> Iterator[Note]:
    """Why a lone published learner does not give its published estimate here."""
    settings, covariates = analysis.settings, analysis.panel.covariates
    own_way = not settings.refit or settings.time_effects or settings.inference == "ttest"
    for label, learner in published(
        settings.ensemble if len(settings.ensemble) == 1 else {}
    ).items():
        why, opening = "", f"This is not the published estimate of {label}: "
        if not settings.by_trials and (analysis.staggered or own_way):
            how = "fits each adopter alone" if analysis.staggered else "trains it in its own way"
            seen, advice = f"the paper's method {how}.", "For that, use method='panel'."
            yield Note("paper's training", seen, advice, {"method": "panel"}, opening)
        elif analysis.staggered and not learner.by_cohort:
            why = "each cohort is fitted apart, where its authors fit all adopters at once."
        elif covariates and settings.by_trials:
            why = (
                "the covariates are first taken out by our regression, not by its authors' method."
            )
        elif covariates:
            why = "it does not read the covariates as its authors' software does."
        if why:
            yield Note("not as published", why, opening=opening)
