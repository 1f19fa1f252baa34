"""Each built-in learner against a library's version of it."""

import itertools
import warnings

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import minimize, nnls
from sklearn.decomposition import PCA
from sklearn.ensemble import RandomForestRegressor
from sklearn.kernel_ridge import KernelRidge
from sklearn.linear_model import ElasticNetCV, LassoCV, LinearRegression, RidgeCV
from sklearn.model_selection import GridSearchCV, KFold
from sklearn.pipeline import make_pipeline
from sklearn.tree import DecisionTreeRegressor
from statsmodels.tsa.statespace.sarimax import SARIMAX

from synthlearn import datasets, synth_test
from synthlearn.learners import forest, kernels, linear, sparse
from synthlearn.learners.base import on_grid
from synthlearn.learners.registry import fresh, resolve_learners
from synthlearn.learners.solvers import draws
from synthlearn.learners.synthetic import simplex_weights

SEEDS = range(4)
MSE = "neg_mean_squared_error"


def sample(rows, columns, seed):
    """Standardised data, so that a library sees what our learners do, and new rows."""
    random = np.random.default_rng(seed)
    X = random.normal(size=(rows + 10, columns)) + random.normal(size=(rows + 10, 1))
    X = (X - X[:rows].mean(axis=0)) / X[:rows].std(axis=0)
    y = X[:rows, 0] - 0.5 * X[:rows, 1] + random.normal(size=rows)
    return X[:rows], (y - y.mean()) / y.std(), X[rows:]


def ours(name, X, y):
    return fresh(resolve_learners(name)[name], 0).fit(X, y)


def references(X, y):
    folds, penalties = KFold(5), sparse.PENALTIES * np.abs(X.T @ y).max() / len(y)
    factors = {"pca__n_components": range(1, min(X.shape[1], linear.MAX_FACTORS) + 1)}
    return {
        "ols": LinearRegression(),
        "ridge": RidgeCV(linear.RIDGE_PENALTIES * len(y), cv=folds, scoring=MSE),
        "lasso": LassoCV(alphas=penalties, cv=folds, tol=1e-10, max_iter=10**6),
        "elastic_net": ElasticNetCV(alphas=2 * penalties, cv=folds, tol=1e-10, max_iter=10**6),
        "factor": GridSearchCV(
            make_pipeline(PCA(), LinearRegression()), factors, cv=folds, scoring=MSE
        ),
    }


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
@pytest.mark.parametrize("shape", [(41, 6), (18, 30), (90, 62)])
@pytest.mark.parametrize("name", ["ols", "ridge", "lasso", "elastic_net", "factor"])
def test_linear_learners_match_scikit_learn(name, shape):
    for seed in SEEDS[:2]:
        X, y, new = sample(*shape, seed)
        expected = references(X, y)[name].fit(X, y).predict(new)
        np.testing.assert_allclose(
            ours(name, X, y).predict(new), expected, atol=5e-3 if name == "elastic_net" else 1e-6
        )


def test_ols_has_the_minimum_norm_when_singular():
    X, y, _ = sample(8, 20, 0)
    X = X * np.arange(1, 21)
    np.testing.assert_allclose(ours("ols", X, y).coef_, np.linalg.pinv(X, 1e-10) @ y, atol=1e-12)


@pytest.mark.parametrize("paths", [sparse.pivot_paths, sparse.lars_paths])
@pytest.mark.parametrize("seed", range(12))
def test_lasso_paths_meet_the_optimality_conditions(paths, seed):
    X, y, _ = sample(*[(30, 8), (9, 40), (25, 25)][seed % 3], seed)
    if paths is sparse.pivot_paths:
        X = np.column_stack([X, X[:, 0], -X[:, 1]])
    penalties = sparse.PENALTIES * np.abs(X.T @ y).max() / len(y)
    slopes = paths([(X, y)], penalties)[0]
    correlations = X.T @ (y[:, None] - X @ slopes) / len(y) / penalties
    assert np.abs(correlations).max() < 1 + 1e-3
    np.testing.assert_allclose(
        correlations[np.abs(slopes) > 1e-9], np.sign(slopes[np.abs(slopes) > 1e-9]), atol=1e-3
    )


