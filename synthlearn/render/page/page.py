"""One HTML page that needs nothing else: the headlines, the finding, and what stands behind it."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from html import escape
from importlib.resources import files
from pathlib import Path
from typing import Any

import numpy as np

from synthlearn.checks.review import CLAIMS
from synthlearn.errors import SynthError, listing, plural
from synthlearn.inference.estimate import Interval
from synthlearn.notes import Note, heading
from synthlearn.questions.groups import Groups
from synthlearn.questions.outcomes import Outcomes
from synthlearn.render.charts.analysis import offered
from synthlearn.render.charts.estimates import estimates_chart
from synthlearn.render.estimates import side_by_side
from synthlearn.render.numbers import amount, level, percent, rate
from synthlearn.render.page import charts
from synthlearn.render.page.figure import figure_html
from synthlearn.render.readout import Readout
from synthlearn.render.tables.frames import group_table, robustness_table
from synthlearn.render.tables.outcomes import finding, outcomes_summary
from synthlearn.render.tables.summary import summarise
from synthlearn.render.words import describe, interval_text
from synthlearn.version import __version__


def write_page(path: Any, readout: Readout, groups: Any, title: str | None, call: str) -> None:
    title = _title(title, f"The effect on {readout.outcome}")
    _write(path, title, _subtitle(readout), _body(readout, groups, call))


def write_outcomes(
    path: Any,
    outcomes: Outcomes,
    alpha: float,
    spend: Any,
    groups: Any,
    title: str | None,
    calls: Sequence[str],
) -> None:
    title = _title(title, f"The effects on {listing(list(outcomes.studies))}")
    readouts = [Readout.of(study, alpha, spend) for study in outcomes.studies.values()]
    chart = estimates_chart(side_by_side(outcomes, alpha))
    parts = [
        f'<p class="finding">{escape(finding(outcomes, alpha))}</p>',
        figure_html(chart.xlabel, replace(chart, title="", xlabel="")),
        outcomes_summary(outcomes, alpha).as_html(),
    ]
    for name, readout, call in zip(outcomes.studies, readouts, calls, strict=True):
        with heading(f"For {name}: "):
            body = _body(readout, groups, call)
        parts.append(f"<header><h1>{escape(name)}, by itself</h1></header>\n{body}")
    _write(path, title, _subtitle(readouts[0]), "\n".join(parts))


def _title(given: Any, otherwise: str) -> str:
    if not isinstance(given, str | None):
        raise SynthError(f"title must be text, not {given!r}.")
    return given or otherwise


def _write(path: Any, title: str, subtitle: str, body: str) -> None:
    style = files("synthlearn.render.page").joinpath("page.css").read_text(encoding="utf-8")
    text = f"""<!DOCTYPE html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>{escape(title)}</title>
