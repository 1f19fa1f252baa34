"""The report's first part, for the reader who decides. It prints on two pages.

A colour means one thing: black is observed or estimated, blue is what would have been, pale blue
is an interval, and orange is a warning.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from html import escape

import numpy as np

from synthlearn.errors import listing, plural
from synthlearn.inference.estimate import Interval
from synthlearn.questions.meaning import label, treated_units
from synthlearn.render import decision
from synthlearn.render.money import one_of
from synthlearn.render.numbers import amount, interval_text, level, percent
from synthlearn.render.page import charts
from synthlearn.render.page.figure import figure_html
from synthlearn.render.readout import Readout

# The most cells for which two pages have room: for their grounds, and for two figures each.
MOST_CELLS, MOST_DRAWN = 4, 3


def front(readout: Readout, outcomes: str = "") -> str:
    cells = {label(name): own for name, own in readout.cells.items()}
    parts = [_decision(readout, cells), _cautions(readout, cells)]
    if not readout.opposed:
        parts += ["<h2>All cells together</h2>"] * bool(cells)
        parts.append(f'<dl class="headlines">{"".join(_headlines(readout))}</dl>')
    parts += [_cells(readout, cells), outcomes] if cells else [outcomes, _figures(readout)]
    if 0 < len(cells) <= MOST_CELLS:
        parts.append(_figures_of_cells(cells, both=len(cells) + bool(outcomes) <= MOST_DRAWN))
    return "\n".join([*parts, _checked(readout, cells)])


def _decision(readout: Readout, cells: Mapping[str, Readout]) -> str:
    def said(opening: str, own: Readout) -> str:
        verdict = decision.verdict(own)
        grounds = f"{decision.grounds(own)} {decision.national(own)}"
        return f"<p><strong>{escape(opening + verdict)}</strong> {escape(grounds.strip())}</p>"

    if len(cells) <= MOST_CELLS:
        each = [said(f"{name}: ", own) for name, own in cells.items()]
    else:  # those with one verdict share a line
        alike: dict[str, list[str]] = {}
        for name, own in cells.items():
            alike.setdefault(decision.verdict(own), []).append(name)
        lines = (f"{listing(names, len(names))}: {verdict}" for verdict, names in alike.items())
        each = [f"<p><strong>{escape(line)}</strong></p>" for line in lines]
    if not cells or (readout.judged and not any(own.judged for own in cells.values())):
        each.insert(0, said("All cells: " * bool(cells), readout))
    if compared := cells and decision.comparison(readout):
        each.append(f"<p>{escape(compared)}</p>")
    return f'<div class="decision{" several" * bool(cells)}">{"".join(each)}</div>'


def _cautions(readout: Readout, cells: Mapping[str, Readout]) -> str:
    whose: dict[str, list[str]] = {}
    for name, own in (cells or {"": readout}).items():
        for said in decision.cautions(own):
            whose.setdefault(said, []).append(name)
    each = [
        said if len(names) == max(len(cells), 1) else f"For {listing(names)}: {said}"
        for said, names in whose.items()
    ]
    if cells and not readout.opposed and readout.study.review.warning:
        each.append("Do not rely on the figures for all cells together, since a check failed.")
    if readout.interim:
        last = readout.analysis.effects.evaluated_periods
        each.insert(
            0,
            f"This is an interim read-out, with data up to {last.name(len(last) - 1)}. The test "
            "has not ended, and stopping it on these intervals would overstate the evidence.",
        )
    return "".join(f'<p class="warning">{escape(said)}</p>' for said in each)


def _headlines(readout: Readout) -> Iterator[str]:
    def card(name: str, values: Interval, show: Callable[[float], str], signed: bool) -> str:
        span = f"{level(1 - readout.alpha)} interval: {interval_text(values, show)}"
        estimate = "+" * bool(signed and values.estimate > 0) + show(values.estimate)
        return (
            f"<div><dt>{escape(name)}</dt><dd>{escape(estimate)}</dd><dd>{escape(span)}</dd></div>"
        )

    if readout.spend and not np.isnan(readout.returns.estimate):
        name = f"Return on {readout.spend.column or 'spend'}"
        yield card(name, readout.returns, readout.as_return, False)
    if not np.isnan(readout.cost.estimate):
        yield card(f"Cost per extra {one_of(readout.name)}", readout.cost, readout.as_cost, False)
    if not np.isnan(readout.lift.estimate):
        yield card(f"Lift{readout.typical}", readout.lift, percent, True)
    elif not _in_logs(readout):
        mean = readout.analysis.estimate.at(readout.alpha)
        yield card(f"Effect per {readout.period}", mean, lambda value: amount(value, mean), True)
    if not np.isnan(readout.total.estimate):
        yield card(f"Total effect on {readout.name}", readout.total, readout.as_total, True)


def _in_logs(readout: Readout) -> bool:
    """Whether only the total is in the outcome's own units."""
    return readout.scale.kind == "shifted log" and not readout.scale.rate


