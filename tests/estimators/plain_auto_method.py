"""method="auto" for one date, plain and slow, as a reference for the tests.

It follows the equations in docs/methods/auto.md, and shares no code with the package. The steps
that the panel method takes too come from plain_panel_method.
"""

from copy import copy
from dataclasses import dataclass
from math import exp, log, sqrt
from types import SimpleNamespace
from unittest import mock

import numpy as np
import plain_panel_method as panel
from numpy.lib.stride_tricks import sliding_window_view
from scipy import stats

SIZE_FLOOR, ONE_SIGNED, ROUNDING = 0.05, 0.9, 1e-9
PENALTIES, LEVEL_SHARE = {"heavy": 4, "light": 0.5}, 0.5
BOUND, CYCLES = 4, (4, 5, 6, 7, 12, 13, 24, 52, 168, 364)
FAINTEST_CYCLE, SURELY_CYCLIC, CYCLE_HALF_LIFE, CYCLES_DIFFER = 0.1, 4, 4, 0.3
YARDSTICKS = ["differences_heavy", "proportions_heavy"]
LIKE_SIZE, PRIOR, POWER = 6, np.array([0.15, 0.35, 0.25, 0.15, 0.1]), 3
BEYOND_RANGE, LARGEST_ERROR, EARLIER_TRIALS = 0.2, 12, 8
RECORD_PRIOR, TAILS_DIFFER = 5, 0.1
SURELY_SKEWED, PAST_MARGIN, SERIES_PER_FACTOR = 3, 1.35, 5

LEARNERS = [
    f"{family}_{kind}"
    for family in ("differences", "proportions")
    for kind in ("equal", *PENALTIES)
] + ["free_scale"]


@dataclass
class Single(panel.Estimate):
    effects: np.ndarray
    weights: dict
    rmse: dict
    donor_weights: np.ndarray  # in the order in which the controls were given, as is the next
    donor_shares: np.ndarray
    rounds: list  # from here on, for a test to see which steps were active
    cycles: list
    record: float
    tails: float
    F: float


