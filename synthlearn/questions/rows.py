"""The rows of a table of effects, and the correlation of their errors."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from synthlearn.core.analysis import Analysis
from synthlearn.core.correlation import correlation
from synthlearn.inference.estimate import Estimate, Ranks, Student
from synthlearn.inference.joint import Joint, plain
from synthlearn.notes import Note
from synthlearn.questions.agreement import agreement, with_margin


class Row(NamedTuple):
    name: tuple[Any, ...]  # a label for each level of the index
    estimate: Estimate
    analysis: Analysis  # which evaluates the row's cells
    sign: float = 1  # -1 if it falls as the effect rises, as the return on a cut does


@dataclass(frozen=True, eq=False)
class Answer:
    """What a table of estimates shows."""

    title: str
    index: pd.Index
    estimates: Sequence[Estimate]
    joint: Joint
    meaning: Sequence[str]  # sentences on what the rows measure
    warnings: Sequence[Note] = ()
    shares: bool = False  # whether the estimates are shares of a level
    quantity: str = ""  # for an axis
    further: dict[str, Sequence[Any]] = field(default_factory=dict)  # columns


def index_of(rows: Sequence[Row], levels: Sequence[Any]) -> pd.Index:
    if len(levels) > 1:
        return pd.MultiIndex.from_tuples([row.name for row in rows], names=levels)
    return pd.Index([row.name[0] for row in rows], name=levels[0], tupleize_cols=False)


def joint_of(rows: Sequence[Row]) -> Joint:
    signs, effects = [row.sign for row in rows], _correlation([row.analysis for row in rows])
    return Joint.of(list(map(_plain, rows)), effects * np.outer(signs, signs))


def _plain(row: Row) -> Estimate:
    if isinstance(row.estimate.error, Student | Ranks):
        return row.estimate
    return plain(row.estimate, row.analysis.effects.mean(row.analysis.effects.evaluated))


def _correlation(rows: Sequence[Analysis]) -> np.ndarray:
    """Rows of different fits agree as those fits do, in as far as they have the same periods."""
    found, places = np.eye(len(rows)), dict[Analysis, list[int]]()
    for k, row in enumerate(rows):
        places.setdefault(row.whole, []).append(k)
    for whole, own in places.items():
        if len(own) > 1:
            found[np.ix_(own, own)] = correlation(whole.effects, [rows[k].parts for k in own])
    if len(places) > 1:
        together = _overlap(rows)
        for (first, a), (second, b) in combinations(places.items(), 2):
            found[np.ix_(a, b)] = with_margin(agreement(first, second) * together[np.ix_(a, b)])
            found[np.ix_(b, a)] = found[np.ix_(a, b)].T
    return found


def _overlap(rows: Sequence[Analysis]) -> np.ndarray:
    keys = [row.effects.evaluated_periods.keys for row in rows]
    every = keys[0].append(keys[1:]).unique()
    has = np.array([every.isin(own) / np.sqrt(len(own)) for own in keys])
    return np.asarray(has @ has.T)