<style>{style}</style>
</head>
<body>
<header><h1>{escape(title)}</h1><p>{subtitle}</p></header>
{body}
<footer>synthlearn {__version__}</footer>
</body>
</html>
"""
    try:
        Path(path).expanduser().write_text(text, encoding="utf-8", errors="xmlcharrefreplace")
    except (OSError, TypeError) as error:
        raise SynthError(
            f"Cannot write the report ({error}). Give a file in a folder that exists."
        ) from None


def _body(readout: Readout, given: Any, call: str) -> str:
    study, alpha = readout.study, readout.alpha
    groups = None if given is None else study.groups(given, alpha)
    doubts, doubted = [study.warning, *readout.spend_notes], bool(groups and groups.doubts)
    robustness = robustness_table(study, alpha).summary().as_html()
    whole = next(iter(offered(study, alpha).makers.values()))()
    return f"""<dl class="headlines">{"".join(_headlines(readout))}</dl>
{_warnings(doubts)}
<p class="finding">{escape(describe(readout, groups_doubted=doubted))}</p>
{figure_html(*charts.main_figure(readout))}
{figure_html(*charts.total_figure(readout))}
{_groups(readout, groups) if groups else ""}
<h2>Checks</h2>
<ul class="checks">{"".join(_checks(readout))}</ul>
{_warnings([study.units_warning])}
{_notes(readout)}
<h2>For the analyst</h2>
{_folded("Estimates, controls and learners", summarise(study, alpha, reassures=False).as_html())}
{_folded("The whole history", figure_html(whole.title, charts.bare(whole)))}
{_folded("Robustness: the effect under other choices", robustness)}
{_folded("How this was made", f"<pre>{escape(call)}</pre>")}"""


def _subtitle(readout: Readout) -> str:
    analysis, periods = readout.analysis, readout.analysis.effects.evaluated_periods
    treated = dict.fromkeys(c.panel.units[j] for c in analysis.cases for j in c.panel.treated)
    controls = len({unit for case in analysis.cases for unit in case.panel.controls})
    names = listing([f"<bdi>{escape(str(label))}</bdi>" for label in treated], 6)
    span = f"{periods.span(range(len(periods)))} ({plural(len(periods), readout.period)})"
    pool = f"{controls:,} untreated {readout.units(controls)}"
    return f"{escape(span)}. Treated: {names}. Compared with {escape(pool)}."


def _headlines(readout: Readout) -> Iterator[str]:
    def card(name: str, values: Interval, show: Callable[[float], str], signed: bool) -> str:
        span = f"{level(1 - readout.alpha)} interval: {interval_text(values, show)}"
        estimate = "+" * bool(signed and values.estimate > 0) + show(values.estimate)
        return f"<div><dt>{escape(name)}</dt><dd>{estimate}</dd><dd>{span}</dd></div>"

    if readout.spend and not np.isnan(readout.returns.estimate):
        name = f"Return on {readout.spend.column or 'spend'}"
        yield card(name, readout.returns, lambda value: rate(value, readout.returns), False)
    if np.isnan(readout.lift.estimate):
        mean = readout.analysis.estimate.at(readout.alpha)
        yield card(f"Effect per {readout.period}", mean, lambda value: amount(value, mean), True)
    else:
        # A mean of logs counts small units as much as large ones, and a total does not.
        typical = readout.scale.plain_log and readout.analysis.treated_count > 1
        name = f"Lift in the typical {readout.units(1)}" if typical else "Lift"
        yield card(name, readout.lift, percent, True)
    if not np.isnan(readout.total.estimate):
        name = f"Total effect on {readout.summed_outcome}"
        yield card(name, readout.total, lambda value: amount(value, readout.total), True)


def _groups(readout: Readout, found: Groups) -> str:
    return f"""<h2>By group</h2>
{_warnings(found.doubts)}
{figure_html(*charts.groups_figure(readout, found))}
{"<p>The table is in logs.</p>" if readout.scale.plain_log else ""}
{group_table(found, readout.alpha, None).summary().as_html()}"""


def _checks(readout: Readout) -> Iterator[str]:
    review, rows = readout.study.review, []
    for name, (status, message) in review.statuses.items():
        said = "" if name in review.checks and review.checks[name] is None else message
        rows.append((CLAIMS[name].format(period=readout.period), status, said))
    if readout.spend:
        said = " ".join(note.message for note in readout.spend_notes)
        failed = any(note.kind != "carryover" for note in readout.spend_notes)
        rows.append(("The change in spend is clear", "failed" if failed else "passed", said))
    for claim, status, message in rows:
        kind, verdict = status.replace("not run", "skipped"), status.capitalize()
        note = f"<small>{escape(message)}</small>" if message else ""
        yield f'<li><strong class="{kind}">{verdict}</strong><span>{claim}</span>{note}</li>'


def _notes(readout: Readout) -> str:
    notes = [*readout.study.review.remarks, *filter(None, [readout.study.total.caveat])]
    items = "".join(f"<li>{escape(note.message)}</li>" for note in notes)
    return f"<h2>Notes on the data</h2><ul>{items}</ul>" if notes else ""


def _warnings(notes: Sequence[Note | None]) -> str:
    return "".join(f'<p class="warning">{escape(note.message)}</p>' for note in notes if note)


def _folded(name: str, content: str) -> str:
    return f"<details><summary>{name}</summary>\n{content}\n</details>"
