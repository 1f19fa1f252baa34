"""Rounds of trials, kept for other analyses of the same panel that would repeat them."""

from collections.abc import Hashable, Sequence
from hashlib import sha1
from typing import Any

from synthlearn.estimators.trials.folds import Fold
from synthlearn.estimators.trials.rounds import Gaps

MOST_KEPT = 2**24  # later gaps in all, which are most of a round: about 130 MB


class RoundCache:
    def __init__(self) -> None:
        self._rounds: dict[Hashable, Gaps] = {}
        self._learners: list[Any] = []  # kept alive, so that no others can take their ids
        self._size = 0

    def __reduce__(self) -> Any:
        """A worker starts its own, since ids mean nothing in another process."""
        return RoundCache, ()

    def find(self, folds: Sequence[Fold]) -> dict[Fold, Gaps]:
        return {fold: found for fold in folds if (found := self._rounds.get(_key(fold)))}

    def keep(self, fold: Fold, gaps: Gaps) -> None:
        if self._size < MOST_KEPT:
            self._learners.append(fold.settings.ensemble)
            self._rounds[_key(fold)] = gaps
            self._size += gaps.later.size


def _key(fold: Fold) -> Hashable:
    """All that a round reads. A user's learner has no value to compare, so its id stands in."""
    panel = fold.panel
    treated = panel.outcomes[: fold.origin + fold.untreated_for, panel.treated]
    data = sha1(usedforsecurity=False)
    for array in (fold.history[: fold.end], treated, panel.masses, fold.donors, fold.placebos):
        data.update(array.tobytes())
    periods = fold.origin, fold.horizon, panel.stop - panel.start, fold.untreated_for
    learners = tuple(map(id, fold.settings.ensemble.values())), fold.settings.seed
    return data.digest(), tuple(fold.targets), periods, learners, fold.tuning, fold.cycles
