"""What the summaries of a power analysis and of a search for designs say."""

from collections.abc import Callable, Iterator

import numpy as np

from synthlearn.errors import plural
from synthlearn.estimators.settings import Settings
from synthlearn.questions.plans.design import Design, Designs
from synthlearn.questions.plans.power import PowerCurve
from synthlearn.questions.representation import ALIKE
from synthlearn.render.numbers import Number, fixed, level, number, percent, rate
from synthlearn.render.tables.facts import (
    ensemble_rows,
    ignored_rows,
    method_name,
    pool_rows,
    treated_in,
    treated_text,
    window,
)
from synthlearn.render.tables.formats import Summary
from synthlearn.render.tables.layout import Table


def _skipped(settings: Settings) -> list[list[str]]:
    counts = {"Anticipation": settings.anticipation, "Carry-over": settings.carryover}
    return [[name, plural(count, "period")] for name, count in counts.items() if count]


def summarise_power(curve: PowerCurve) -> Summary:
    panel, plan, unit = curve.panel, curve.plan, "%" if curve.plan.percent else ""
    mde, low, high = (curve.detectable(shift) for shift in (0, 1, -1))
    detectable = f"{number(mde)}{unit} (Monte Carlo range {number(low)} to {number(high)})"
    starts = panel.calendar.span(range(curve.starts[0], curve.starts[-1] + 1))
    name = {"att": "the ATT", "sharp": "the sharp null", "average": "the average null"}[plan.test]
    sided = f", one-sided ({curve.settings.alternative})" if curve.settings.side else ""
    facts = [
        ["Treated", treated_text(panel)],
        *pool_rows(panel),
        ["Windows", f"{len(curve.starts)} of {plural(plan.duration, 'period')}, starting {starts}"],
        *ignored_rows([panel]),
        *_skipped(curve.settings),
        *ensemble_rows(curve.settings),
        ["Test", f"{name} at {level(plan.alpha)}, inference '{curve.settings.inference}'{sided}"],
        ["False positives", f"{curve.false_positive_rate:.1%} of windows"],
        [
            f"Detectable at {level(plan.target)}",
            detectable if np.isfinite(mde) else "none of these effects",
        ],
    ]
    rows = [
        [Number.of(f"{e:g}{unit}", e), fixed(power), fixed(se)] for e, power, se in curve.planned
    ]
    note = (
        "Power: the share of past, untreated windows in which the test rejects once the effect is "
        "planted, which means added to the outcome. The Monte Carlo errors count overlapping "
        f"windows as {curve.independent:.1f} independent ones."
    )
    tables = [Table([], facts), Table(["Planted effect", "Power", "Monte Carlo error"], rows)]
    return Summary(
        f"{method_name(curve.settings)}: power for {panel.outcome}",
        tables,
        [note],
        [curve.warning, *curve.notes],
    )


def summarise_designs(found: Designs) -> Summary:
    panel, brief = found.panel, found.brief
    sided = f", one-sided ({found.settings.alternative})" if found.settings.side else ""
    within = f" and {brief.strata}" if brief.strata else ""
    drawn = f"at random, within strata of size{within} (seed {found.settings.seed})"
    facts = [
        *[["Drawn", drawn]] * brief.drawn,
        ["Balanced on" if brief.drawn else "Chosen on", window(panel.calendar, range(found.cut))],
        ["Measured on", window(panel.calendar, range(found.cut, len(panel.calendar)))],
        *([["Same season", window(panel.calendar, found.season)]] if found.season else []),
        *ignored_rows([panel]),
        *_skipped(found.settings),
        ["Test", f"the ATT at {level(brief.alpha)}{sided}, with {level(brief.power)} power"],
    ]
    columns: dict[str, Callable[[Design], str]] = {
        "Treated": lambda design: treated_in(found, design, len(design.treated)),
        "Duration": lambda design: fixed(design.duration, 0),
        "Share": lambda design: percent(design.share),
        "Detects": lambda design: percent(design.mde / 100),
    }
    if found.sheets:  # an earlier release's have no such share
        columns["Represents"] = lambda d: Number.of(f"{d.represents:.0%}", d.represents)
    if brief.cost_per_outcome:
        columns["Budget"] = lambda design: number(design.budget)
    if brief.spend:
        columns["Spend"] = lambda design: number(design.spend)
        columns["Return"] = lambda d: rate(d.detectable_return, [d.detectable_return])
    rows = [[show(design) for show in columns.values()] for design in found.designs]
    title = f"{method_name(found.settings)}: designs for {panel.outcome}"
    tables, warnings = [Table([], facts), Table(list(columns), rows)], [found.warning, *found.notes]
    return Summary(title, tables, [" ".join(_meanings(found))], warnings)


def _meanings(found: Designs) -> Iterator[str]:
    brief, rate_kind = found.brief, found.panel.scale.rate
    yield (
        f"Detects: the smallest lift that method={found.settings.method!r} will find with that "
        "power. It is measured on other periods than those that chose the units."
    )
    if found.season:
        yield "It is raised where the same season of an earlier year was harder."
    whole = {"": "total outcome", "by name": "units", "by formula": "rate's numerator"}[rate_kind]
    yield f"Share: the treated units' part of the {whole}."
    if found.sheets:
        yield f"Represents: the part in units within a factor of {ALIKE} of a treated one's size."
    if brief.cells > 1:
        yield (
            f"A bar separates the {brief.cells} cells. The lift is the one that the least "
            "sensitive cell can detect, and is assumed in all of them."
        )
    if brief.cost_per_outcome:
        yield "Budget: the cost of that lift."
    if brief.spend:
        yield (
            f"Spend: their usual {brief.spend} over the test. Return: the smallest return on that "
            "spend that a test which stops or doubles it would detect."
        )
    if brief.apart:
        yield "Treated units' neighbours must not be controls, so analyse with assignment()."