def recent(s):
    return slice(s - max(3, s // 4), s)


def sizes(U, s, is_log):
    """Here and below, U holds the controls and then y as its last column."""
    Y = U[:s, :-1]
    if is_log or abs(Y.sum()) < ONE_SIGNED * np.abs(Y).sum():
        return np.ones(U.shape[1])
    S = np.abs(U[recent(s)]).mean(axis=0) + SIZE_FLOOR * np.abs(U[:s]).mean(axis=0)
    return np.where(S > 0, S, min(size for size in S[:-1] if size > 0))


def blend_weights(learner, U, S, i, s, G):
    """Unit i's weights on the controls: before, and after, they are multiplied by S_u / S_j."""
    N, (family, kind) = U.shape[1] - 1, learner.split("_")
    donors = [j for j in range(N) if j != i]
    n, by = len(donors), np.ones(N + 1) if family == "differences" else S
    left = panel.less_controls_mean(U[:s] / by, N)
    Z = panel.partial_differences(left, panel.BLEND_CARRY)
    typical = np.median(np.mean(Z[:, :N] ** 2, axis=0))
    penalty = min(G, panel.LARGEST_GROUP) ** panel.GROUP_POWER * N * typical
    w = np.zeros(N)
    if family == "free":
        Z = panel.partial_differences(U[:s] / by, panel.BLEND_CARRY)
        X = Z[:, donors]
        w[donors] = np.linalg.solve(X.T @ X + penalty * np.eye(n), X.T @ Z[:, i])
    elif kind == "equal" or penalty == 0:
        w[donors] = 1 / n
    else:
        v = left[recent(s)].mean(axis=0)
        if family == "proportions":
            v = np.log(np.clip(S, S[:N].min(), S[:N].max())) - np.log(S[:N]).mean()
        if np.ptp(v[:N]) > 0:
            Z = np.vstack([Z, v * sqrt(LEVEL_SHARE * np.sum(Z[:, :N] ** 2) / np.sum(v[:N] ** 2))])
        system = np.ones((n + 1, n + 1))
        system[:n, :n] = Z[:, donors].T @ Z[:, donors] + PENALTIES[kind] * penalty * np.eye(n)
        system[n, n] = 0
        w[donors] = np.linalg.solve(system, np.append(Z[:, donors].T @ Z[:, i], 1))[:n]
    return w, w * by[i] / by[:N]


def market(U, S, s, H):
    """Every series' residual from the market, and whether that is proportional."""
    moves = U - U[recent(s)].mean(axis=0)
    additive = moves - np.median(moves[:, :-1], axis=1, keepdims=True)
    proportional = moves - S * np.median((moves / S)[:, :-1], axis=1, keepdims=True)
    seen = slice(recent(s).start, s + H)
    better = np.mean(proportional[seen, :-1] ** 2, 0) < np.mean(additive[seen, :-1] ** 2, 0)
    return (proportional, True) if better.mean() > 0.5 else (additive, False)


def excesses(U, S, s, H, G):
    """What the bound takes from each control, as a donor, in each period."""
    T, N = len(U), U.shape[1] - 1
    lost = np.zeros((T, N))
    if N < 3:
        return lost
    residuals, proportional = market(U, S, s, H)
    learner = "proportions_heavy" if proportional else "differences_heavy"
    blends = [U[:, :N] @ blend_weights(learner, U, S, j, s, G)[1] for j in range(N)]
    rho = 0.5 ** ((s - 1 - np.arange(s)) / max(panel.SHORTEST_FADING, panel.FADING * s))
    usual, moves = [], []
    for gaps in (residuals[:, :N], U[:, :N] - np.transpose(blends)):
        centred = gaps[:s] - np.average(gaps[:s], axis=0, weights=rho)
        deviation = np.sqrt(np.average(centred**2, axis=0, weights=rho))
        usual.append(deviation + ROUNDING * np.abs(U[:s, :N]).max())
        moves.append(gaps - panel.memories(s)[2] @ gaps[:s])
    for t in range(s, T):
        wildness = min(np.median(np.abs(moves[k][t]) / usual[k]) for k in (0, 1)) / 0.6745
        for j in range(N):
            both = []
            for k in (0, 1):
                m, B = moves[k][t, j], BOUND * max(1, wildness) * usual[k][j]
                both.append(m - B**2 / m if abs(m) > B else 0)
            lost[t, j] = min(both, key=abs) if both[0] * both[1] > 0 else 0
    totals = lost[: s + H].sum(axis=0)
    return 0 * lost if abs(totals.sum()) > SURELY_SKEWED * sqrt(totals @ totals) else lost


def group_factor(placebos_now, real, F_like, time_weights, T1, G):
    """F, with the controls' common factors taken out of the group's past."""
    if not placebos_now:
        return max(1, F_like, PAST_MARGIN ** (G / (G + panel.HALF_SHARED)))
    T0 = len(real.g)
    noise = [sqrt(np.mean(np.diff(i.g) ** 2)) for i in placebos_now]
    X = np.array([(i.g - i.g.mean()) / n for i, n in zip(placebos_now, noise, strict=True)])
    squares, vectors = np.linalg.eigh(X.T @ X)
    values, b = np.sqrt(np.maximum(squares[::-1][: min(X.shape)], 0)), min(X.shape) / max(X.shape)
    count = sum(values > (0.56 * b**3 - 0.95 * b**2 + 1.82 * b + 1.43) * np.median(values))
    factors = vectors[:, ::-1][:, : min(count, min(X.shape) // SERIES_PER_FACTOR)]
    if any(abs(real.g @ f) > max(abs(i.g @ f) for i in placebos_now) for f in factors.T):
        factors = factors[:, :0]
    lag = max(1, min(T1 // 2 + 1, T0 // panel.HISTORY_PARTS))

    def own(g):
        return g - factors @ np.linalg.lstsq(factors, g, rcond=None)[0] if factors.size else g

    def changes(g):
        return np.mean(np.diff(g) ** 2) + np.mean((g[lag:] - g[:-lag]) ** 2)

    left = [changes(own(i.g)) / changes(i.g) for i in (real, *placebos_now)]
    quieter = np.linalg.norm(np.diff(own(real.g))) / np.linalg.norm(np.diff(real.g))
    usual = np.mean([panel.unrest(i.g, time_weights, T1) for i in placebos_now])
    F_past = quieter * panel.unrest(own(real.g), time_weights, T1) / usual
    past = max(1, (PAST_MARGIN * F_past) ** (G / (G + panel.HALF_SHARED)))
    return max(F_like, min(1, sqrt(left[0] / np.mean(left[1:]))) * past)


def grain_and_step(length):
    grain = 7 if length == 364 else 1
    return grain, grain * max(1, length // (12 * grain))


def usable(length, s):
    return s - length - grain_and_step(length)[1] >= 3


def moving_mean(x, w):
    starts = np.clip(np.arange(len(x)) - w // 2, 0, len(x) - w)
    return sliding_window_view(x, w, axis=0).mean(axis=-1)[starts]


def cycle_score(source, length, k, o):
    """For a source with a column for each series."""
    change = source[k:] - source[:-k]
    if not change.size:
        return 0
    z = (change - change.mean(axis=0)) / change.std(axis=0)
    products, nearby = z[length:] * z[:-length], z[length - o :] * z[: o - length]
    score, needed = min(products.mean(), 1), SURELY_CYCLIC * sqrt(k / products.size)
    return score if score - max(nearby.mean(), 0) > max(FAINTEST_CYCLE, needed) else 0


def best_cycle(sources, lengths):
    scores = {}
    for length in lengths:
        grain, d = grain_and_step(length)
        pairs = [(grain, grain), (d, max(2, length // 4))]
        scores[length] = max(cycle_score(x, length, *pair) for x in sources for pair in pairs)
    if not any(scores.values()):
        return None
    best = max(scores, key=scores.get)
    return min(n for n in lengths if best % n == 0 and scores[n] >= 0.5 * scores[best])


def less_cycle(source, length):
    around, left = source - moving_mean(source, length), source.copy()
    for phase in range(length):
        left[phase::length] -= around[phase::length].mean(axis=0)
    return left


def find_cycles(U, cast, T0, is_log):
    residuals = market(U, sizes(U, T0, is_log), T0, len(U) - T0)[0]
    sources = [residuals[:, cast], residuals[:T0, -1:], U[:T0, -1:]]
    lengths = [length for length in CYCLES if usable(length, T0)]
    first = best_cycle(sources, [n for n in lengths if n != 364])
    if first is None:
        return [364] if best_cycle(sources, lengths) else []
    multiples = [n for n in lengths if n > first and n % first == 0]
    second = best_cycle([less_cycle(x, first) for x in sources], multiples)
    return sorted([first, second]) if second else [first]


def pattern(gaps, length, s):
    """Of gaps[t, unit], in every period. It is NaN where there is none."""
    values = moving_mean(gaps[:s] - moving_mean(gaps[:s], length), grain_and_step(length)[0])
    t = np.arange(len(gaps))
    t = np.where(t < s, t, s + (t - s) % length)
    total, mass = np.zeros(gaps.shape), np.zeros((len(t), 1))
    for n in range(1, 4 * CYCLE_HALF_LIFE + 1):
        for other in (t - n * length, t + n * length):
            exists = (other >= 0) & (other < s)
            total[exists] += 0.5 ** (n / CYCLE_HALF_LIFE) * values[other[exists]]
            mass[exists] += 0.5 ** (n / CYCLE_HALF_LIFE)
    return total / np.where(mass > 0, mass, np.nan)


def follow(gaps, length, s):
    """One learner's gaps[t, unit], less each unit's multiple of its pattern."""
    found, d = pattern(gaps, length, s), grain_and_step(length)[1]
    exists = ~np.isnan(found[:, 0])
    t = np.array([t for t in range(d, s) if exists[t] and exists[t - d]])
    p, q = found[t] - found[t - d], gaps[t] - gaps[t - d]
    p -= p.mean(axis=0)
    a, b = np.sum(p**2, 0) / np.sum(q**2, 0), np.sum(p * q, 0) / np.sum(q**2, 0)
    V = 2 * sqrt(d) * np.maximum(1 / a - b**2 / a**2, 0) / len(t)
    usual = b.sum() / a.sum()
    multiple = usual + (b / a - usual) * CYCLES_DIFFER**2 / (CYCLES_DIFFER**2 + V)
    return gaps - np.clip(multiple, 0, 1) * np.nan_to_num(found)


def play_round(U, s, cast, T0, T1, G, cycles, is_log):
    """Steps 3 and 4: what a round keeps of each cast control, and then of y."""
    N, H, M, S = U.shape[1] - 1, len(U) - T0, panel.memories(s), sizes(U, s, is_log)
    lost, places, all_gaps = excesses(U, S, s, H, G), [*cast, N], []
    for learner in LEARNERS:
        w = np.transpose([blend_weights(learner, U, S, i, s, G)[1] for i in places])
        gaps = U[:, places] - (U[:, :N] - lost) @ w
        gaps -= gaps[:s].mean(axis=0)
        for length in cycles:
            gaps = follow(gaps, length, s) if usable(length, s) else gaps
        if s < T0:
            gaps[T0:, -1] = gaps[T0 - 1, -1]
        all_gaps.append(gaps)

    units = []
    for i, gaps in zip(places, np.transpose(all_gaps, (2, 0, 1)), strict=True):
        stars = [gaps[LEARNERS.index(name)] for name in YARDSTICKS]
        unit = SimpleNamespace(s=s, is_y=i == N, x=log(S[i] / S[N]), level=U[:s, i].mean())
        unit.past, unit.later = gaps[:, :s], gaps[:, s : s + H]
        unit.recent = unit.past @ M.T
        unit.yardstick = min(panel.changes(star, s, T1) for star in stars)
        unit.noise = min(sqrt(panel.C(1, star, s)) for star in stars)
        unit.distance = np.mean((M @ (U[:s, i] - U[:s, N])) ** 2)
        units.append(unit)
    xs = [unit.x for unit in units[:-1]] or [0]
    return SimpleNamespace(
        units=units,
        S=S,
        lost=lost[s : s + H],
        proportional=market(U, S, s, H)[1],
        x_star=np.clip(0, min(xs), max(xs)),
    )


def at_size_of_y(unit, x_star):
    if unit.is_y:
        return unit
    unit = copy(unit)
    for field in ("later", "recent", "noise"):
        setattr(unit, field, getattr(unit, field) * exp(-x_star))
    unit.x -= x_star
    return unit


def ensemble(rounds, W, T0, E, G):
    """Step 5: the learners' anchors and losses."""
    trials = [at_size_of_y(i, one.x_star) for one in rounds for i in one.units][:-1]
    with mock.patch.multiple(panel, PRIOR=PRIOR, LEARNERS=LEARNERS):
        say = panel.says(trials, T0, E, G) / [1 + LIKE_SIZE * i.x**2 for i in trials]
        say /= say.sum()
        anchors = panel.fit_anchors(trials, say, W)
    return anchors, say @ [panel.errors(i, anchors)[:, E].mean(axis=1) ** 2 for i in trials]


def set_scales(one, anchors, omega, T1, E, G):
    """Step 6 for one round: own is the panel method's, and typical depends on size."""
    panel.set_scales(one.units, anchors, omega, T1, E, G)
    one.growth = 0
    if len(one.units) == 1:
        return
    x, own = np.transpose([(i.x, i.own) for i in one.units[:-1]])
    if len(x) >= panel.FEWEST_TO_JUDGE:
        centred = x - x.mean()
        one.growth = np.clip(centred @ np.log(own) / (1 + centred @ centred), 0, 2)
    for i in one.units:
        typical = exp(one.growth * i.x) * np.median(own * np.exp(-one.growth * x))
        i.scale = sqrt(i.own + panel.TYPICAL_SHARE * typical / (G if i.is_y else 1))


def record(earlier, T0, T1):
    """Step 7: the factor on a lone unit's scale, from each earlier round's sizes of z_bar."""
    if not earlier:
        return 1.0
    r = np.mean([z[-1] / z.mean() for z in earlier.values()])
    n = np.clip((T0 - min(earlier)) / T1, 1, len(earlier))
    return 1 + (r - 1) * n / (n + RECORD_PRIOR)


def mean_size(df):
    """The mean of |t|."""
    return 2 * df / (df - 1) * stats.t.pdf(0, df)


def fit_tails(by_round, W):
    """Step 7: tails and mean_size, from each round's sizes of z_bar."""
    ratios = [r for z in by_round if len(z) >= panel.FEWEST_TO_JUDGE for r in z / z.mean()]
    if not ratios:
        return panel.TAILS, panel.MEAN_SIZE
    grid, posterior = np.linspace(1 / 100, 1 / 3, 20), []
    for h in grid:
        fitted = stats.t.logpdf(ratios, 1 / h, scale=1 / mean_size(1 / h)).mean()
        prior = stats.norm.logpdf(h, 1 / panel.TAILS, TAILS_DIFFER)
        posterior.append(min(W, len(ratios)) * fitted + prior)
    tails = 1 / np.average(grid, weights=np.exp(np.array(posterior) - max(posterior)))
    return tails, mean_size(tails)


def analyse(
    controls,
    treated,
    T0,
    T1=None,
    carryover=0,
    unit_weights=None,
    covariates=(),
    shared=(),
    is_log=False,
):
    """One treated unit, or a group with one date, from the arguments of the panel method's fit."""
    Y = np.asarray(controls, float)
    T, N = Y.shape
    treated = np.asarray(treated, float).reshape(T, -1)
    mu = np.ones(treated.shape[1]) if unit_weights is None else np.asarray(unit_weights, float)
    G, T1 = mu.sum() ** 2 / np.sum(mu**2), T - T0 if T1 is None else T1
    E = np.arange(carryover, T1)

    adjusted = panel.adjustment(Y, treated, mu, T0, covariates, shared)
    Y = adjusted.Y + (Y - adjusted.Y)[:T0].mean(axis=0)
    members = adjusted.members + (treated - adjusted.members)[:T0].mean(axis=0)
    order = sorted(range(N), key=lambda j: tuple(Y[:, j]))
    U = np.column_stack([Y[:, order], members @ mu / mu.sum()])

    cast = panel.stages(N, T0, T1)
    cycles = find_cycles(U, cast[T0], T0, is_log)
    rounds = [play_round(U, s, cast[s], T0, T1, G, cycles, is_log) for s in sorted(cast)]
    *trials, real = [i for one in rounds for i in one.units]
    W_now, W_earlier = panel.worth(cast, N, T0, T1)
    anchors, loss = ensemble(rounds, W_now + W_earlier, T0, E, G)
    omega = loss**-POWER / np.sum(loss**-POWER)
    by_learner = [blend_weights(learner, U, rounds[-1].S, N, T0, G) for learner in LEARNERS]
    leaning, coefficients = np.tensordot(omega, by_learner, 1)[:, np.argsort(order)]

    for one in rounds:
        set_scales(one, anchors, omega, T1, E, G)
    whole = [sqrt(np.mean(panel.standardised_errors(i, anchors, omega, T0) ** 2)) for i in trials]
    for i, size in zip(trials, whole, strict=True):
        i.scale *= max(1, size / (LARGEST_ERROR * np.median(whole)))
    z = np.abs([panel.standardised_errors(i, anchors, omega, T0)[E].mean() for i in trials])
    by_round = {s: z[[i.s == s for i in trials]] for s in cast}
    with mock.patch.object(panel, "EARLIER_TRIALS", EARLIER_TRIALS):
        share = panel.shares(trials, W_now, W_earlier, T0)

    if N >= panel.FEWEST_TO_JUDGE:
        real.scale *= 1 + BEYOND_RANGE * np.clip(log(rounds[-1].S[N] / max(rounds[-1].S[:N])), 0, 1)
    F, factor, placebos_now = 1, 1, rounds[-1].units[:-1]
    if len(mu) == 1:
        factor = record({s: by_round[s] for s in cast if s < T0}, T0, T1)
    else:
        time_weights = omega @ anchors[:, E].mean(axis=1) @ panel.memories(T0)
        F_like = panel.like_floor(placebos_now, members, mu, real.scale, T0)
        F = group_factor(placebos_now, real, F_like, time_weights, T1, G)
    tails, size = fit_tails(by_round.values(), W_now + W_earlier)
    nu = W_now + W_earlier + panel.SPARE_TRIALS
    variance = (F * factor * real.scale * (1 + panel.OPTIMISM / nu) * (share @ z) / size) ** 2
    for d, V in adjusted.errors:
        variance += d[T0 + E].mean(axis=0) @ V @ d[T0 + E].mean(axis=0)

    effects = omega @ panel.errors(real, anchors)
    return Single(
        att=effects[E].mean(),
        se=sqrt(variance),
        df=1 / (1 / tails + 1 / nu),
        effects=effects,
        weights=dict(zip(LEARNERS, omega, strict=True)),
        rmse=dict(zip(LEARNERS, np.sqrt(loss), strict=True)),
        donor_weights=coefficients,
        donor_shares=np.maximum(leaning, 0) / np.maximum(leaning, 0).sum(),
        rounds=rounds,
        cycles=cycles,
        record=factor,
        tails=tails,
        F=F,
    )
