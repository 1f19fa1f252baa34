"""Comparing cells on what does not depend on their size: their lifts, or their returns."""

from collections.abc import Sequence
from itertools import combinations
from typing import Any

import numpy as np

from synthlearn.errors import listing
from synthlearn.inference.estimate import Estimate
from synthlearn.languages import argument
from synthlearn.notes import Note
from synthlearn.questions.groups import Groups
from synthlearn.questions.lift import lift
from synthlearn.questions.rows import Row, joint_of

UNCLEAR = 0.1  # a p-value. Below it the lifts tell nearly the same story as the amounts


def differences(rows: Sequence[Row]) -> dict[tuple[Any, Any], Estimate]:
    """Of each pair that has estimates. They are two-sided, whatever the rows are."""
    known = [
        r._replace(estimate=r.estimate.sided(0)) for r in rows if np.isfinite(r.estimate.value)
    ]
    if len(known) < 2:
        return {}
    pairs = combinations([row.name[0] for row in known], 2)
    return dict(zip(pairs, joint_of(known).differences()[0], strict=True))


def differs_by_size(groups: Groups, alpha: float) -> Note | None:
    """That some groups' effects differ as amounts, and not in that way as lifts."""
    analyses = groups.analyses.items()
    amounts = differences([Row((name,), own.estimate, own) for name, own in analyses])
    if not (clear := {pair: x for pair, x in amounts.items() if x.pvalue <= alpha}):
        return None
    lifts = differences([Row((name,), lift(own, alpha), own) for name, own in analyses])
    pairs = [
        f"{a} - {b}"
        for (a, b), amount in clear.items()
        if (share := lifts.get((a, b)))
        and (share.pvalue > max(2 * alpha, UNCLEAR) or share.value * amount.value < 0)
    ]
    if not pairs:
        return None
    seen = f"The units' sizes may be what makes {listing(pairs)} differ: the lifts do not show it."
    advice = "To compare lifts, use aggregate() with ", argument("measure", "relative"), "."
    return Note("groups' sizes", seen, advice)