def _figures(readout: Readout) -> str:
    main = "" if _in_logs(readout) else figure_html(*charts.main_figure(readout))
    rest = charts.total_figure(readout), charts.spend_figure(readout)
    return main + "".join(figure_html(*figure) for figure in rest if figure)


def _figures_of_cells(cells: Mapping[str, Readout], both: bool) -> str:
    """Each one's spend and, if there is room, its outcome. The last row has the legends."""
    found = []
    for name, own in cells.items():
        main = None if _in_logs(own) else charts.main_figure(own)
        each = [main, charts.spend_figure(own) or charts.total_figure(own)][not both :]
        found += [(f"{name}: {figure.caption}", figure.chart) for figure in each if figure]
    halves = (
        figure_html(caption, chart if k >= len(found) - 2 else charts.unlabelled(chart), half=True)
        for k, (caption, chart) in enumerate(found)
    )
    return f'<div class="halves">{"".join(halves)}</div>'


def _cells(readout: Readout, cells: Mapping[str, Readout]) -> str:
    units = readout.units(2).capitalize()
    rows = {
        name: {units: escape(listing(treated_units(own.analysis), 4)), **_measures(own)}
        for name, own in cells.items()
    }
    measure, pairs = readout.compared
    for (a, b), difference in pairs.items() if len(cells) <= MOST_CELLS else ():
        values = difference.at(readout.alpha)
        shown = _entry(values, decision.as_difference(measure, values))
        rows[f"{label(a)} - {label(b)}"] = {measure.capitalize(): shown}
    return f"""<h2>The cells side by side</h2>
{_table("Cell", rows, readout.alpha)}
{figure_html(*charts.cells_figure(readout))}"""


def every_outcome(readouts: Sequence[Readout], adjusted: Sequence[float]) -> str:
    """Cells have a row for each outcome but the first, which their own table has."""
    rows, skipped = {}, bool(readouts[0].cells)
    for readout, pvalue in zip(readouts[skipped:], adjusted[skipped:], strict=True):
        cells = {f"{readout.name}, {label(name)}": own for name, own in readout.cells.items()}
        for name, own in (cells or {readout.name: readout}).items():
            said = decision.verdict(own)
            if not (cells or own.judged or own.study.review.warning):
                said = "A clear effect." if pvalue <= own.alpha else "No clear effect."
            measures = {k: entry for k, entry in _measures(own).items() if k != "Spend"}
            rows[name] = {**measures, "Finding": escape(said)}
    title = "The other outcomes" if skipped else "Every outcome"
    return f"<h2>{title}</h2>\n{_table('Outcome', rows, readouts[0].alpha)}"


def _measures(own: Readout) -> dict[str, str]:
    change = own.spend.change if own.spend else np.nan
    return {
        "Lift": _entry(own.lift, percent),
        "Total effect": _entry(own.total, own.as_total),
        "Spend": "" if np.isnan(change) else escape("+" * (change > 0) + own.as_spend(change)),
        "Return": _entry(own.returns, own.as_return),
        "Cost of one more": _entry(own.cost, own.as_cost),
    }


def _entry(values: Interval, show: Callable[[float], str]) -> str:
    if np.isnan(values.estimate):
        return ""
    return f"{escape(show(values.estimate))} <small>{escape(interval_text(values, show))}</small>"


def _table(stub: str, rows: Mapping[str, Mapping[str, str]], alpha: float) -> str:
    """Of entries that are HTML already. A column with none is left out."""
    columns = [k for k in next(iter(rows.values())) if any(row.get(k) for row in rows.values())]
    header = "".join(f"<th>{escape(name)}</th>" for name in (stub, *columns))
    body = "".join(
        f'<tr><th scope="row">{escape(name)}</th>'
        + "".join(f"<td>{row.get(k, '')}</td>" for k in columns)
        + "</tr>"
        for name, row in rows.items()
    )
    note = f"<p><small>Below each estimate is its {level(1 - alpha)} interval.</small></p>"
    return f"<table><thead><tr>{header}</tr></thead><tbody>{body}</tbody></table>{note}"


def _checked(readout: Readout, cells: Mapping[str, Readout]) -> str:
    reviews = [own.study.review for own in (cells or {"": readout}).values()]
    found = [each.status for review in reviews for each in review.statuses.values()]
    verbs = {"passed": "passed", "failed": "failed", "not run": "could not run"}
    counts = [f"{found.count(status)} {verb}" for status, verb in verbs.items() if status in found]
    said = f"Of {plural(len(found), 'check')}, {' and '.join(counts)}."
    said += " None can see other events at the same time."
    study = readout.study
    notes = [n for n in study.review.remarks if n.kind not in ("file", "interim", "cooldown")]
    if count := len([*notes, *readout.notes, *filter(None, [study.units_warning])]):
        said += f" The analyst's part has {plural(count, 'further warning')}."
    return f"<p>{escape(said)}</p>"
