"""The panel method's adjustment for covariates, with slopes from untreated cells alone."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from synthlearn.data.panel import Covariate, Panel
from synthlearn.errors import SynthError
from synthlearn.estimators.trials.own_slopes import Deviations, deviations
from synthlearn.estimators.trials.tuning import Tuning
from synthlearn.parallel import one_thread


class Slopes(NamedTuple):
    """Those of some treated units' average, on the covariates that history identifies."""

    values: dict[str, float]
    standard_errors: dict[str, float]
    errors: np.ndarray  # by period: each row is an independent error that they cause


@dataclass(frozen=True, eq=False)
class _Pooled:
    """The slopes on covariates that every unit has. Its units are the treated ones."""

    names: list[str]
    found: np.ndarray  # which of them vary
    common: np.ndarray
    root: np.ndarray  # root' root is their covariance
    own: Deviations
    moves: np.ndarray  # covariate by period by unit: what a slope multiplies

    def slopes(self, shares: np.ndarray) -> Slopes:
        values, errors = self.common + shares @ self.own.sizes, [self.root @ (self.moves @ shares)]
        unsure = np.flatnonzero(shares * self.own.roots.any(axis=(1, 2)))
        errors += [shares[j] * self.own.roots[j] @ self.moves[..., j] for j in unsure]
        variances = np.sum(self.root**2, axis=0) + shares**2 @ np.sum(self.own.roots**2, axis=1)
        return _named(self.names, self.found, values, np.sqrt(variances), np.vstack(errors))


@dataclass(frozen=True, eq=False)
class _Shared:
    """Each treated unit's slopes on the series that all units share."""

    names: list[str]
    found: np.ndarray
    own: np.ndarray  # series by unit
    root: np.ndarray  # root' root is their covariance, for residuals of size one
    residuals: np.ndarray  # period by unit
    moves: np.ndarray  # series by period

    def slopes(self, shares: np.ndarray) -> Slopes:
        start = len(self.residuals) + 1
        free = np.sqrt(start / max(start - 2 - self.found.sum(), 1))
        root = self.root * np.std(self.residuals @ shares) * free
        sizes = np.linalg.norm(root, axis=0)
        return _named(self.names, self.found, self.own @ shares, sizes, root @ self.moves)


@dataclass(frozen=True, eq=False)
class Adjustment:
    panel: Panel  # with the covariates' part taken out of its outcomes
    part: np.ndarray  # period by unit
    kinds: Sequence[_Pooled | _Shared] = ()

    def slopes(self, group: Sequence[int]) -> Slopes:
        found = Slopes({}, {}, np.zeros((0, len(self.part))))
        for kind in self.kinds:
            masses = self.panel.masses * np.isin(self.panel.treated, group)
            more = kind.slopes(masses / masses.sum())
            found = Slopes(
                found.values | more.values,
                found.standard_errors | more.standard_errors,
                np.vstack([found.errors, more.errors]),
            )
        return found


# The notes, the fit and the checks of an analysis each ask in turn. It goes when its panel does.
_latest: WeakKeyDictionary[Panel, tuple[Tuning, Adjustment]] = WeakKeyDictionary()


def adjust(panel: Panel, tuning: Tuning) -> Adjustment:
    if not panel.covariates:
        return Adjustment(panel, np.zeros(panel.outcomes.shape))
    if (found := _latest.get(panel)) is None or found[0] != tuning:
        _latest.clear()
        with one_thread():  # or its last digits would depend on who asked first
            _latest[panel] = found = tuning, _adjusted(panel, tuning)
    return found[1]


