"""The panel method, plain and slow, as a reference for the tests.

It follows the equations in docs/methods/auto.md, with the changes in docs/methods/panel.md, and
shares no code with the package. Steps 2 to 7 are numbered as there. Step 1 here is that page's
"Covariates", and step 8 is its "Several dates".
"""

from dataclasses import dataclass
from math import floor, log2, sqrt
from types import SimpleNamespace

import numpy as np
from scipy import stats

CARRY, SLOPES_DIFFER = 0.7, 3.5
CAST_NOW, CAST_EARLIER, DATES = 100, 40, 6
FEW_CONTROLS, DATES_WITH_FEW, HISTORY_PARTS = 10, 12, 3
BLEND_CARRY, LARGEST_GROUP, GROUP_POWER, LEVEL_SHARE = 0.7, 10, 0.7, 0.2
PENALTIES = {"light": 0.4, "medium": 2, "heavy": 10}
HALF_LIVES, LONG_HALF_LIFE, FADING, SHORTEST_FADING = (1.5, 5), 0.5, 0.25, 4
YARDSTICK = "changes_heavy"
NOISE_FLOOR, FEWEST_TO_JUDGE, REAL_DATE, LIKENESS = 0.3, 5, 5, 10
PRIOR, PRIOR_TRIALS, POWER = np.array([0.3, 0.3, 0.2, 0.1, 0.1]), 12, 4
DISAGREEMENT, TYPICAL_SHARE, EARLIER_TRIALS = 16, 0.25, 12
OPTIMISM, SPARE_TRIALS, TAILS, MEAN_SIZE = 2.5, 2, 5, 0.949
LUCKY_PERIODS, PAST_MARGIN, HALF_SHARED, PAST_WINDOWS = 30, 1.2, 5, 60
LARGEST_SCALE, SURELY_CORRELATED = 2, 1.65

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
class Evidence:
    """What the trials say of the mean effect over some periods."""

    effect: float
    scale: float
    z_bar: np.ndarray  # by trial, as are the next two
    share: np.ndarray
    scales: np.ndarray
    z_now: dict  # z_bar by control, for those cast at the real date
    slope_variance: float


@dataclass
class Cohort:
    """Steps 1 to 6 and the floors: all that no choice of periods changes."""

    T0: int
    E: np.ndarray
    mass: float  # the sum of mu
    G: float
    N: int
    nu: float
    adjusted: SimpleNamespace
    weights: dict
    effects: np.ndarray
    trials: list
    share: np.ndarray
    real: SimpleNamespace  # y at the real date
    placebos_now: list
    F_like: float
    F_past: float


@dataclass
class Single(Estimate):
    cohort: Cohort
    F: float


@dataclass
class Pooled(Estimate):
    F: float
    branch: str  # the correlation behind Q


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


def less_projection(v, market):
    return v - np.multiply.outer(market, market @ v) / (market @ market)


def unit_regression(r, dx, market):
    """One unit's A, s and f, from its residuals and covariates less what follows the market."""
    r, X = less_projection(r, market), less_projection(dx, market)
    f = len(r) - X.shape[1] - 2
    left = r - X @ np.linalg.lstsq(X, r, rcond=None)[0]
    sigma2 = left @ left / f if f > 2 and X.any() else np.inf  # X is 0 for a lone control
    return SimpleNamespace(A=X.T @ X / sigma2, s=X.T @ r / sigma2, f=f)


def prior_variances(units, x):
    """For the covariate x: tau squared, and each unit's prior variance."""
    a = {j: unit.A[x, x] for j, unit in enumerate(units) if unit.A[x, x] > 0}
    q = {j: units[j].s[x] ** 2 / a[j] * (1 - 2 / units[j].f) for j in a}
    excess = sum(q.values()) - len(a)
    tau2 = excess / sum(a.values()) if excess > SLOPES_DIFFER * sqrt(2 * len(a)) else 0.0
    prior = np.full(len(units), tau2)
    for j in a:
        if q[j] > SLOPES_DIFFER**2:
            prior[j] = max(tau2, (q[j] - 1) / a[j])
    return tau2, prior


def own_slopes(residuals, dxs, market):
    """Each unit's b and V, and the tau2[x] and prior[unit, x] behind them."""
    units = [
        unit_regression(r, dx, partial_differences(market[: len(r) + 1]))
        for r, dx in zip(residuals, dxs, strict=True)
    ]
    k = dxs[0].shape[1]
    own = SimpleNamespace(b=[], V=[], tau2=np.zeros(k), prior=np.zeros((len(units), k)))
    for x in range(k):
        own.tau2[x], own.prior[:, x] = prior_variances(units, x)
    for unit, prior in zip(units, own.prior, strict=True):
        S = np.diag(np.sqrt(prior))
        own.V.append(S @ np.linalg.inv(np.eye(k) + S @ unit.A @ S) @ S)
        own.b.append(own.V[-1] @ unit.s)
    return own


