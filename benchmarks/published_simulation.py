"""The simulation of Arkhangelsky et al. (2021): real signal, real selection, and no effect."""

import numpy as np
from common import alone, analyse, arguments, outside, rms, show
from joblib import Parallel, delayed
from scipy.linalg import toeplitz
from sklearn.linear_model import LogisticRegression

from synthlearn.learners import SDID

DESIGNS = {
    "CPS wages": ("cps.csv", "state", "log_wage", "min_wage"),
    "Penn World Table": ("penn.csv", "country", "log_gdp", "dem"),
}
RANK, MOST_TREATED, TREATED_PERIODS = 4, 10, 10
SEED = 1221  # no rule was chosen on these draws: use another seed to tune


def calibrate(file, unit, outcome, policy):
    """The signal, the noise's Cholesky factor, and each unit's chance of treatment."""
    wide = outside(file).pivot(index="year", columns=unit)
    Y = wide[outcome].to_numpy(float)
    Y = (Y - Y.mean()) / Y.std()
    periods, units = Y.shape
    U, s, Vt = np.linalg.svd(Y, full_matrices=False)
    signal = U[:, :RANK] * s[:RANK] @ Vt[:RANK]
    E = Y - signal
    a, b = np.linalg.lstsq(np.column_stack([E[1:-1].ravel(), E[:-2].ravel()]), E[2:].ravel())[0]
    correlations = [1, a / (1 - b)]
    while len(correlations) < periods:
        correlations.append(a * correlations[-1] + b * correlations[-2])
    shape = toeplitz(correlations)
    covariance = shape * np.linalg.norm(E @ E.T / units) / np.linalg.norm(shape)
    factors, last = Vt[:RANK].T * np.sqrt(units), wide[policy].iloc[-1].astype(int)
    logit = LogisticRegression(C=1e8, max_iter=10_000).fit(factors, last)
    return signal, np.linalg.cholesky(covariance), logit.predict_proba(factors)[:, 1]


def draw(design, random):
    signal, root, chance = design
    treated = np.flatnonzero(random.random(len(chance)) < chance)
    treated = random.permutation(treated if treated.size else len(chance))
    count = MOST_TREATED if len(treated) < len(chance) else 1
    return signal + root @ random.normal(size=signal.shape), treated[:count].tolist()


def errors(design, run):
    Y, treated = draw(design, np.random.default_rng([SEED, run]))
    start = len(Y) - TREATED_PERIODS
    auto, panel = (analyse(Y, start, treated, method=method) for method in ("auto", "panel"))
    return alone(SDID(), Y, start, treated), auto.att, panel.att, auto.pvalues["ATT"] > 0.05


if __name__ == "__main__":
    given, rows = arguments(__doc__, runs=2000), []
    for name, columns in DESIGNS.items():
        design = calibrate(*columns)
        found = np.array(
            Parallel(given.jobs)(delayed(errors)(design, k) for k in range(given.runs))
        )
        sizes, again = rms(found), rms(np.random.default_rng(0).choice(found, (given.runs, 500)))
        spread = np.std(again / again[:, :1], axis=0)
        ratios = [f"{sizes[k] / sizes[0]:.3f} ({spread[k]:.3f})" for k in (1, 2)]
        rows.append(
            [name, f"{sizes[0]:.4f}", f"{sizes[1]:.4f}", *ratios, f"{found[:, 3].mean():.3f}"]
        )
    header = ["Design", "SDID", "auto", "auto over SDID", "panel over SDID", "auto covers"]
    show("RMSE of the ATT", rows, header)