def _adjusted(panel: Panel, tuning: Tuning) -> Adjustment:
    """Least squares with unit and period effects, on partial differences, lest trends rule.

    A covariate that every unit has gets one slope, and each unit its own where those clearly
    differ. A series that all share can only tell them apart by slopes of their own, from the
    periods before treatment; so too one that controls lack.
    """
    part, start = np.zeros(panel.outcomes.shape), panel.start
    controls = panel.ordered_controls(range(start))
    units, treated = [*controls, *panel.treated], slice(len(controls), None)
    pooled, shared = _kinds(panel, units)
    seen = np.ones((len(part), len(units)), dtype=bool)
    seen[start:, treated] = False
    kinds: list[_Pooled | _Shared] = []

    # Shared series go first out of every other variable, or they would bias the pooled slopes.
    Z = np.column_stack([np.zeros((len(part), 0)), *shared.values()])
    Z = Z - Z[:start].mean(axis=0)
    inverse, known = _inverse(_changes(Z[:start], tuning))

    def net(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Less the controls' mean and the shared series' part; and the slopes on those series."""
        apart = values[:, units] - values[:, controls].mean(axis=1, keepdims=True)
        on_shared = inverse @ _changes(apart[:start], tuning)
        return apart - Z @ on_shared, on_shared

    def untreated_changes(values: np.ndarray) -> np.ndarray:
        return _changes(np.where(seen, values, 0), tuning, seen[1:]) * seen[1:]

    outcomes, on_shared = net(panel.outcomes)
    residuals = untreated_changes(outcomes)
    if pooled:
        values = np.array([c.values[:, units] for c in pooled])
        moves, via_shared = map(np.array, zip(*(net(c.values) for c in pooled), strict=True))
        X = np.array([untreated_changes(x) for x in moves])
        X *= (np.abs(X).max(axis=(1, 2)) > 1e-10 * np.abs(values).max(axis=(1, 2)))[:, None, None]
        solve, found = _inverse(X[:, seen[1:]].T)
        beta = solve @ residuals[seen[1:]]
        residuals = residuals - np.tensordot(beta, X, 1)
        values = values - values[:, :start].mean(axis=(1, 2), keepdims=True)
        part[:, units] = np.tensordot(beta, values, 1)

        market = (panel.outcomes - part)[:, controls].mean(axis=1, keepdims=True)
        # Against the controls' mean even a constant moves, but that says nothing of its own slope.
        varies = (seen & (values != values[:, :1])).any(axis=1, keepdims=True)
        own = deviations(residuals, X * varies, untreated_changes(market), seen[1:], tuning)
        residuals = residuals - np.einsum("ktu,uk->tu", X, own.sizes)
        moves -= moves[:, :start].mean(axis=1, keepdims=True)
        part[:, units] += np.einsum("ktu,uk->tu", moves, own.sizes)
        on_shared = on_shared - np.tensordot(beta, via_shared, 1)

        root = _root(solve * residuals[seen[1:]])  # White's
        own = Deviations(own.sizes[treated], own.roots[treated])
        kinds.append(_Pooled([c.name for c in pooled], found, beta, root, own, moves[..., treated]))
    if shared:
        part[:, units] += Z @ on_shared
        root, past = _root(inverse), residuals[: start - 1, treated]
        kinds.append(_Shared(list(shared), known, on_shared[:, treated], root, past, Z.T))
    if tuning.like_size:  # each unit keeps its own level, which is its size
        part -= part[:start].mean(axis=0)
    return Adjustment(replace(panel, outcomes=panel.outcomes - part, covariates=()), part, kinds)


def _kinds(panel: Panel, units: list[int]) -> tuple[list[Covariate], dict[str, np.ndarray]]:
    pooled, shared = [], {}
    for covariate in panel.covariates:
        if covariate.scope == "controls":
            raise SynthError(
                f"This method cannot adjust for {covariate.name}, which is made from the "
                "outcome. Leave it out: the method already allows for the outcome's own past."
            )
        values = covariate.values
        if covariate.scope != "common" and np.isfinite(values[:, units]).all():
            pooled.append(covariate)
            continue
        series = (
            values[:, 0] if covariate.scope == "common" else panel.mean_of(values, panel.treated)
        )
        if np.isfinite(series).all():
            shared[covariate.name] = series
    return pooled, shared


def _changes(values: np.ndarray, tuning: Tuning, seen: np.ndarray | bool = True) -> np.ndarray:
    changes = values[1:] - tuning.carry * values[:-1]
    changes = changes - changes.mean(axis=0, where=seen)
    return changes * (np.abs(changes) > 1e-12 * np.abs(values).max(axis=0))


def _inverse(X: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The least-squares operator, whatever the columns' units, and which columns vary."""
    sizes = np.linalg.norm(X, axis=0)
    scale = np.where(sizes > 0, sizes, np.inf)
    return np.linalg.pinv(X / scale, 1e-8) / scale[:, None], sizes > 0


def _root(influence: np.ndarray) -> np.ndarray:
    """Of the slopes' covariance, from each observation's influence on them."""
    return np.asarray(np.linalg.qr(influence.T, mode="r"))


def _named(
    names: list[str], found: np.ndarray, values: np.ndarray, sizes: np.ndarray, errors: np.ndarray
) -> Slopes:
    kept = np.flatnonzero(found)
    return Slopes({names[k]: values[k] for k in kept}, {names[k]: sizes[k] for k in kept}, errors)
