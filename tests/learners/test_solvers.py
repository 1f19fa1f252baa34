"""The fast solvers give what the plain ones do, or no answer."""

import numpy as np
import pytest
from scipy.optimize import nnls

from synthlearn.learners import ASCM, SDID
from synthlearn.learners.ascm import PENALTIES
from synthlearn.learners.blend import Training
from synthlearn.learners.families import FAMILIES
from synthlearn.learners.imputer import Problem
from synthlearn.learners.solvers import nuclear
from synthlearn.learners.solvers.blending import Request
from synthlearn.learners.solvers.nuclear import _shrunk
from synthlearn.learners.solvers.pivoting import OfColumns, OfMatrix, pivot, pivot_by_rows
from synthlearn.learners.solvers.simplex import least_error
from synthlearn.learners.solvers.views import CARRY, Pair
from synthlearn.medians import median


def markets(periods, units, seed=0):
    random = np.random.default_rng(seed)
    walks = random.normal(0, 0.02, (periods, 2)).cumsum(axis=0) @ random.uniform(size=(2, units))
    return random.lognormal(3, 1, units) * np.exp(walks + random.normal(0, 0.05, walks.shape))


def differences(periods, units, seed):
    Y = markets(periods, units + 1, seed)
    D = Y[:, :1] - Y[:, 1:]
    return (D - D.mean(axis=0)) / D.std()


def by_scipy(D, ridge=0.0):
    count = D.shape[1]
    A = np.vstack([D, np.sqrt(ridge) * np.eye(count), np.ones(count)])
    v = nnls(A, np.eye(len(A))[-1], maxiter=100 * count)[0]
    return v / v.sum()


@pytest.mark.parametrize(("shape", "ridge"), [((60, 15), 0), ((60, 40), 3), ((15, 60), 3)])
def test_pivoting_finds_the_minimum_from_any_guess(shape, ridge):
    answers = 0
    for seed in range(20):
        D = differences(*shape, seed)
        guess, right = np.random.default_rng(seed).random(shape[1]) < 0.5, by_scipy(D, ridge)
        found = [
            pivot(OfColumns(D, ridge)),
            pivot(OfMatrix(D.T @ D + ridge * np.eye(shape[1])), guess),
            pivot_by_rows(D, ridge, guess) if ridge else pivot(OfColumns(D), guess),
        ]
        for weights in (each for each in found if each is not None):
            np.testing.assert_allclose(weights, right, atol=1e-8)
            answers += 1
    assert answers >= 54  # of 60: a short cut that is seldom taken saves nothing


def test_pivoting_leaves_ties_to_the_slow_solver():
    D = differences(40, 8, 0)
    copied = np.column_stack([D, D[:, by_scipy(D).argmax()]])
    assert pivot(OfColumns(copied)) is None
    assert pivot(OfColumns(copied), np.ones(9, dtype=bool)) is None
    assert pivot(OfColumns(np.column_stack([D, -D[:, 0]]))) is None  # a perfect fit


def test_a_ridge_that_only_breaks_ties_gives_the_most_even_perfect_fit():
    D = np.random.default_rng(0).normal(size=(6, 80))
    D -= D.mean(axis=0)
    weights = pivot_by_rows(D, 1e-12, None)
    used = weights > 0
    assert np.abs(D @ weights).max() < 1e-10
    constraints = np.vstack([D[:, used], np.ones(used.sum())])
    np.testing.assert_allclose(weights[used], np.linalg.pinv(constraints)[:, -1], atol=1e-10)


@pytest.mark.parametrize("shape", [(30, 5), (12, 300), (40, 400)])
@pytest.mark.parametrize("drift", [0, 0.3])
def test_the_least_error_is_that_of_all_columns_at_once(shape, drift):
    for seed in range(5):
        D = differences(*shape, seed) + drift * np.linspace(-1, 1, shape[0])[:, None]
        np.testing.assert_allclose(least_error(D), D @ by_scipy(D), atol=1e-6)


@pytest.mark.parametrize("shape", [(60, 2), (90, 8), (40, 50), (20, 70)])
@pytest.mark.parametrize("zeta", [None, 0.5])
@pytest.mark.parametrize("largest", [1, 1e5])
def test_sdids_trials_are_its_fits(shape, zeta, largest):
    Y, learner = markets(*shape), SDID(zeta)
    Y[:, 1] *= largest
    start, cast = len(Y) - 6, np.arange(min(shape[1], 6))
    post = range(start, len(Y) - 2)
    for j, found in zip(cast, learner.trials(Y, post, cast).T, strict=True):
        X, y = np.delete(Y, j, axis=1), Y[:start, j]
        alone = learner.impute(Problem(X, y[:, None], np.arange(start), post)).values
        np.testing.assert_allclose(found, alone, rtol=1e-6)