@pytest.mark.parametrize("copies", [0, 2])
def test_a_wide_lasso_is_that_of_lars(copies):
    X, y, _ = sample(220, sparse.NARROW + 5, 0)
    X = np.column_stack([X, X[:, :copies]])
    penalties = sparse.PENALTIES * np.abs(X.T @ y).max() / len(y)
    (found,), (lars,) = (f([(X, y)], penalties) for f in (sparse._paths, sparse.lars_paths))
    np.testing.assert_allclose(found, lars, atol=1e-8)


def test_ols_keeps_its_digits_where_many_columns_are_nearly_one():
    X, y, _ = sample(90, linear.MANY + 5, 0)
    X[:, 1] = X[:, 0] + 1e-6 * X[:, 1]
    np.testing.assert_allclose(ours("ols", X, y).coef_, np.linalg.lstsq(X, y, None)[0], rtol=1e-6)


@pytest.mark.parametrize("name", ["sc", "sc_intercept"])
@pytest.mark.parametrize("seed", SEEDS)
def test_synthetic_control_matches_a_general_solver(name, seed):
    X, y, _ = sample(25, 8, seed)
    y = y + 0.3

    def loss(w):
        errors = y - X @ w
        return np.sum((errors - errors.mean() * (name == "sc_intercept")) ** 2)

    best = minimize(
        loss,
        np.full(8, 1 / 8),
        bounds=[(0, 1)] * 8,
        constraints={"type": "eq", "fun": lambda w: w.sum() - 1},
        tol=1e-13,
    )
    np.testing.assert_allclose(ours(name, X, y).coef_, best.x, atol=1e-5)


def test_synthetic_control_takes_the_most_even_perfect_fit():
    X = np.array([[0.0, 1, 2], [1, 2, 3], [5, 6, 7]])
    np.testing.assert_allclose(ours("sc", X, X[:, 1]).coef_, 1 / 3, atol=1e-4)


@pytest.mark.parametrize("seed", SEEDS)
def test_one_tree_is_scikit_learns(seed):
    X, y, _ = sample(60, 5, seed)
    X, drawn = X.round(1), draws.Draws(seed, draws.Shape(trees=3, rows=60, columns=5, tried=5))
    counts, trees = drawn.counts, forest.Grower(X, on_grid(y), 8, drawn).grow()
    rows = (counts > 0).all(axis=0)  # other rows can fall on either side of equally good splits
    expected = sum(
        DecisionTreeRegressor(min_samples_split=8).fit(X, y, c).predict(X[rows]) for c in counts
    )
    np.testing.assert_allclose(trees.total(X[rows]), expected, atol=1e-5)


def test_kept_draws_give_the_same_forest_even_after_ctrl_c(monkeypatch):
    X, y, new = sample(70, 40, 0)
    with monkeypatch.context() as patch:
        patch.setattr(draws, "MOST_KEPT", 0)
        expected = ours("forest", X, y).predict(new)
    columns, calls = draws._columns, itertools.count()

    def interrupted(*arguments):
        found = columns(*arguments)
        if next(calls) == 1:
            raise KeyboardInterrupt
        return found

    draws._kept.cache_clear()
    monkeypatch.setattr(draws, "_columns", interrupted)
    with pytest.raises(KeyboardInterrupt):
        ours("forest", X, y)
    ours("forest", X, y[::-1] ** 3)
    np.testing.assert_array_equal(ours("forest", X, y).predict(new), expected)


def test_the_forest_is_scikit_learns_in_distribution():
    X, y, new = sample(30, 9, 0)
    model = forest.Forest().seeded(0)
    model.n_estimators = 4000
    stock = RandomForestRegressor(1000, max_features=1 / 3, min_samples_split=4, random_state=0)
    np.testing.assert_allclose(
        model.fit(X, y).predict(new), stock.fit(X, y).predict(new), atol=0.08
    )


def test_kernel_ridge_matches_scikit_learn():
    X, y, new = sample(40, 4, 0)
    candidates = [
        KernelRidge(alpha=a, kernel="rbf").fit(X, y).predict(new) for a in kernels.KERNEL_PENALTIES
    ]
    errors = np.abs(candidates - ours("kernel", X, y).predict(new)).max(axis=1)
    assert errors.min() < 1e-9
    assert 0 < errors.argmin() < len(errors) - 1


