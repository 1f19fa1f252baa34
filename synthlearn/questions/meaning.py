"""What the rows of a table of effects measure, and over which units and periods."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from synthlearn.core.analysis import Analysis
from synthlearn.data.columns import text
from synthlearn.errors import listing, plural
from synthlearn.inference.case import Case
from synthlearn.notes import Remark
from synthlearn.questions.characteristics import treated_places
from synthlearn.questions.groups import Groups
from synthlearn.questions.rows import Row

QUANTITIES = {
    "average": "Effect on {}",
    "relative": "Lift in {}",
    "total": "Total effect on {}",
    "return": "Return in {}",
}
MOST_DESCRIBED = 12  # rows or groups, each with a sentence of its own
MOST_NAMED = 12  # units in one note, which is about two lines
UNSEEN = "For a test on unseen periods, use pretrends()."


def label(name: Any) -> str:
    """Of a row, whose name may have several levels."""
    parts = name if isinstance(name, tuple) else (name,)
    return ", ".join(text(part).removesuffix(" 00:00:00") for part in parts)


def title(measure: str, outcomes: str, levels: Sequence[Any]) -> str:
    by = f", by {' and '.join(map(str, levels))}" if levels else ""
    return QUANTITIES[measure].format(outcomes) + by


def of_rows(rows: Sequence[Row], measure: str, over: Any) -> list[str]:
    analyses = [row.analysis for row in rows]
    said = [" ".join(dict.fromkeys(_measure(each, measure) for each in analyses))]
    if isinstance(over, str):
        by_time = over == "event"
        said.append("Event time 0 is the first treated period." * by_time)
        said.append(changing_units(rows))
    else:
        spans = {label(row.name): _periods(row.analysis) for row in rows}
        if len(distinct := set(spans.values())) == 1:
            said.append(f"Periods: {distinct.pop()}.")
        else:
            each = [f"{name}: {span}" for name, span in spans.items()]
            more = f"; and {len(each) - MOST_DESCRIBED} more" * (len(each) > MOST_DESCRIBED)
            said.append(f"Periods, for {'; '.join(each[:MOST_DESCRIBED])}{more}.")
        if any(each.effects.span.among == "counted" for each in analyses):
            said.append("They include the cooldown.")
        if over is None and len({_times(each) for each in analyses}) > 1:
            unlike = (
                "The rows cover different times since adoption, so an effect that grows or fades "
                "makes them differ."
            )
            said.append(Remark.of(unlike, "To compare like with like, give a window in over=."))
    if isinstance(over, Mapping):
        said += [changing_units(rows), *_unevaluated(rows)]
    if over is not None:
        said += map(other_inference, analyses)
    if side := analyses[0].settings.side:
        sign = "positive" if side > 0 else "negative"
        said.append(f"An effect's interval is one-sided, for a {sign} one. A difference's is not.")
    return [sentence for sentence in said if sentence]


def of_groups(groups: Groups, outcome: str | None = None) -> list[str]:
    """Who is in each, and what its checks found."""
    checks = []
    for name, review in groups.reviews.items():
        statuses = review.statuses
        failed = [check for check, found in statuses.items() if found.status == "failed"]
        run = len(statuses) - len(review.not_run)
        if failed or len(groups.reviews) <= MOST_DESCRIBED:
            found = f"failed {' and '.join(failed)}" if failed else f"passed the {run} that ran"
            checks.append(f"{label(name)} {found}")
    rest = len(groups.reviews) - len(checks)
    checks += [f"{plural(rest, 'group')} passed all that ran"] * bool(rest)
    return [
        members_of(groups),
        f"Checks{f' of {outcome}' if outcome else ''}: {'; '.join(checks)}.",
    ]


def members_of(groups: Groups) -> str:
    """Their names or, if those would be many, their numbers."""
    units = {label(name): treated_units(own) for name, own in groups.analyses.items()}
    if sum(map(len, units.values())) <= MOST_NAMED:
        return " ".join(
            f"Units in {name}: {listing(own, len(own))}." for name, own in units.items()
        )
    counts = [f"{len(own):,} in {name}" for name, own in units.items()]
    return f"Units: {listing(counts, MOST_DESCRIBED)}."


def named_or_counted(units: Sequence[Any], noun: str = "unit") -> str:
    return listing(units, MOST_NAMED) if len(units) <= MOST_NAMED else plural(len(units), noun)


def treated_units(analysis: Analysis) -> list[Any]:
    return [analysis.panel.units[j] for j in treated_places(analysis)]


def changing_units(rows: Sequence[Row]) -> str:
    """Whether some group's rows over time have different units behind them."""
    seen: dict[Any, set[frozenset[Any]]] = {}
    for row in rows:
        seen.setdefault(row.name[:-1], set()).add(frozenset(treated_units(row.analysis)))
    if all(len(each) == 1 for each in seen.values()):
        return ""
    return "The units behind the rows change over time, which can itself move the effect."


def other_inference(analysis: Analysis) -> str:
    if (name := analysis.effects.error.name) not in ("conformal", "ttest"):
        return ""
    return (
        f"The {name!r} inference has an interval for the ATT alone. These rest on the held-out "
        "gaps, as the bands for single periods do."
    )


def reach(analysis: Analysis) -> str:
    times = analysis.effects.event_time
    return f"The data run from {times.min()} to {times.max()} periods since adoption."


def _measure(analysis: Analysis, measure: str) -> str:
    panel, scale = analysis.panel, analysis.panel.scale
    before = ", before taking logs" * scale.logged
    if measure == "relative":
        level = "outcome before taking logs" if scale.logged else "untreated level"
        return f"An estimate is the effect as a share of the {level}, so 0.05 is 5%."
    if measure == "total":
        return f"An estimate is the effect summed over its treated units and periods{before}."
    if measure == "return":
        return f"An estimate is its total effect{before}, over its change in spend."
    if scale.pooled:
        return "An estimate is the effect on the ratio of sums over its treated units and periods."
    mean = "weighted mean" if panel.unit_weights else "mean"
    return f"An estimate is the {mean} effect per treated unit and period."


def _times(analysis: Analysis) -> tuple[int, int]:
    times = analysis.effects.event_time[analysis.effects.evaluated]
    return int(times.min()), int(times.max())


def _periods(analysis: Analysis) -> str:
    periods, (first, last) = analysis.effects.evaluated_periods, _times(analysis)
    times = f"event time {first}" if first == last else f"event times {first} to {last}"
    return f"{periods.span(range(len(periods)))} ({times})"


def _unevaluated(rows: Sequence[Row]) -> list[str]:
    kinds: dict[str, list[str]] = {}
    seen = []
    for row in rows:
        effects, name = row.analysis.effects, label(row.name)
        if np.any(effects.evaluated & effects.after):
            kinds.setdefault("Periods after treatment ended count in {}.", []).append(name)
        if np.any(effects.evaluated & effects.where(_skipped)):
            said = "Periods of carryover or anticipation, which the ATT skips, count in {}."
            kinds.setdefault(said, []).append(name)
        if any(part.early for part in row.analysis.parts):
            seen.append(name)
    early = [Remark.of(f"The fit has seen the periods of {listing(seen)}.", UNSEEN)] * bool(seen)
    return [*(said.format(listing(names)) for said, names in kinds.items()), *early]


def _skipped(case: Case) -> range:
    return range(case.panel.start, case.fit.windows.evaluate.start)
