"""How far the result can be trusted, in the words that the paragraph and the summary share."""

from synthlearn.errors import listing, plural
from synthlearn.questions.study import Study


def reassurance(study: Study, groups_doubted: bool = False) -> str | None:
    """What may be said if no check failed. Only with nothing else in doubt is that "no problem"."""
    if study.review.warning:
        return None
    if not_run := study.review.not_run:
        return (
            f"No check failed, but {len(not_run)} could not run ({listing(not_run, 4)}), so the "
            f"estimate may have a bias that {'it' if len(not_run) == 1 else 'they'} would show."
        )
    if reservations(study, groups_doubted) or study.total.outlasting:
        return "No check of this estimate failed, but none can see other events at the same time."
    return "The checks found no problem, but cannot see other events at the same time."


def reservations(study: Study, groups_doubted: bool) -> list[str]:
    """Where the reader will find warnings that are not of this estimate's checks."""
    notes, said = [note for note in study.review.remarks if note.kind != "file"], []
    if notes:
        said.append(f"The summary has {plural(len(notes), 'warning')} about the data.")
    parts = {"adopters'": study.units_warning, "groups'": groups_doubted}
    if doubted := [name for name, warning in parts.items() if warning]:
        said.append(f"Some {' and '.join(doubted)} own results carry warnings.")
    return said