@pytest.mark.parametrize("name", ["boosting", "xgboost", "svr", "kernel", "forest"])
def test_flexible_learners_find_a_curve(name):
    X = np.random.default_rng(0).uniform(-2, 2, (200, 1))
    y = 1e6 * X[:, 0] ** 2
    assert np.std(ours(name, X[:150], y[:150]).predict(X[150:]) - y[150:]) < 0.2 * y.std()


@pytest.mark.parametrize("seed", SEEDS)
def test_arima_matches_statsmodels(seed):
    X, y, new = sample(60, 3, seed)
    y = y + 0.4 * np.cumsum(np.random.default_rng(seed + 9).normal(size=60))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        stock = SARIMAX(y, X, order=(0, 1, 1)).fit(disp=False, pgtol=1e-10, factr=10)
    model = ours("arima", pd.DataFrame(X), y)
    assert model.theta_ == pytest.approx(stock.params[3], abs=1e-3)
    np.testing.assert_allclose(
        model.predict(pd.DataFrame(new, range(60, 70))), stock.forecast(10, exog=new), atol=2e-3
    )
    backwards = ours("arima", pd.DataFrame(X[::-1]), y[::-1]).predict(
        pd.DataFrame(new, range(-10, 0))
    )
    np.testing.assert_allclose(backwards, stock.forecast(10, exog=new), atol=2e-3)


def short_fits():
    """Each state's differences from the others, over windows so short that many fit perfectly."""
    sales = datasets.load_prop99().pivot(index="year", columns="state", values="cigsale").to_numpy()
    for years, state in itertools.product(range(3, 11), range(39)):
        yield sales[:years, [state]] - np.delete(sales[:years], state, axis=1)


def test_synthetic_control_meets_the_optimality_conditions():
    for D in short_fits():
        weights = simplex_weights(D)
        errors = D @ weights
        assert weights.min() >= 0
        assert weights.sum() == pytest.approx(1)
        assert errors @ errors - (errors @ D).min() < 1e-10 * np.square(D).sum(axis=0).mean()


def gives_up(A, b, maxiter):
    raise RuntimeError("Maximum number of iterations reached.")


FAULTY_SOLVERS = {
    "gives up": gives_up,
    "gives NaN": lambda A, b, maxiter: (np.full(A.shape[1], np.nan), 0),
    "keeps every column": lambda A, b, maxiter: (np.ones(A.shape[1]), 0),
    "misses a column": lambda A, b, maxiter: (
        np.append(nnls(A[:, :-1], b, maxiter=maxiter)[0], 0),
        0,
    ),
}


@pytest.mark.parametrize("fault", FAULTY_SOLVERS)
def test_synthetic_control_does_not_depend_on_scipys_answer(fault, monkeypatch):
    problems = [*itertools.islice(short_fits(), 0, None, 7), sample(40, 6, 0)[0]]
    expected = [simplex_weights(D) for D in problems]
    monkeypatch.setattr("scipy.optimize.nnls", FAULTY_SOLVERS[fault])
    for D, weights in zip(problems, expected, strict=True):
        np.testing.assert_allclose(simplex_weights(D), weights, atol=1e-7)


@pytest.mark.parametrize(
    ("state", "year", "att"), [("Virginia", 1977, -2.908), ("Maine", 1979, 3.721)]
)
def test_synthetic_control_on_windows_that_scipy_has_got_wrong(state, year, att):
    data = datasets.load_prop99()[["state", "year", "cigsale"]]
    who = {"unit": "state", "time": "year", "treated": state, "treat_time": year}
    res = synth_test(
        "cigsale ~ controls", data, learners=["sc"], inference="ttest", placebo=False, **who
    )
    assert res.att == pytest.approx(att, abs=5e-4)


def test_the_forest_is_the_same_where_integers_default_to_32_bits(monkeypatch):
    X, y, new = sample(2100, 3, 0)
    model, cumsum = forest.Forest().seeded(0), np.cumsum
    model.n_estimators = 3
    expected = model.fit(X, y).predict(new)

    def as_on_windows(values, dtype=None, **options):
        return cumsum(
            values, dtype=dtype or (np.int32 if values.dtype == bool else None), **options
        )

    monkeypatch.setattr(np, "cumsum", as_on_windows)
    np.testing.assert_array_equal(model.fit(X, y).predict(new), expected)
