"""The default analysis as a user would write it, with scikit-learn, SciPy and arch."""

import warnings

import numpy as np
from arch.bootstrap import CircularBlockBootstrap
from scipy.optimize import nnls
from sklearn.decomposition import PCA
from sklearn.ensemble import RandomForestRegressor
from sklearn.linear_model import LassoCV, LinearRegression, Ridge
from sklearn.model_selection import GridSearchCV, KFold
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from synthlearn.learners.linear import MAX_FACTORS, RIDGE_PENALTIES
from synthlearn.learners.sparse import PENALTIES


def sharp_statistic(y, predictions, Tw, eta):
    losses = ((y[:Tw, None] - predictions[:Tw]) ** 2).sum(axis=0)
    weights = np.exp(-eta * (losses - losses.min()))
    gaps = y[Tw:] - predictions[Tw:] @ weights / weights.sum()
    return (gaps**2).sum() / np.sqrt(len(gaps))


def arch_draws(y, predictions, Tw, eta, draws):
    resampler = CircularBlockBootstrap(max(2, round(len(y) ** (1 / 3))), y, predictions, seed=0)
    return np.array([sharp_statistic(*data, Tw, eta) for data, _ in resampler.bootstrap(draws)])


def simplex(X, y):
    heavy = 1e4 * np.abs(X).max()
    return nnls(np.vstack([X, np.full(X.shape[1], heavy)]), np.append(y, heavy))[0]


def forest():
    return RandomForestRegressor(100, max_features=1 / 3, min_samples_split=4, random_state=0)


def lasso(X, y):
    largest = np.abs(StandardScaler().fit_transform(X).T @ y).max() / len(y)
    return make_pipeline(StandardScaler(), LassoCV(alphas=PENALTIES * largest, cv=KFold(5)))


def analysis(y, X, start):
    """The sharp test's p-value."""
    cut = start // 2
    a, b, centre = X[:cut], y[:cut], X[:cut].mean(axis=0)
    tuned = {"cv": KFold(5), "scoring": "neg_mean_squared_error"}
    components = range(1, min(MAX_FACTORS, cut - 3) + 1)
    models = [
        GridSearchCV(Ridge(), {"alpha": RIDGE_PENALTIES * cut * a.var(axis=0).mean()}, **tuned),
        lasso(a, b),
        GridSearchCV(
            make_pipeline(StandardScaler(), PCA(), LinearRegression()),
            {"pca__n_components": components},
            **tuned,
        ),
        forest(),
    ]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        predictions = np.column_stack(
            [
                X.mean(axis=1) + (b - a.mean(axis=1)).mean(),
                X @ simplex(a, b),
                (X - centre) @ simplex(a - centre, b - b.mean()) + b.mean(),
                *(model.fit(a, b).predict(X) for model in models),
            ]
        )
    pool = (y[cut:], predictions[cut:], start - cut, 1 / (np.sqrt(len(y)) * y[:start].var(ddof=1)))
    return (1 + np.sum(arch_draws(*pool, 9999) >= sharp_statistic(*pool))) / 10000


def with_placebos(wide, treated, start):
    controls = wide.drop(columns=treated)
    return [
        analysis(
            wide[unit].to_numpy(), controls.drop(columns=unit, errors="ignore").to_numpy(), start
        )
        for unit in [treated, *controls]
    ]