@pytest.mark.parametrize("shape", [(30, 8), (12, 25), (130, 30)])
def test_ascm_chooses_its_penalty_as_if_it_refitted_without_each_period(shape):
    Y = markets(*shape, seed=3)
    centred = Y - Y[:, 1:].mean(axis=1, keepdims=True)
    X, y = centred[:, 1:], centred[:, 0]
    penalties, errors = PENALTIES * np.linalg.norm(X, 2) ** 2, []
    for t in range(len(y) - 1):
        A, b = np.delete(X, t, axis=0), np.delete(y, t)
        convex = by_scipy((b[:, None] - A) / X.std())
        gram, products = A.T @ A, A.T @ (b - A @ convex)
        ridges = [np.linalg.solve(gram + p * np.eye(len(gram)), products) for p in penalties]
        errors.append((y[t] - (convex + ridges) @ X[t]) ** 2)
    mean, se = np.mean(errors, axis=0), np.std(errors, axis=0, ddof=1) / np.sqrt(len(errors))
    problem = Problem(Y[:, 1:], Y[:, :1], np.arange(len(Y)), range(0))
    chosen = penalties[mean <= mean.min() + se[mean.argmin()]].max()
    assert ASCM().tuned([problem]).penalty == pytest.approx(chosen)


@pytest.mark.parametrize("shape", [(30, 8), (8, 30)])
@pytest.mark.parametrize("by", [1e-9, 1, 30, 1e9])
def test_singular_values_shrink_as_in_a_full_decomposition(shape, by):
    M = markets(*shape)
    U, s, Vt = np.linalg.svd(M, full_matrices=False)
    np.testing.assert_allclose(_shrunk(M, by), U * np.maximum(s - by, 0) @ Vt, atol=1e-8)


@pytest.mark.parametrize("units", [8, 60])
@pytest.mark.parametrize("largest", [1, 1e3])
@pytest.mark.parametrize("name", ["differences_heavy", "proportions_heavy"])
def test_every_controls_residuals_at_once_are_those_of_its_trial(units, largest, name):
    Y, blend = markets(30, units), FAMILIES[name]
    Y[:, 2] *= largest
    training = Training(Y[:25, 1:], Y[:25, :1])
    request = Request(np.arange(units - 1), Pair(Y[25:, 1:], Y[25:, :1]))
    each, (residuals, factors) = (
        blend.blended(training, request),
        blend.left_over(training, request),
    )
    gaps = (each.residuals * each.factors)[:, :-1]
    np.testing.assert_allclose(residuals * factors / gaps.std(0), gaps / gaps.std(0), atol=1e-5)


@pytest.mark.parametrize("units", [3, 8, 60])
def test_free_weights_are_a_plain_ridge_on_the_indexed_changes(units):
    Y, blend = markets(30, units), FAMILIES["free_scale"]
    training = Training(Y[:25, 1:], Y[:25, :1])
    request = Request(np.arange(units - 1), Pair(Y[25:, 1:], Y[25:, :1]))
    found, penalty = blend.blended(training, request), blend.strength(training, request)
    sizes = np.append(training.sizes.targets, training.sizes.controls)
    Z = (Y[1:25] - CARRY * Y[:24]) / sizes
    Z -= Z.mean(axis=0)
    for column, target in enumerate([*range(1, units), 0]):
        donors = [j for j in range(1, units) if j != target]
        gram = Z[:, donors].T @ Z[:, donors] + penalty * np.eye(len(donors))
        weights = (
            np.linalg.solve(gram, Z[:, donors].T @ Z[:, target]) * sizes[target] / sizes[donors]
        )
        gaps = Y[:, target] - Y[:, donors] @ weights
        ours = found.residuals[:, column] * found.factors[column]
        np.testing.assert_allclose(ours, gaps - gaps[:25].mean(), atol=1e-8)
    np.testing.assert_allclose(found.weights(1)[:, 0], weights, atol=1e-9)


@pytest.mark.parametrize("shape", [(1,), (4,), (3, 7), (258,), (200, 257), (2, 3, 1002), (0, 1001)])
def test_medians_are_numpys(shape):
    values = np.random.default_rng(0).integers(0, 400, shape) / 7
    before = values.copy()
    np.testing.assert_array_equal(median(values), np.median(values, axis=-1))
    np.testing.assert_array_equal(values, before)


@pytest.mark.parametrize("unit", [1e-100, 1e100])
def test_ascms_penalty_follows_the_outcomes_units(unit):
    def penalty(Y):
        return ASCM().tuned([Problem(Y[:, 1:], Y[:, :1], np.arange(len(Y)), range(0))]).penalty

    for seed in range(4):
        Y = markets(40, 9, seed)
        assert penalty(Y * unit) / unit**2 == pytest.approx(penalty(Y))


@pytest.mark.parametrize("share", [0.3, 0.03, 0.003])
@pytest.mark.parametrize("block", [False, True])
def test_soft_impute_reaches_the_exact_completion(share, block):
    random = np.random.default_rng(0)
    Y = random.normal(size=(420, 3)).cumsum(axis=0) @ random.normal(size=(3, 60))
    Y += random.normal(size=Y.shape)
    holes = random.random(Y.shape) < 0.2 * (not block)
    holes[-30:, -1] = True
    penalty = share * np.linalg.norm(Y - nuclear.effects(Y), 2)
    assert Y.size >= nuclear.LARGE
    exact = nuclear.complete(Y, 1.0 * ~holes, penalty, 1e-8)
    by_admm = nuclear.complete(Y, 1.0 * ~holes, penalty, nuclear.ROUGH)
    ours, rough, error = (
        np.linalg.norm((each - exact)[holes])
        for each in (nuclear.filled_in(Y, holes, penalty), by_admm, Y)
    )
    assert ours <= max(0.005 * error, rough)
