"""The report's part for the analyst: every warning, check and table, and the code."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from html import escape

from synthlearn.checks.review import CLAIMS
from synthlearn.notes import Note, distinct, opened
from synthlearn.questions.meaning import label
from synthlearn.render.charts.analysis import offered
from synthlearn.render.page import charts
from synthlearn.render.page.figure import figure_html
from synthlearn.render.readout import Readout
from synthlearn.render.tables.frames import robustness_table
from synthlearn.render.tables.summary import summarise
from synthlearn.render.words import describe


def for_the_analyst(readout: Readout, call: str) -> str:
    study, alpha, cells = readout.study, readout.alpha, readout.cells
    doubts = [study.warning, study.total.outlasting, *readout.spend_notes * (not cells)]
    for name, own in cells.items():
        notes = own.study.review.warning, own.study.total.outlasting, *own.spend_notes, *own.notes
        doubts += [opened(f"For {label(name)}: ", note) for note in notes if note]
    doubted = any(own.study.review.warning for own in cells.values())
    findings = [describe(readout)] if cells else []
    if not readout.opposed:
        pooled = describe(replace(readout, cells={}), doubted)
        findings.append("All treated units together. " * bool(cells) + pooled)
    whole = next(iter(offered(study, alpha).makers.values()))()
    robustness = robustness_table(study, alpha).summary().as_html()
    paragraphs = "".join(f'<p class="finding">{escape(text)}</p>' for text in findings)
    checks = "".join(_checks(readout))
    return f"""{paragraphs}
{_warnings([*doubts, study.units_warning])}
{_notes(readout)}
{_folded("Checks", f'<ul class="checks">{checks}</ul>')}
{_folded("Estimates, controls and learners", summarise(study, alpha, reassures=False).as_html())}
{_folded("The whole history", figure_html(whole.title, charts.bare(whole)))}
{_folded("Robustness: the effect under other choices", robustness)}
{_folded("How this was made", f"<pre>{escape(call)}</pre>")}"""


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
    notes += readout.notes
    notes += distinct(n for own in (readout, *readout.cells.values()) for n in own.spend_remarks)
    items = "".join(f"<li>{escape(note.message)}</li>" for note in notes)
    return f"<h3>Notes on the data</h3><ul>{items}</ul>" if notes else ""


def _warnings(notes: Sequence[Note | None]) -> str:
    return "".join(f'<p class="warning">{escape(note.message)}</p>' for note in notes if note)


def _folded(name: str, content: str) -> str:
    return f"<details><summary>{name}</summary>\n{content}\n</details>"
