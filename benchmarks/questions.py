"""Coverage of aggregate(), event_study(), heterogeneity(), ratio() and several outcomes.

Effects are planted in up to 12 random units of each real panel that has 18 or more, at one date or
at three. Width is the factor by which the 90% intervals could shrink and still cover 90%.
"""

import numpy as np
import pandas as pd
from common import METHOD, arguments, long_form, rate, show, unchecked, untreated_panels
from joblib import Parallel, delayed
from untreated import CHOSEN_ON

ALPHA = 0.1
OPTIONS = {"learners": ["did", "ridge"], "n_boot": 19} if METHOD == "paper" else {}


def panels():
    for folder in ("everyday", "untreated"):
        for k, (name, (Y, start)) in enumerate(untreated_panels(folder).items()):
            seen = k % 2 == 0 if folder == "everyday" else name in CHOSEN_ON
            if Y.shape[1] >= 18:
                yield "chosen on" if seen else "unseen", Y, start


class Draw:
    def __init__(self, Y, start, staggered, seed):
        self.random = random = np.random.default_rng(seed)
        self.Y, self.length = random.permutation(Y, axis=1), len(Y) - start
        self.count = min(12, Y.shape[1] // 3)
        self.step = max(1, self.length // 4) * staggered
        self.dates = start - self.step * random.permutation(np.arange(self.count) % 3)
        self.since = np.full(Y.shape, -len(Y))
        self.since[:, : self.count] = np.arange(len(Y))[:, None] - self.dates
        self.treated = self.since >= 0
        apart = Y - Y.mean(axis=1, keepdims=True)
        self.noise = np.median(np.diff(apart[:start], axis=0).std(axis=0))

    def fit(self, outcome, y, **columns):
        data = long_form(y, **{k: np.broadcast_to(x, y.shape) for k, x in columns.items()})
        call = {"unit": "unit", "time": "time", "treat_time": dict(enumerate(self.dates))}
        return unchecked(f"{outcome} ~ controls", data, method=METHOD, **call | OPTIONS)


def misses(table, truth):
    """Each row's error over the reach of its interval on that side."""
    error = np.asarray(truth) - table["estimate"]
    return list(error / (table["upper"].where(error > 0, table["lower"]) - table["estimate"]))


def groups_and_times(draw):
    """The effect grows with time since adoption, up to the end of the shortest exposure."""
    half, last = draw.length // 2, draw.length - 1
    path = draw.noise * (1 + np.arange(draw.length) / draw.length)
    effects = np.where(draw.treated, path[np.clip(draw.since, 0, last)], 0)
    group = np.arange(draw.Y.shape[1]) % 3
    res, found = draw.fit("y", draw.Y + effects, group=group, side=group > 0), {}

    table = res.aggregate("side", alpha=ALPHA)
    truth = [effects[draw.treated & ((group > 0) == side)].mean() for side in table.index]
    found["Groups"] = misses(table, truth)
    found["Differences of groups"] = misses(table.differences(), truth[0] - truth[1])
    table = res.aggregate("group", {"all": (0, last)}, alpha=ALPHA, joint=True)
    found["Joint intervals of three groups"] = [max(misses(table, path.mean()))]
    found["Three equal groups"] = table.pvalue_equal

    table = res.aggregate(over={"early": (0, half - 1), "late": (half, last)}, alpha=ALPHA)
    truth = path[:half].mean(), path[half:].mean()
    found["Windows"] = misses(table, truth)
    found["Differences of windows"] = misses(table.differences(), truth[0] - truth[1])
    if draw.step:
        table = res.aggregate("cohort", {"all": (0, last)}, alpha=ALPHA)
        found["Cohorts"] = misses(table, path.mean())
        found["Differences of cohorts"] = misses(table.differences(), 0)

    for name, reference in {"the baseline": None, "-1": -1}.items():
        options = {"reference": reference, "window": (-min(half + 1, 5), last)}
        table = res.event_study(ALPHA, **options).drop(index=-1)
        truth = np.where(table.index < 0, 0, path[np.maximum(table.index, 0)])
        found[f"Event times, from {name}"] = misses(table, truth)
        table = res.event_study(ALPHA, joint=True, **options).drop(index=-1)
        found[f"Joint band, from {name}"] = [max(misses(table, truth))]
    return found


def slopes(draw):
    """The effect rises with a dose, varies beside that, and does not depend on size."""
    units = draw.Y.shape[1]
    dose, size = draw.random.uniform(0, 2, units), draw.Y[: draw.dates.min()].mean(axis=0)
    effects = draw.noise * (dose + 0.5 * draw.random.normal(size=units)) * draw.treated
    res = draw.fit("y", draw.Y + effects, dose=dose, rank=size.argsort().argsort())
    return {
        "Slope on a dose": misses(res.heterogeneity("dose", ALPHA), draw.noise),
        "Slope on size": misses(res.heterogeneity("rank", ALPHA), 0),
    }


def ratios(draw):
    """The panel moves the rate, and its other units the visits. Only large markets gain."""
    random, shape = draw.random, draw.Y.shape
    moves = (draw.Y - draw.Y.mean(axis=0)) / np.maximum(draw.Y.std(axis=0), 1e-9)
    sizes = random.lognormal(7, 1.5, shape[1])
    visits = random.poisson(sizes * np.exp(0.3 * random.permutation(moves, axis=1).clip(-4, 4)))
    visits[random.random(shape) < 0.01] = 0
    rates = random.uniform(0.03, 0.08, shape[1]) * np.exp(0.1 * moves.clip(-4, 4))
    untreated = random.binomial(visits, rates)
    orders = untreated * (1 + 0.1 * draw.treated * (sizes > np.median(sizes)))
    res = draw.fit("ratio(y, visits)", orders, visits=visits)
    lift = orders[draw.treated].sum() / untreated[draw.treated].sum() - 1
    return {"The lift in a ratio": misses(res.aggregate(measure="relative", alpha=ALPHA), lift)}


def no_effect(draw):
    """Three outcomes, of which two are correlated."""
    first, second = (draw.random.permutation(draw.Y, axis=1) for _ in range(2))
    res = draw.fit("y + near + far", draw.Y, near=draw.Y + 0.5 * first, far=second)
    return {
        "Three outcomes with no effect": res.pvalue,
        "Equal event times": res["y"].aggregate(over="event").pvalue_equal,
    }


PARTS = {"groups": groups_and_times, "slopes": slopes, "ratios": ratios, "tests": no_effect}


def run(part, half, Y, start, seed):
    draw = Draw(Y, start, seed[-1] % 2, seed)
    found = unchecked(draw, call=PARTS[part])
    return [(name, half, seed[-1] % 2, value) for name, value in found.items()]


def figures(values):
    if np.isscalar(values.iloc[0]):
        return [rate(values <= 0.05), ""]
    misses = np.nan_to_num(np.concatenate(values.tolist()))  # an infinite interval never misses
    covered = np.array([np.mean(np.nan_to_num(each) <= 1) for each in values])
    error = covered.std() / np.sqrt(len(covered))
    return [f"{covered.mean():.3f} ({error:.3f})", f"{1 / np.quantile(misses, 1 - ALPHA):.2f}"]


if __name__ == "__main__":
    given = arguments(__doc__, runs=20, parts=PARTS)
    for part in given.parts:
        draws = [(*panel, [k, n]) for k, panel in enumerate(panels()) for n in range(given.runs)]
        found = Parallel(given.jobs)(delayed(run)(part, *draw) for draw in draws)
        found = pd.DataFrame([row for rows in found for row in rows])
        rows = []
        for name, own in found.groupby(0, sort=False):
            subsets = own[1] == "chosen on", own[1] == "unseen", own[2] == 0, own[2] == 1
            cells = [figures(own[3][kept]) if kept.any() else ["", ""] for kept in subsets]
            rows.append([name, len(own), *(cell for pair in cells for cell in pair)])
        kinds = ["Chosen on", "Unseen", "One date", "Staggered"]
        header = ["Row", "Runs", *(text for kind in kinds for text in (kind, "Width"))]
        show("The share of 90% intervals that cover, or of tests that reject at 5%", rows, header)