def white(dx, residuals):
    inverse = np.linalg.inv(dx.T @ dx)
    middle = sum(r**2 * np.outer(x, x) for r, x in zip(residuals, dx, strict=True))
    return inverse @ middle @ inverse


def adjustment(Y, treated, mu, T0, covariates, shared):
    """Step 1: the outcomes less the covariates' part, the slopes, and their errors' d and V."""
    (T, N), mean_of_treated = Y.shape, mu / mu.sum()
    if not len(covariates) and not len(shared):
        return SimpleNamespace(Y=Y, members=treated, errors=[])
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
    dxs = [unit[:, 1:] for unit in cells]
    residuals = [unit[:, 0] - unit[:, 1:] @ beta for unit in cells]

    # 3. Each unit's own slopes.
    market = (u - sum(slope * x for slope, x in zip(beta, xs, strict=True)))[:, :N].mean(axis=1)
    varies = [[np.ptp(x[: len(dx) + 1, j]) > 0 for x in xs] for j, dx in enumerate(dxs)]
    own = own_slopes(residuals, [dx * v for dx, v in zip(dxs, varies, strict=True)], market)
    residuals = [r - dx_j @ b for r, dx_j, b in zip(residuals, dxs, own.b, strict=True)]

    # 4. The covariates' part.
    m = circle[:, :, 1:] - circle[:T0, :, 1:].mean(axis=0)
    part, bracket = np.column_stack([m[:, j] @ b for j, b in enumerate(own.b)]), phi[0].copy()
    for slope, x, phi_x in zip(beta, xs, phi[1:], strict=True):
        part += slope * (x - x[:T0].mean())
        bracket -= slope * phi_x
    part += (z - z[:T0].mean(axis=0)) @ bracket

    errors = []
    if len(covariates):
        ds = {j: m[:, j] * weight for j, weight in enumerate(mean_of_treated, start=N)}
        errors.append((sum(ds.values()), white(dx, np.concatenate(residuals))))
        errors += [(d, own.V[j]) for j, d in ds.items()]
    if len(shared):
        dz = partial_differences(z[:T0])
        r = np.column_stack(residuals[N:]) @ mean_of_treated
        V = np.linalg.inv(dz.T @ dz) * np.mean(r**2) * T0 / max(T0 - 2 - len(shared), 1)
        errors.append((z - z[:T0].mean(axis=0), V))

    slopes = [*(beta + mean_of_treated @ np.array(own.b[N:])), *(bracket[:, N:] @ mean_of_treated)]
    Y, members = np.hsplit(u - part, [N])
    return SimpleNamespace(Y=Y, members=members, errors=errors, slopes=slopes, own=own)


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
        unit = SimpleNamespace(s=s, j=j, is_y=j is None, past=gaps[:, :s], level=u[:s].mean())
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


def set_scales(units, anchors, omega, T1, E, G):
    """Step 6: the weighted past gaps g, the own part and the scale of each unit of one round."""
    for i in units:
        e_bar = errors(i, anchors)[:, E].mean(axis=1)
        disagreement = omega @ (e_bar - omega @ e_bar) ** 2
        i.g = omega @ (i.past - np.sum(anchors[:, 0] * i.recent, axis=1, keepdims=True))
        i.own = DISAGREEMENT * disagreement + changes(i.g, i.s, T1) + i.yardstick
    typical = np.median([i.own for i in units[:-1]]) if len(units) > 1 else 0
    for i in units:
        i.scale = sqrt(i.own + TYPICAL_SHARE * typical / (G if i.is_y else 1))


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
        share[~now] = 1 / (1 / W_earlier + 1 / EARLIER_TRIALS) / (~now).sum()
    return share / share.sum()


def like_floor(placebos_now, members, mu, scale, T0):
    """Step 7: F_like, from the noise of controls whose level is like the members'."""
    if not placebos_now:
        return 0.0
    levels = [i.level for i in placebos_now]
    slope, intercept = np.polyfit(levels, [sqrt(i.own) for i in placebos_now], 1)
    held = np.clip(members[:T0].mean(axis=0), min(levels), max(levels))
    n = np.maximum(intercept + slope * held, 0)
    return sqrt(min(1, LUCKY_PERIODS / T0) * np.sum((mu * n) ** 2)) / (scale * mu.sum())


