"""ratio(orders, visits): each unit's rate in each period, and the denominator that weights it."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from synthlearn.data.formulas.syntax import Term, arguments, arithmetic
from synthlearn.data.formulas.terms import Evaluator
from synthlearn.errors import SynthError

NO_EXPOSURE = 1e-100  # in place of 0, so that a mean over cells that all have none is defined


class Rates(NamedTuple):
    """By period and unit."""

    values: np.ndarray
    exposure: np.ndarray
    lost: np.ndarray  # where there is a numerator and no denominator


def sides(ratio: Term) -> list[Term]:
    return [Term(tokens) for _, tokens in arguments(ratio.tokens)]


def rates(ratio: Term, evaluate: Evaluator, starts: Mapping[int, int]) -> Rates:
    """A cell with no denominator has no weight, and takes a value that holds no effect."""
    top, bottom = (_series(side, evaluate) for side in sides(ratio))
    if (bottom < 0).any():
        raise SynthError(f"The denominator of {ratio} is negative in places. Correct the data.")
    known, untreated = np.isfinite(top) & (bottom > 0), np.ones(top.shape, dtype=bool)
    for unit, start in starts.items():
        untreated[start:, unit] = False
    # An earlier period's value must not move with later data, or a backdated fit would see them.
    tops, bottoms = (np.where(known & untreated, side, 0) for side in (top, bottom))
    early = slice(max(min(starts.values()), 1))
    overall = _over(tops[early].sum(), bottoms[early].sum(), 0.0)
    usual = _over(tops[early].sum(axis=0), bottoms[early].sum(axis=0), overall)
    move = _over((tops - usual * bottoms).sum(axis=1), bottoms.sum(axis=1), 0.0)
    values = np.where(bottom == 0, usual + move[:, None], _over(top, bottom, np.nan))
    # A hole that is interpolated later weighs as the unit's other cells do.
    typical = np.where(known, bottom, 0).sum(axis=0) / np.maximum(known.sum(axis=0), 1)
    exposure = np.maximum(np.where(np.isfinite(bottom), bottom, typical), NO_EXPOSURE)
    return Rates(values, exposure, (bottom == 0) & (np.abs(top) > 0))


def is_exposed(exposure: np.ndarray) -> bool:
    return bool(exposure.sum() > np.sqrt(NO_EXPOSURE))


def _series(side: Term, evaluate: Evaluator) -> np.ndarray:
    matrices = evaluate(Term(arithmetic(side.tokens)))
    if len(matrices) != 1 or (side.column and side.column not in matrices):
        raise SynthError(f"In ratio(), {side} must be one numeric series. Correct the formula.")
    return matrices.popitem()[1]


def _over(top: np.ndarray, bottom: np.ndarray, otherwise: float | np.ndarray) -> np.ndarray:
    return np.where(bottom > 0, top / np.where(bottom > 0, bottom, 1), otherwise)
