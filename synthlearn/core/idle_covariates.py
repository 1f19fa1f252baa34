"""A note on the covariates that can play no part."""

from collections.abc import Sequence

import numpy as np

from synthlearn.data.panel import Covariate, Panel
from synthlearn.errors import listing
from synthlearn.estimators.choice import estimator_of
from synthlearn.estimators.settings import Settings
from synthlearn.estimators.trials.adjustment import adjust
from synthlearn.estimators.trials.estimate import TrialEstimator
from synthlearn.estimators.windows import Windows
from synthlearn.learners.kinds import ignores_covariates
from synthlearn.notes import Edit, Note


def idle_covariates(panel: Panel, windows: Windows, settings: Settings) -> list[Note]:
    if not panel.covariates:
        return []
    if isinstance(estimator := estimator_of(settings), TrialEstimator):
        slopes = adjust(panel, estimator.tuning).slopes(panel.treated).values
        # One that was dropped for its holes has a note already.
        idle = [c for c in panel.covariates if c.name not in slopes and _complete(c, panel)]
        seen = (
            f"The untreated data give no slope for {listing([c.name for c in idle])}, which never "
            "changes there or changes alike for all units, so it plays no part."
        )
        return _noted(idle, panel, seen, "Leave it out.")
    if all(map(ignores_covariates, settings.ensemble.values())):
        names = listing([covariate.name for covariate in panel.covariates])
        seen = f"These learners read only the controls, so {names} plays no part."
        return [Note("unread covariate", seen, "Add 'ridge'.")]
    rows, constant = windows.pre if settings.refit else windows.train, {}
    for c in panel.covariates:
        columns = {"common": (0,), "controls": panel.controls}.get(c.scope, panel.treated)
        if (np.ptp(c.values[rows][:, columns], axis=0) == 0).all():
            others = c.scope == "all" and np.ptp(c.values[rows], axis=0).any()
            constant[c] = f"the treated unit's {c.name}" if others else c.name
    seen = (
        f"The learners train on {panel.calendar.span(rows)}, where "
        f"{listing(list(constant.values()))} never changes, so it plays no part."
    )
    advice = "Leave it out, or train on periods in which it varies."
    return _noted(list(constant), panel, seen, advice)


def _noted(idle: Sequence[Covariate], panel: Panel, seen: str, advice: str) -> list[Note]:
    """There is no remedy if a term also gives columns that do play a part."""
    terms = [covariate.source for covariate in idle]
    whole = all(c in idle for c in panel.covariates if c.source in terms)
    remedy = Edit(without=terms) if whole else None
    return [Note("idle covariate", seen, advice, remedy)] if idle else []


def _complete(covariate: Covariate, panel: Panel) -> bool:
    columns = (0,) if covariate.scope == "common" else panel.treated
    return bool(np.isfinite(covariate.values[0, columns]).all())
