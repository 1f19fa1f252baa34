"""How heavy the errors' tails are, from those of the trials."""

from dataclasses import replace

import numpy as np
from scipy.special import gammaln

from synthlearn.estimators.trials.scales import Trials
from synthlearn.estimators.trials.tuning import Tuning

# One over the degrees of freedom: from all but normal to a t on 3, whose variance is still finite.
HEAVINESS = np.linspace(1 / 100, 1 / 3, 20)


def with_fitted_tails(trials: Trials, evaluated: slice, tuning: Tuning) -> Tuning:
    """The posterior mean of the heaviness, under a normal prior about the tuning's own."""
    if not tuning.tails_differ:
        return tuning
    sizes, judged = np.abs(trials.errors[:, evaluated].mean(axis=1)), []
    # Date by date, since a wild one is no heavy tail: the scale allows for it.
    for origin in np.unique(trials.origins):
        found = sizes[(trials.origins == origin) & (trials.scales > 0)]
        if len(found) >= tuning.fewest_to_judge and found.any():
            judged.append(found / found.mean())
    if not judged:
        return tuning
    sizes, df = np.concatenate(judged), 1 / HEAVINESS
    size = mean_size(df)
    constant = gammaln((df + 1) / 2) - gammaln(df / 2) + np.log(size / np.sqrt(df))
    fit = constant - (df + 1) / 2 * np.log1p(np.outer(sizes, size) ** 2 / df).mean(axis=0)
    prior = -(((HEAVINESS - 1 / tuning.tails) / tuning.tails_differ) ** 2) / 2
    posterior = min(trials.independent, len(sizes)) * fit + prior
    tails = 1 / np.average(HEAVINESS, weights=np.exp(posterior - posterior.max()))
    return replace(tuning, tails=float(tails), mean_size=float(mean_size(tails)))


def mean_size(df: np.ndarray | np.floating) -> np.ndarray:
    """The mean of |t|."""
    ratio = np.exp(gammaln((df + 1) / 2) - gammaln(df / 2))
    return np.asarray(2 * np.sqrt(df / np.pi) * ratio / (df - 1))