def past_windows(T0, T1):
    """The windows' width and origins."""
    P = T0 // HISTORY_PARTS
    w, o_1 = max(1, min(T1, P)), max(2, P // 2)
    return w, range(T0 - w, o_1 - 1, -(1 + (T0 - w - o_1) // PAST_WINDOWS))


def unrest(g, time_weights, T1):
    T0 = len(g)
    w, origins = past_windows(T0, T1)
    window_errors = []
    for o in origins:
        weights = np.maximum(time_weights[T0 - o :], 0)
        window_errors.append(g[o : o + w].mean() - weights @ g[:o] / weights.sum())
    return sqrt(np.mean(np.square(window_errors)) / np.mean(np.diff(g) ** 2))


def past_floor(placebos_now, real, time_weights, T1):
    """F_past, from the slow shocks in the group's own past."""
    if not placebos_now:
        return 1.0
    usual = np.mean([unrest(i.g, time_weights, T1) for i in placebos_now])
    return unrest(real.g, time_weights, T1) / usual


def floors(F_like, F_past, G, n=1):
    """F, for n cohorts that matter."""
    return max(1, F_like, (PAST_MARGIN ** (1 / n) * F_past) ** (G / (G + HALF_SHARED)))


def fit(
    controls,
    treated,
    T0,
    T1=None,
    carryover=0,
    unit_weights=None,
    covariates=(),
    shared=(),
    anticipation=0,
):
    """One treated unit, or a group with one date.

    Periods are rows. T0 and T1 are as on the page, so those of anticipation are in T1.
    Each covariate is a pair: the controls' values and the treated units'.
    One that the controls lack goes in shared, as the treated units' weighted mean of it.
    """
    Y = np.asarray(controls, float)
    T, N = Y.shape
    treated = np.asarray(treated, float).reshape(T, -1)
    mu = np.ones(treated.shape[1]) if unit_weights is None else np.asarray(unit_weights, float)
    G = mu.sum() ** 2 / np.sum(mu**2)
    T1 = T - T0 if T1 is None else T1
    E = np.arange(anticipation + carryover, T1)  # horizon h is at index h - 1

    adjusted = adjustment(Y, treated, mu, T0, covariates, shared)
    order = sorted(range(N), key=lambda j: tuple(adjusted.Y[:, j]))
    Y, y = adjusted.Y[:, order], adjusted.members @ mu / mu.sum()
    cast = stages(N, T0, T1)
    rounds = [play_round(Y, y, s, cast[s], T0, T1, G) for s in sorted(cast)]
    *trials, real = [unit for units in rounds for unit in units]
    placebos_now = rounds[-1][:-1]
    for i in placebos_now:
        i.control = order[i.j]  # cohorts with their own slopes may sort the controls differently

    W_now, W_earlier = worth(cast, N, T0, T1)
    anchors, omega = ensemble(trials, W_now + W_earlier, T0, E, G)
    time_weights = omega @ anchors[:, E].mean(axis=1) @ memories(T0)

    for units in rounds:
        set_scales(units, anchors, omega, T1, E, G)
    for i in trials:
        i.z = standardised_errors(i, anchors, omega, T0)

    is_group = len(mu) > 1
    return Cohort(
        T0=T0,
        E=E,
        mass=mu.sum(),
        G=G,
        N=N,
        nu=W_now + W_earlier + SPARE_TRIALS,
        adjusted=adjusted,
        weights=dict(zip(LEARNERS, omega, strict=True)),
        effects=omega @ errors(real, anchors),
        trials=trials,
        share=shares(trials, W_now, W_earlier, T0),
        real=real,
        placebos_now=placebos_now,
        F_like=like_floor(placebos_now, adjusted.members, mu, real.scale, T0) if is_group else 0,
        F_past=past_floor(placebos_now, real, time_weights, T1) if is_group else 1,
    )


def shared_size(c):
    """G as the floors count it: 0 for a lone unit."""
    return c.G if c.G > 1 else 0


def evidence(c, E):
    """For the horizons E."""
    slope_variance = 0.0
    for d, V in c.adjusted.errors:
        d_bar = d[c.T0 + E].mean(axis=0)
        slope_variance += d_bar @ V @ d_bar
    z_bar = np.array([i.z[E].mean() for i in c.trials])
    scales = np.array([i.scale for i in c.trials])
    z_now = {i.control: i.z[E].mean() for i in c.placebos_now}
    return Evidence(
        c.effects[E].mean(), c.real.scale, z_bar, c.share, scales, z_now, slope_variance
    )


def bare_error(c, seen):
    """The standard error, taking F = 1 and no error from slopes."""
    return seen.scale * (1 + OPTIMISM / c.nu) * (seen.share @ np.abs(seen.z_bar)) / MEAN_SIZE


def interval(c, E):
    """Step 7: the mean effect over the horizons E, its standard error and degrees of freedom."""
    seen, F = evidence(c, E), floors(c.F_like, c.F_past, shared_size(c))
    se = sqrt((F * bare_error(c, seen)) ** 2 + seen.slope_variance)
    return Single(seen.effect, se, 1 / (1 / TAILS + 1 / c.nu), c, F)


def analyse(*data, **design):
    """Steps 1 to 7, from the arguments of fit."""
    cohort = fit(*data, **design)
    return interval(cohort, cohort.E)


def kappa(n):
    return sqrt((n - 2) / n)


def among_many(seen):
    v = seen.share * np.minimum(seen.scales / np.median(seen.scales), LARGEST_SCALE) ** 2
    return seen.scale * sqrt(v @ seen.z_bar**2 / v.sum())


def correlation_about_zero(a, b):
    return np.dot(a, b) / sqrt(np.dot(a, a) * np.dot(b, b))


def implied_correlation(c, d):
    return sqrt(c.G / (c.G + c.N)) * sqrt(d.G / (d.G + d.N))


def overlap_correlation(c, d, z_c, z_d):
    both = [j for j in z_c if j in z_d]
    J = len(both)
    rho = correlation_about_zero([z_c[j] for j in both], [z_d[j] for j in both]) if J else 0
    return implied_correlation(c, d) * (J * max(rho, 0) + SPARE_TRIALS) / (J + SPARE_TRIALS)


def past_lag(cohorts):
    return max(1, min(c.T0 for c in cohorts) // (2 * HISTORY_PARTS))


def past_correlation(c, d, lag):
    before = min(c.T0, d.T0)
    a, b = c.real.g[:before], d.real.g[:before]
    return correlation_about_zero(a[lag:] - a[:-lag], b[lag:] - b[:-lag])


def variance_of_sum(cohorts, seen, epsilon, lag):
    """Q, and the name of the correlation behind it."""
    T_min = min(c.T0 for c in cohorts)
    Q = dict.fromkeys(["implied", "overlap", "past"], 0.0)
    for i, c in enumerate(cohorts):
        for j, d in enumerate(cohorts):
            r = {
                "implied": implied_correlation(c, d),
                "overlap": overlap_correlation(c, d, seen[i].z_now, seen[j].z_now),
                "past": past_correlation(c, d, lag),
            }
            for name in Q:
                Q[name] += (1 if i == j else r[name]) * epsilon[i] * epsilon[j]
    surely = Q["past"] > Q["implied"] * (1 + SURELY_CORRELATED * sqrt(2 / T_min))
    branch = "past" if surely else "overlap"
    return Q[branch], branch


def weighted_sum(cohorts, seen, sizes, lag, early=False):
    """Step 8: the cohorts' mean, with shares in proportion to their sizes."""
    p = np.array(sizes) / sum(sizes)
    alpha = np.array([bare_error(*pair) for pair in zip(cohorts, seen, strict=True)]) / kappa(TAILS)
    eta = np.array([among_many(one) for one in seen])
    n = np.sum((p * alpha) ** 2) ** 2 / np.sum((p * alpha) ** 4)
    Q, branch = variance_of_sum(cohorts, seen, p * (alpha / n + eta * (1 - 1 / n)), lag)
    F = 1 if early else floors(*p @ [(c.F_like, c.F_past, shared_size(c)) for c in cohorts], n)
    from_slopes = p @ [sqrt(one.slope_variance) for one in seen]
    se = sqrt(F**2 * Q * kappa(n * TAILS) ** 2 + from_slopes**2)
    df = 1 / (1 / (n * TAILS) + p @ [1 / c.nu for c in cohorts])
    return Pooled(p @ [one.effect for one in seen], se, df, F, branch)


def pool(cohorts):
    """The ATT of several dates, from the results of fit on the same periods."""
    seen = [evidence(c, c.E) for c in cohorts]
    return weighted_sum(cohorts, seen, [c.mass * len(c.E) for c in cohorts], past_lag(cohorts))


def earlier_evidence(c, t):
    """For a period t before the cohort's date, with at least two controls."""
    J, rows, z_now = len(c.placebos_now), [], {}
    for i in c.placebos_now:
        scale = np.std(np.diff(i.g))
        z_now[i.control] = i.g[t] / scale
        rows.append((i.g[t] / scale, (J - 1) / J, scale))
        rows += [(gap / scale, EARLIER_TRIALS / (J * c.T0), scale) for gap in i.g]
    z_bar, share, scales = np.transpose(rows)
    scale = np.std(np.diff(c.real.g))
    return Evidence(c.real.g[t], scale, z_bar, share / share.sum(), scales, z_now, 0.0)


def event_study(cohorts, k):
    """The row for T0 + k, over the cohorts treated then or half through their history."""
    here = [c for c in cohorts if c.T0 // 2 <= c.T0 + k <= c.T0 + c.E[-1]]
    seen = [evidence(c, np.array([k])) if k >= 0 else earlier_evidence(c, c.T0 + k) for c in here]
    return weighted_sum(here, seen, [c.mass for c in here], past_lag(cohorts), early=k < 0)
