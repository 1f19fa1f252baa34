"""The panel method, plain and slow, as a reference for the tests.

It was written from docs/panel-method.md alone and shares no code with the package.
"""

from dataclasses import dataclass
from math import floor, log2, sqrt
from types import SimpleNamespace

import numpy as np
from scipy import stats

CARRY = 0.7
CAST_NOW, CAST_EARLIER, DATES = 100, 40, 6
FEW_CONTROLS, DATES_WITH_FEW, HISTORY_PARTS = 10, 12, 3
BLEND_CARRY, LARGEST_GROUP, GROUP_POWER, LEVEL_SHARE = 0.7, 10, 0.7, 0.2
PENALTIES = {"light": 0.4, "medium": 2, "heavy": 10}
HALF_LIVES, LONG_HALF_LIFE, FADING, SHORTEST_FADING = (1.5, 5), 0.5, 0.25, 4
YARDSTICK = "changes_heavy"
NOISE_FLOOR, FEWEST_TO_JUDGE, REAL_DATE, LIKENESS = 0.3, 5, 5, 10
PRIOR, PRIOR_TRIALS, POWER = np.array([0.3, 0.3, 0.2, 0.1, 0.1]), 12, 4
DISAGREEMENT, TYPICAL_SHARE, EARLIER_WORTH = 16, 0.25, 12
OPTIMISM, SPARE_TRIALS, TAILS, MEAN_SIZE = 2.5, 2, 5, 0.949

LEARNERS = ["did"] + [f"{kind}_{size}" for kind in ("changes", "levels") for size in PENALTIES]


@dataclass
class Estimate:
    att: float
    se: float
    df: float

    def interval(self, alpha=0.05):
        half = self.se * stats.t.ppf(1 - alpha / 2, self.df)
        return self.att - half, self.att + half


@dataclass
class Cohort(Estimate):
    weights: dict
    effects: np.ndarray
    size: float  # the sum of mu, times the evaluated periods
    G: float
    N: int
    past_gaps: np.ndarray  # the weighted gaps of y before treatment


def partial_differences(x, carry=CARRY):
    delta = x[1:] - carry * x[:-1]
    return delta - delta.mean(axis=0)


def less_controls_mean(v, N):
    return v - v[:, :N].mean(axis=1, keepdims=True)


def shared_slopes(v, z, T0):
    """The slopes phi[series, j] of each unit's v on the shared series, before treatment."""
    dz = partial_differences(z[:T0])
    phi = np.zeros((z.shape[1], v.shape[1]))
    for j in range(v.shape[1]):
        phi[:, j] = np.linalg.solve(dz.T @ dz, dz.T @ partial_differences(v[:T0, j]))
    return phi


def adjustment(Y, treated, mu, T0, E, covariates, shared):
    """Step 1: the outcomes less the covariates' part, and the variance that adds to the ATT."""
    (T, N), mean_of_treated = Y.shape, mu / mu.sum()
    if not len(covariates) and not len(shared):
        return Y, treated @ mean_of_treated, 0.0
    u = np.column_stack([Y, treated])  # the treated units are the columns from N on
    xs = [np.column_stack(pair).astype(float) for pair in covariates]
    z = np.column_stack(shared).astype(float) if len(shared) else np.zeros((T, 0))

    # 1. Each unit's slopes on the shared series, and what they leave: circle[t, j, variable].
    tilde = [less_controls_mean(v, N) for v in [u, *xs]]
    phi = [shared_slopes(v, z, T0) for v in tilde]
    circle = np.stack([v - z @ slopes for v, slopes in zip(tilde, phi, strict=True)], axis=2)

    # 2. One regression over every unit's untreated periods, each unit less its own mean.
    cells = [partial_differences(circle[: T if j < N else T0, j]) for j in range(u.shape[1])]
    du, dx = np.vstack(cells)[:, 0], np.vstack(cells)[:, 1:]
    beta = np.linalg.solve(dx.T @ dx, dx.T @ du)
    residuals = [unit[:, 0] - unit[:, 1:] @ beta for unit in cells]

    # 3. The covariates' part.
    part, bracket = np.zeros(u.shape), phi[0].copy()
    for slope, x, phi_x in zip(beta, xs, phi[1:], strict=True):
        part += slope * (x - x[:T0].mean())
        bracket -= slope * phi_x
    part += (z - z[:T0].mean(axis=0)) @ bracket

    variance = 0.0
    if len(covariates):
        d = np.column_stack([x[:, N:] @ mean_of_treated for x in tilde[1:]])
        d_bar = (d - d[:T0].mean(axis=0))[T0 + E].mean(axis=0)
        inverse = np.linalg.inv(dx.T @ dx)
        middle = sum(
            r**2 * np.outer(x, x) for r, x in zip(np.concatenate(residuals), dx, strict=True)
        )
        variance += d_bar @ inverse @ middle @ inverse @ d_bar
    if len(shared):
        d_bar = (z - z[:T0].mean(axis=0))[T0 + E].mean(axis=0)
        dz = partial_differences(z[:T0])
        r = np.column_stack(residuals[N:]) @ mean_of_treated
        V = np.linalg.inv(dz.T @ dz) * np.mean(r**2) * T0 / max(T0 - 2 - len(shared), 1)
        variance += d_bar @ V @ d_bar

    adjusted = u - part
    return adjusted[:, :N], adjusted[:, N:] @ mean_of_treated, variance


