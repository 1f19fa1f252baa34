"""What a read-out comes to, in words for the reader who decides. They have no code and no logs."""

from collections.abc import Callable

import numpy as np

from synthlearn.checks.review import CLAIMS
from synthlearn.errors import plural
from synthlearn.inference.estimate import Interval
from synthlearn.notes import written
from synthlearn.questions.meaning import label
from synthlearn.render.money import one_of
from synthlearn.render.numbers import interval_text, level, percent, rate
from synthlearn.render.readout import Readout

MOST_PAIRS = 3  # of cells, with a sentence each
# Notes that change what the headlines mean, and so stand beside them.
FOR_ALL_READERS = (
    "cooldown",
    "delivery",
    "spend",
    "opposite spend",
    "repeated spend",
    "outlasting",
    "rollout",
)


def grounds(readout: Readout) -> str:
    return _return(readout) if readout.has_return else _effect(readout)


def verdict(readout: Readout) -> str:
    each = readout, *readout.cells.values()
    if any(own.study.review.warning for own in each):
        return "No decision, since a check failed."
    if any(note.doubts for own in each for note in own.spend_notes) and readout.judged:
        return "No decision, since the spend is in doubt."
    said = _paid(readout) if readout.judged else _moved(readout)
    return f"So far, {said}." if readout.interim else f"{said[0].upper()}{said[1:]}."


def _paid(readout: Readout) -> str:
    _, lower, upper = readout.returns
    if lower <= readout.terms.break_even <= upper:
        return "it is not settled whether the spend paid"
    said = "the spend paid" if lower > readout.terms.break_even else "the spend did not pay"
    return said + " in the time counted" * bool(readout.study.total.outlasting)


def _moved(readout: Readout) -> str:
    has_total = not np.isnan(readout.total.estimate)
    _, lower, upper = readout.total if has_total else readout.analysis.estimate.at(readout.alpha)
    if lower > 0 or upper < 0:
        return f"the data show a {'rise' if lower > 0 else 'fall'} in {readout.name}"
    return f"the data neither show an effect on {readout.name} nor rule one out"


def _return(readout: Readout) -> str:
    assert readout.spend
    terms, returns, cut = readout.terms, readout.returns, readout.spend.change < 0
    size, column = readout.as_spend(abs(readout.spend.change)), readout.spend.column or "spend"
    said = f"{'A cut of' if cut else 'An extra'} {size} in {column}"
    gained = readout.total.estimate
    said += f" {'brought' if gained > 0 else 'lost'} {readout.as_total(abs(gained))}"
    said += f"{' of' * (readout.kind != 'count')} {readout.name}"
    said += ", so that spend had" if cut else ","
    said += f" a return of {with_interval(readout, returns, readout.as_return)}"
    if terms.break_even:
        said += f", against a break-even of {readout.as_return(terms.break_even)}."
    elif 0 < returns.lower < returns.upper < np.inf:
        said += f". It paid if it breaks even at a return below {readout.as_return(returns.lower)}."
    else:
        said += "."
    return f"{said} {cost_sentence(readout)}".strip()


def cost_sentence(readout: Readout) -> str:
    if np.isnan((cost := readout.cost).estimate):
        return ""
    said = f"Each extra {one_of(readout.name)} cost {readout.as_cost(cost.estimate)}"
    said += f" ({interval_text(cost, readout.as_cost)})"
    most = readout.terms.break_even and readout.as_cost(1 / readout.terms.break_even)
    return f"{said}, and is worth {most}." if most else f"{said}."


def _effect(readout: Readout) -> str:
    found = []
    if not np.isnan(readout.lift.estimate):
        found.append(f"a lift of {with_interval(readout, readout.lift, percent)}{readout.typical}")
    if not np.isnan(readout.total.estimate):
        found.append(f"a total effect of {with_interval(readout, readout.total, readout.as_total)}")
    return f"The estimate is {', and '.join(found)}." if found else ""


def with_interval(readout: Readout, values: Interval, show: Callable[[float], str]) -> str:
    span = f"{level(1 - readout.alpha)} interval: {interval_text(values, show)}"
    return f"{show(values.estimate)} ({span})"


def comparison(readout: Readout) -> str:
    """Which cells did better than which."""
    measure, pairs = readout.compared
    doubted = {name for name, own in readout.cells.items() if own.study.review.warning or own.notes}
    pairs = {pair: each for pair, each in pairs.items() if doubted.isdisjoint(pair)}
    intervals = {pair: each.at(readout.alpha) for pair, each in pairs.items()}
    ahead = [
        (b, a) if upper < 0 else (a, b)
        for (a, b), (_, lower, upper) in intervals.items()
        if lower > 0 or upper < 0
    ]
    if not ahead:
        return f"The data do not tell their {measure}s apart." if pairs else ""
    if len(ahead) > MOST_PAIRS:
        return f"The {measure}s differ in {len(ahead)} of the {len(pairs)} pairs of cells."
    each = [f"higher for {label(a)} than for {label(b)}" for a, b in ahead]
    said = f"The {measure} is {', and '.join(each)}"
    if len(pairs) > 1:
        return f"{said}, of {len(pairs)} pairs that were compared."
    (found,) = intervals.values()
    gap = found if found.estimate > 0 else Interval(-found.estimate, -found.upper, -found.lower)
    return f"{said}, by {with_interval(readout, gap, as_difference(measure, gap))}."


def as_difference(measure: str, beside: Interval) -> Callable[[float], str]:
    if measure == "return":
        return lambda value: rate(value, beside)
    return lambda value: percent(value).replace("%", " points")


def national(readout: Readout) -> str:
    """Only for units that were drawn at random, and that can speak for the rest."""
    if not readout.drawn or readout.study.review.warning or np.isnan(readout.total.estimate):
        return ""
    found = readout.study.rollout
    if any(note.doubts for note in found.notes):
        return ""
    total = found.estimate.at(readout.alpha)
    shown = with_interval(readout, total, lambda value: readout.as_total(value, total))
    return (
        f"In all {found.units:,} {readout.units(found.units)} the effect would have been {shown}."
    )


def cautions(readout: Readout) -> list[str]:
    """The warnings that bear on the decision, without the advice that is for the analyst."""
    study, said = readout.study, []
    failed = [k for k, found in study.review.statuses.items() if found.status == "failed"]
    if claims := [CLAIMS[name].format(period=readout.period) for name in failed]:
        doubted = "; or that ".join(claim[0].lower() + claim[1:] for claim in claims)
        said.append(f"Do not rely on this result. The checks could not confirm that {doubted}.")
    notes = [*study.review.remarks, study.total.outlasting, *readout.spend_notes, *readout.notes]
    notes += study.rollout.notes if national(readout) else []
    said += [n.opening + written(n.evidence) for n in notes if n and n.kind in FOR_ALL_READERS]
    if any(note.opening for note in readout.spend_notes):  # from the checks of its own analysis
        said.append("The change in spend is in doubt, and so is the return.")
    if readout.spend and (skipped := readout.analysis.settings.carryover):
        said.append(f"The return leaves out the first {plural(skipped, readout.period)}.")
    return list(dict.fromkeys(filter(None, [*said, on_units(readout)])))


def on_units(readout: Readout) -> str:
    """That a return is not what a break-even is usually set against."""
    if not (readout.spend or readout.terms.break_even):
        return ""
    if readout.scale.rate:
        return "A rate has no return."
    if readout.scale.why_no_total:
        return "The outcome is transformed, so its total and return cannot say if the spend paid."
    if readout.judged and readout.study.source.formula.rescaled:
        return "The outcome is rescaled, and the break-even is taken to be in the same units."
    return ""
