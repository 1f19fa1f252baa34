"""The summary's table of learners."""

import numpy as np

from synthlearn.estimators.counterfactual import effective_number
from synthlearn.inference.case import Case
from synthlearn.render.numbers import fixed, number
from synthlearn.render.tables.layout import Table

TRIAL_RMSE = (
    "Trial RMSE",
    "the error of the ATT in trials on untreated units and dates, whose true effect is 0.",
)
HELD_OUT_RMSE = (
    "Held-out RMSE",
    "the error in the weighting window, after training on the training window.",
)


def learner_table(case: Case) -> tuple[Table, str]:
    """With its note."""
    weights, rmse, groups = case.fit.weights, case.fit.rmse[:-1], _groups(case)
    heading, meaning = TRIAL_RMSE if case.settings.by_trials else HELD_OUT_RMSE
    like = float(np.median(rmse))
    rows = [
        [name, fixed(weights[members].sum()), number(rmse[members].min(), like)]
        for name, members in groups
    ]
    name = f"Ensemble ({effective_number(weights):.1f} effective)"
    total = [name, fixed(weights.sum()), number(case.fit.rmse[-1], like)]
    note = f"{heading}: {meaning}"
    if any(np.ptp(rmse[members]) > 1e-9 * like for _, members in groups):
        note += " A row of several learners (forecasting models) shows their lowest RMSE."
    return Table(["Learner", "Weight", heading], [*rows, [], total]), note


def _groups(case: Case) -> list[tuple[str, list[int]]]:
    """A row for each family and for each other learner. Trials' rows that are the same merge."""
    labels, found = case.learners, case.fit.findings
    families = found.families if found and len(labels) > 1 else [None] * len(labels)
    by_family: dict[str | int, list[int]] = {}
    for j, family in enumerate(families):
        by_family.setdefault(family or j, []).append(j)
    groups: list[list[int]] = []
    for members in by_family.values():
        if twin := next((group for group in groups if _same(case, group + members)), None):
            twin += members
        else:
            groups.append(members)

    def name(members: list[int]) -> str:
        first = members[0]
        if len(members) == 1:
            return families[first] or labels[first]
        if families[first] and all(families[j] == families[first] for j in members):
            return f"{families[first]} ({len(members)} learners)"
        return f"{families[first] or labels[first]} (and {len(members) - 1} the same)"

    return [(name(members), members) for members in groups]


def _same(case: Case, members: list[int]) -> bool:
    if not case.settings.by_trials:
        return False
    values = case.fit.final.values[:, members]
    return bool(np.ptp(values, axis=1).max() <= 1e-9 * np.abs(values).max())
