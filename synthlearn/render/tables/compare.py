"""What the table of several fits says."""

from synthlearn.core.analysis import Analysis
from synthlearn.errors import listing
from synthlearn.inference.case import Case
from synthlearn.notes import Note
from synthlearn.questions.study import Study
from synthlearn.render.numbers import Number, fixed, level, number, probability
from synthlearn.render.tables.facts import adopters
from synthlearn.render.tables.formats import Summary, Table

STARS = (0.1, 0.05, 0.01)


def comparison(
    names: list[str], studies: list[Study], alpha: float, stars: bool, weights: bool, title: str
) -> Summary:
    analyses = [study.analysis for study in studies]
    # Windows between full dates take two rows each, so that more fits share the page.
    two_rows = any(not fit.staggered and _has_long_windows(fit.case) for fit in analyses)
    sections = [
        [_estimate(fit, alpha, stars) for fit in analyses],
        [{} if fit.staggered else _tests(fit, alpha) for fit in analyses],
        [_setup(fit, two_rows) for fit in analyses],
    ]
    if weights:
        sections.append([{} if fit.staggered else _weights(fit.case) for fit in analyses])
    rows: list[list[str]] = []
    for section in sections:
        labels = dict.fromkeys(label for column in section for label in column)
        block = [[label, *(column.get(label, "") for column in section)] for label in labels]
        rows += [[], *block] if rows and block else block
    notes = ["Standard errors in parentheses."]
    if any(sections[1]):
        notes[0] += " The sharp and average tests are of each fit's null effect."
    if sided := [name for name, fit in zip(names, analyses, strict=True) if fit.settings.side]:
        notes.append(f"The ATT's p-value and interval are one-sided in {listing(sided, 20)}.")
    if stars:
        notes.append("ATT different from zero at: * 10%, ** 5%, *** 1%.")
    doubtful = [name for name, study in zip(names, studies, strict=True) if study.review.warning]
    said = f"The inference is not to be trusted in {listing(doubtful, 20)}. See each summary."
    warning = Note("calibration", said) if doubtful else None
    return Summary(title, [Table(["", *names], rows)], notes, [warning])


def _estimate(fit: Analysis, alpha: float, stars: bool) -> dict[str, str]:
    interval = fit.estimate
    like = max(abs(fit.att), interval.se)
    att, se, low, high = (number(v, like) for v in (fit.att, interval.se, *interval.bounds(alpha)))
    marks = "*" * sum(stars and interval.pvalue <= star for star in STARS)
    return {
        "ATT": Number.of(att + marks, fit.att),
        "Std. err.": Number.of(f"({se})", interval.se),
        f"{level(1 - alpha)} lower": low,
        f"{level(1 - alpha)} upper": high,
        "ATT p-value": probability(interval.pvalue),
    }


def _tests(analysis: Analysis, alpha: float) -> dict[str, str]:
    fit = analysis.case
    if fit.settings.by_trials and not fit.null.any():
        return {}
    sharp, average = map(analysis.one_date.own_test, ("sharp", "average"))
    cells: dict[str, str] = {"Sharp statistic": number(sharp.statistic)}
    if alpha in sharp.critical_values:
        cells[f"{level(alpha)} critical value"] = number(
            sharp.critical_values[alpha], sharp.statistic
        )
    cells["Sharp p-value"] = probability(sharp.pvalue)
    cells["Average p-value"] = probability(average.pvalue)
    if fit.null.any():
        cells["Mean null effect"] = number(fit.null.mean())
    if fit.placebos:
        cells["Placebo p-value"] = probability(fit.placebo_pvalue)
    return cells


def _has_long_windows(case: Case) -> bool:
    return len(case.panel.calendar.span(case.fit.windows.train)) >= 20


def _setup(fit: Analysis, two_rows: bool) -> dict[str, str]:
    panel, first = fit.panel, fit.cases[0]
    cells = {
        "Outcome": panel.outcome,
        "Treated": panel.treated_name,
        "Controls": fixed(len(panel.controls), 0),
    }
    if fit.staggered:
        cells["Treated"] = adopters(fit) + ("" if fit.resumes else ", staggered")
    else:
        windows = first.fit.windows
        spans = {
            "Training": windows.train,
            "Weighting": windows.weight,
            "Evaluation": windows.evaluate,
        }
        for name, rows in spans.items():
            if not rows:
                continue
            if two_rows:
                cells[f"{name} from"] = panel.calendar.name(rows[0])
                cells[f"{name} to"] = panel.calendar.name(rows[-1])
            else:
                cells[name] = panel.calendar.span(rows)
    if (settings := fit.settings).by_trials:
        cells["Method"] = settings.method
    else:
        cells["Time effects"] = "yes" if settings.time_effects else "no"
        cells["Bias term"] = "refitted" if settings.refit else settings.bias
    return cells | {"Inference": fit.effects.error.name}


def _weights(fit: Case) -> dict[str, str]:
    if fit.settings.by_trials and len(fit.learners) == 1:
        return {}
    return {
        f"Weight: {name}": fixed(weight)
        for name, weight in zip(fit.learners, fit.fit.weights, strict=True)
    }
