"""The summary's table of learners."""

from __future__ import annotations

import numpy as np

from synthlearn.analysis.case import Case
from synthlearn.ensemble.counterfactual import effective_number
from synthlearn.report.numbers import fixed, number
from synthlearn.report.tables import Table


def learner_table(case: Case) -> tuple[Table, str]:
    """With its note."""
    weights, evidence = case.fit.weights, case.inference.evidence(case)
    rmse, groups = evidence.rmse[:-1], _groups(case)
    like = float(np.median(rmse))
    rows = [
        [name, fixed(weights[members].sum()), number(rmse[members].min(), like)]
        for name, members in groups
    ]
    name = f"Ensemble ({effective_number(weights):.1f} effective)"
    total = [name, fixed(weights.sum()), number(evidence.rmse[-1], like)]
    note = f"{evidence.heading}: {evidence.note}"
    if any(np.ptp(rmse[members]) > 1e-9 * like for _, members in groups):
        note += " A family's is that of its best learner."
    return Table(["Learner", "Weight", evidence.heading], [*rows, [], total]), note


def _groups(case: Case) -> list[tuple[str, list[int]]]:
    """A row for each family and for each other learner. Trials' rows that are the same merge."""
    labels, found = case.learners, getattr(case.fit, "findings", None)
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
    if not case.inference.blends_weights:
        return False
    values = case.fit.final.values[:, members]
    return bool(np.ptp(values, axis=1).max() <= 1e-9 * np.abs(values).max())
