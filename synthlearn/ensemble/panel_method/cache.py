"""Rounds that were played, for other analyses of the same panel that would play them again."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from hashlib import sha1
from typing import Any

from synthlearn.ensemble.panel_method.rounds import Gaps
from synthlearn.ensemble.panel_method.stages import Stage

MOST_KEPT = 2**24  # later gaps in all, which are most of a round: about 130 MB


class RoundCache:
    def __init__(self) -> None:
        self._rounds: dict[Hashable, Gaps] = {}
        self._learners: list[Any] = []  # kept alive, so that no others can take their ids
        self._size = 0

    def __reduce__(self) -> Any:
        """A worker starts its own, since ids mean nothing in another process."""
        return RoundCache, ()

    def find(self, stages: Sequence[Stage]) -> dict[Stage, Gaps]:
        return {stage: found for stage in stages if (found := self._rounds.get(_key(stage)))}

    def keep(self, stage: Stage, gaps: Gaps) -> None:
        if self._size < MOST_KEPT:
            self._learners.append(stage.settings.ensemble)
            self._rounds[_key(stage)] = gaps
            self._size += gaps.later.size


def _key(stage: Stage) -> Hashable:
    """All that a round reads. A user's learner has no value to compare, so its id stands in."""
    panel = stage.panel
    treated = panel.outcomes[: stage.origin + stage.untreated_for, panel.treated]
    data = sha1(usedforsecurity=False)
    for array in (stage.history[: stage.end], treated, panel.masses, stage.donors, stage.cast):
        data.update(array.tobytes())
    periods = stage.origin, stage.horizon, panel.stop - panel.start, stage.untreated_for
    learners = tuple(map(id, stage.settings.ensemble.values())), stage.settings.seed
    return data.digest(), tuple(stage.targets), periods, learners, stage.tuning, stage.cycles
