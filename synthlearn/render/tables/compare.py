"""What the table of several fits says."""

from synthlearn.core.analysis import Analysis
from synthlearn.errors import listing
from synthlearn.inference.case import Case
from synthlearn.notes import Note
from synthlearn.questions.rmspe import rmse_before
from synthlearn.questions.study import Study
from synthlearn.render.numbers import fixed, largest, level, number, probability, shared_scales
from synthlearn.render.tables.facts import FIT_BEFORE, FIT_BEFORE_NOTE, adopters
from synthlearn.render.tables.formats import Summary
from synthlearn.render.tables.layout import Table

STARS = (0.1, 0.05, 0.01)
TITLE = "Synthetic Learner estimates"
WINDOWS = {"Training": "train", "Weighting": "weight", "Evaluation": "evaluate"}
LONGEST_NAME = 24  # of a treated group, beyond which its units are counted


def comparison(
    names: list[str], studies: list[Study], alpha: float, stars: bool, weights: bool, title: str
) -> Summary:
    analyses = [study.analysis for study in studies]
    # Windows between full dates take two rows each, so that more fits share the page.
    two_rows = any(not fit.staggered and _has_long_windows(fit.case) for fit in analyses)
    outcomes = [fit.panel.outcome for fit in analyses]
    likes = shared_scales([largest([fit.att, fit.estimate.se]) for fit in analyses], outcomes)
    scaled = list(zip(analyses, likes, strict=True))
    sections = [
        [_estimate(fit, like, alpha, stars) for fit, like in scaled],
        [{} if fit.staggered else _tests(fit, alpha) for fit in analyses],
        [{"Outcome": outcome} if outcomes != names else {} for outcome in outcomes],
    ]
    for column, (fit, like) in zip(sections[-1], scaled, strict=True):
        column |= _sample(fit, like, two_rows) | _method(fit)
    if weights:
        sections.append([{} if fit.staggered else _weights(fit.case) for fit in analyses])
    rows: list[list[str]] = []
    for section in sections:
        labels = dict.fromkeys(label for column in section for label in column)
        block = [[label, *(column.get(label, "") for column in section)] for label in labels]
        block = [row for row in block if any(row[1:])]
        rows += [[], *block] if rows and block else block
    notes = ["Standard errors in parentheses.", FIT_BEFORE_NOTE]
    if any(sections[1]):
        notes[0] += " The sharp and average tests are of each fit's null effect."
    if sided := [name for name, fit in zip(names, analyses, strict=True) if fit.settings.side]:
        notes.append(f"The ATT's p-value and interval are one-sided in {listing(sided, 20)}.")
    inferences = {name: fit.effects.error.name for name, fit in zip(names, analyses, strict=True)}
    if conformal := [name for name, inference in inferences.items() if inference == "conformal"]:
        notes.append(
            f"In {listing(conformal, 20)} the standard error only describes the gaps' spread. The "
            "interval and the p-value do not rest on it."
        )
    if stars:
        notes.append("ATT different from zero at: * 10%, ** 5%, *** 1%.")
    doubtful = [name for name, study in zip(names, studies, strict=True) if study.review.warning]
    said = f"The inference is not to be trusted in {listing(doubtful, 20)}."
    failed = dict.fromkeys(note.kind for study in studies for note in study.review.doubts)
    said += f" Checks that fail: {listing(list(failed), 8)}."
    warning = Note("calibration", said, "See each summary.") if doubtful else None
    table = Table(["", *names], rows)
    return Summary(title, [table], notes, [warning], titled_by_user=title != TITLE)


def _estimate(fit: Analysis, like: float, alpha: float, stars: bool) -> dict[str, str]:
    interval = fit.estimate
    att, se, low, high = (number(v, like) for v in (fit.att, interval.se, *interval.bounds(alpha)))
    marks = "*" * sum(stars and interval.pvalue <= star for star in STARS)
    return {
        "ATT": att.between("", marks),
        "Std. err.": se.between("(", ")"),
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


def _sample(fit: Analysis, like: float, two_rows: bool) -> dict[str, str]:
    """Every fit has every row, blank if need be, so that the rows keep their order."""
    panel, treated = fit.panel, adopters(fit)
    if fit.staggered:
        treated += "" if fit.resumes else ", staggered"
    elif len(panel.treated) == 1 or len(panel.treated_name) <= LONGEST_NAME:
        treated = panel.treated_name
    cells: dict[str, str] = {
        "Units": fixed(fit.unit_count, 0),
        "Treated": treated,
        "Controls": fixed(fit.control_count, 0),
        "Periods": fixed(len(fit.effects.calendar), 0),
    }
    for name, window in WINDOWS.items():
        rows = range(0) if fit.staggered else getattr(fit.case.fit.windows, window)
        if two_rows:
            cells[f"{name} from"] = panel.calendar.name(rows[0]) if rows else ""
            cells[f"{name} to"] = panel.calendar.name(rows[-1]) if rows else ""
        else:
            cells[name] = panel.calendar.span(rows) if rows else ""
    return cells | {FIT_BEFORE: number(rmse_before(fit), like)}


def _method(fit: Analysis) -> dict[str, str]:
    settings = fit.settings
    papers = {
        "Time effects": "yes" if settings.time_effects else "no",
        "Bias term": "refitted" if settings.refit else settings.bias,
    }
    own = dict.fromkeys(papers, "") if settings.by_trials else papers
    return {"Method": settings.method, **own, "Inference": fit.effects.error.name}


def _weights(fit: Case) -> dict[str, str]:
    if fit.settings.by_trials and len(fit.learners) == 1:
        return {}
    return {
        f"Weight: {name}": fixed(weight)
        for name, weight in zip(fit.learners, fit.fit.weights, strict=True)
    }