def stages(N, T0, T1):
    """Step 2: each round's origin and the controls that it casts."""
    D = DATES_WITH_FEW if N < FEW_CONTROLS else DATES
    P = T0 // HISTORY_PARTS
    last = T0 - max(1, min(T1, P))
    first = max(3, P, last - T1 * D)
    step = 2 ** floor(log2(max(1, (last - first) / (D - 1))))
    earlier = [s for s in range(first, last + 1) if s % step == 0][-D:]
    cast = {}
    for s in [*earlier, T0]:
        n = min(N, CAST_NOW if s == T0 else CAST_EARLIER)
        cast[s] = [round(k * (N - 1) / (n - 1)) for k in range(n)] if N > 1 else []
    return cast


def donor_weights(learner, u, Y, donors, s, G):
    N, n = Y.shape[1], len(donors)
    if learner == "did":
        return np.full(n, 1 / n)
    kind, size = learner.split("_")
    left = np.column_stack([Y, u])[:s] - Y[:s].mean(axis=1, keepdims=True)  # u is column N
    Z = partial_differences(left, BLEND_CARRY)
    typical = np.median(np.mean(Z[:, :N] ** 2, axis=0))
    penalty = PENALTIES[size] * min(G, LARGEST_GROUP) ** GROUP_POWER * N * typical
    if penalty == 0:
        return np.full(n, 1 / n)
    if kind == "levels":
        v = left[-max(3, s // 4) :].mean(axis=0)
        Z = np.vstack([Z, v * sqrt(LEVEL_SHARE * np.sum(Z[:, :N] ** 2) / np.sum(v[:N] ** 2))])
    # The first-order conditions, with a Lagrange multiplier for the sum.
    system = np.ones((n + 1, n + 1))
    system[:n, :n] = Z[:, donors].T @ Z[:, donors] + penalty * np.eye(n)
    system[n, n] = 0
    return np.linalg.solve(system, np.append(Z[:, donors].T @ Z[:, N], 1))[:n]


def forecast(learner, u, Y, donors, s, G):
    """Step 3: one learner's forecast of u in every period."""
    blend = Y[:, donors] @ donor_weights(learner, u, Y, donors, s, G)
    return blend + np.mean(u[:s] - blend[:s])


def memories(s):
    age = s - 1 - np.arange(s)
    M = [age == 0] + [0.5 ** (age / tau) for tau in (*HALF_LIVES, LONG_HALF_LIFE * s, np.inf)]
    return np.array([row / row.sum() for row in M])


def C(k, g, s):
    t = np.arange(k, s)
    rho = 0.5 ** ((s - 1 - t) / max(SHORTEST_FADING, FADING * s))
    return np.sum(rho * (g[t] - g[t - k]) ** 2) / np.sum(rho)


def changes(g, s, T1):
    L = max(1, min(T1 // 2 + 1, s // HISTORY_PARTS))
    return C(1, g, s) + C(L, g, s)


def play_round(Y, y, s, cast, T0, T1, G):
    """Step 4: what a round keeps of each cast control, and then of y."""
    (T, N), M, units = Y.shape, memories(s), []
    for j in [*cast, None]:
        u = y if j is None else Y[:, j]
        donors = [donor for donor in range(N) if donor != j]
        gaps = np.array([u - forecast(learner, u, Y, donors, s, G) for learner in LEARNERS])
        if j is None and s < T0:
            gaps[:, T0:] = gaps[:, [T0 - 1]]
        star = gaps[LEARNERS.index(YARDSTICK)]
        unit = SimpleNamespace(s=s, is_y=j is None, past=gaps[:, :s])
        unit.later = gaps[:, s : s + T - T0]
        unit.recent = unit.past @ M.T
        unit.yardstick = changes(star, s, T1)
        unit.noise = sqrt(C(1, star, s))
        unit.distance = np.mean((M @ (u - y)[:s]) ** 2)
        units.append(unit)
    return units


def worth(cast, N, T0, T1):
    earlier = max(1, N * (T0 - min(cast)) / T1) if min(cast) < T0 else 0
    return max(len(cast[T0]) - 1, 0), earlier


def errors(unit, anchors):
    """The errors e[l, h] at the anchors a[l, h, m], or at one anchor a[m] for all."""
    return unit.later - np.sum(anchors * unit.recent[:, None, :], axis=2)


def says(trials, T0, E, G):
    b = np.array([np.median(np.abs(errors(i, PRIOR)[:, E].mean(axis=1))) for i in trials])
    gamma = 1 - 1 / G
    say = np.zeros(len(trials))
    for s in {i.s for i in trials}:
        here = [place for place, i in enumerate(trials) if i.s == s]
        n = len(here)
        sigma = np.array([trials[place].noise for place in here])
        delta = np.array([trials[place].distance for place in here])
        quietness = 1 / np.sqrt(sigma**2 + (NOISE_FLOOR * np.median(sigma)) ** 2)
        quietness /= quietness.sum()
        wildness = quietness @ b[here] ** 2 if n >= FEWEST_TO_JUDGE else np.mean(b**2)
        far = delta / np.median(delta) if np.median(delta) > 0 else 0
        date = REAL_DATE * (1 + gamma) if s == T0 else 1
        say[here] = n * quietness / wildness / (1 + LIKENESS * gamma * far) * date
    return say / say.sum()


def fit_anchors(trials, say, W):
    at_prior = np.array([errors(i, PRIOR) for i in trials])
    H = at_prior.shape[2]
    anchors = np.zeros((len(LEARNERS), H, 5))
    for learner in range(len(LEARNERS)):
        X = np.array([i.recent[learner, :4] - i.recent[learner, 4] for i in trials])
        A = sum(share * np.outer(x, x) for share, x in zip(say, X, strict=True))
        ridge = PRIOR_TRIALS / W * np.trace(A) / 4 * np.eye(4)
        for h in range(H):
            theta = np.linalg.solve(A + ridge, X.T @ (say * at_prior[:, learner, h]))
            anchors[learner, h] = PRIOR + np.append(theta, -theta.sum())
    return anchors


def ensemble(trials, W, T0, E, G):
    """Step 5: the learners' anchors and weights."""
    say = says(trials, T0, E, G)
    anchors = fit_anchors(trials, say, W)
    loss = say @ np.array([errors(i, anchors)[:, E].mean(axis=1) ** 2 for i in trials])
    return anchors, loss**-POWER / np.sum(loss**-POWER)


def scales(units, anchors, omega, T1, E, G):
    """Step 6: the scale of each unit of one round."""
    own = []
    for i in units:
        e_bar = errors(i, anchors)[:, E].mean(axis=1)
        disagreement = omega @ (e_bar - omega @ e_bar) ** 2
        own.append(DISAGREEMENT * disagreement + changes(omega @ i.past, i.s, T1) + i.yardstick)
    typical = np.median(own[:-1]) if len(units) > 1 else 0
    return [
        sqrt(o + TYPICAL_SHARE * typical / (G if i.is_y else 1))
        for o, i in zip(own, units, strict=True)
    ]


def standardised_errors(trial, anchors, omega, T0):
    z = omega @ errors(trial, anchors) / trial.scale
    if trial.is_y:
        h = np.arange(1, len(z) + 1)
        z *= np.sqrt(np.maximum(1, h / (T0 - trial.s)))
    return z


def shares(trials, W_now, W_earlier, T0):
    now = np.array([i.s == T0 for i in trials])
    share = np.zeros(len(trials))
    if now.any():
        share[now] = W_now / now.sum()
    if not now.all():
        share[~now] = 1 / (1 / W_earlier + 1 / EARLIER_WORTH) / (~now).sum()
    return share / share.sum()


def standard_error(scale, share, z_bar, W, covariate_variance):
    """Step 7: the standard error and its degrees of freedom."""
    nu = W + SPARE_TRIALS
    se = scale * (1 + OPTIMISM / nu) * (share @ np.abs(z_bar)) / MEAN_SIZE
    return sqrt(se**2 + covariate_variance), 1 / (1 / TAILS + 1 / nu)


def analyse(
    controls, treated, T0, T1=None, carryover=0, unit_weights=None, covariates=(), shared=()
):
    """Steps 1 to 7, for one treated unit or a group with one date.

    Periods are rows. Each covariate is a pair: the controls' values and the treated units'.
    One that the controls lack goes in shared, as the treated units' weighted mean of it.
    """
    Y = np.asarray(controls, float)
    T, N = Y.shape
    treated = np.asarray(treated, float).reshape(T, -1)
    mu = np.ones(treated.shape[1]) if unit_weights is None else np.asarray(unit_weights, float)
    G = mu.sum() ** 2 / np.sum(mu**2)
    T1 = T - T0 if T1 is None else T1
    E = np.arange(carryover, T1)  # horizon h is at index h - 1

    Y, y, covariate_variance = adjustment(Y, treated, mu, T0, E, covariates, shared)
    Y = Y[:, sorted(range(N), key=lambda j: tuple(Y[:, j]))]  # by the adjusted outcomes
    cast = stages(N, T0, T1)
    rounds = [play_round(Y, y, s, cast[s], T0, T1, G) for s in sorted(cast)]
    *trials, real = [unit for units in rounds for unit in units]

    W_now, W_earlier = worth(cast, N, T0, T1)
    anchors, omega = ensemble(trials, W_now + W_earlier, T0, E, G)
    effects = omega @ errors(real, anchors)

    for units in rounds:
        for unit, scale in zip(units, scales(units, anchors, omega, T1, E, G), strict=True):
            unit.scale = scale
    z_bar = [standardised_errors(i, anchors, omega, T0)[E].mean() for i in trials]
    share = shares(trials, W_now, W_earlier, T0)
    se, df = standard_error(real.scale, share, z_bar, W_now + W_earlier, covariate_variance)

    weights, size = dict(zip(LEARNERS, omega, strict=True)), mu.sum() * len(E)
    return Cohort(effects[E].mean(), se, df, weights, effects, size, G, N, omega @ real.past)


def implied_correlation(c, d):
    return sqrt(c.G / (c.G + c.N)) * sqrt(d.G / (d.G + d.N))


def past_correlation(c, d):
    before = min(len(c.past_gaps), len(d.past_gaps))
    a, b = np.diff(c.past_gaps[:before]), np.diff(d.past_gaps[:before])
    return a @ b / sqrt((a @ a) * (b @ b))


def pool(cohorts):
    """Step 8: several dates, from the results of analyse on the same periods."""
    p = np.array([c.size for c in cohorts]) / sum(c.size for c in cohorts)
    variances = []
    for correlation in (implied_correlation, past_correlation):
        variance = 0.0
        for i, c in enumerate(cohorts):
            for j, d in enumerate(cohorts):
                variance += p[i] * p[j] * (1 if i == j else correlation(c, d)) * c.se * d.se
        variances.append(variance)
    att, df = p @ [c.att for c in cohorts], p @ [c.df for c in cohorts]
    return Estimate(att, sqrt(max(variances)), df)
