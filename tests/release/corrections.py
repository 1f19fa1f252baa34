"""The releases, and the results of theirs that were wrong.

A correction exempts nothing. It says why a record differs from the release that got it wrong, and
that record must still equal its right value: the one in `pinned.json` if the latest release is
wrong, and otherwise the latest release's own, computed beside it with the same libraries.
"""

from typing import NamedTuple

RELEASES = ["3d6f1df", "ef4a070"]  # oldest first; each has a program_<release>.py


class Correction(NamedTuple):
    wrong_in: str  # the last release to get it wrong
    records: str  # a pattern for their whole names
    reason: str
    pickles_keep: bool = True  # whether a pickle that had computed the wrong value still holds it


BOOTSTRAP = (
    "default|learners|least squares|equal|blocks|terms|patsy|drop|interpolate|wide|arrays|model"
)
INTERVAL = r"bse|tvalues|pvalues|conf_int|effect_table|summary\..*"

CORRECTIONS = [
    Correction(
        "3d6f1df",
        rf"({BOOTSTRAP}): ({INTERVAL})|compare\..*|study: (lower|upper)",
        "The bootstrap's interval counted the effect's own rise or fall as noise.",
    ),
    Correction(
        "3d6f1df",
        r"group: ((test\.)?critical_values|summary\..*)",
        "Overlapping groups of placebos counted as independent.",
    ),
    Correction(
        "3d6f1df",
        "placebo: warns",
        "Nothing checked the treated unit's own drift, or controls that break away.",
    ),
    Correction(
        "3d6f1df",
        rf"({BOOTSTRAP}|placebo|conformal|ttest): bands",
        "Bands left out the bias term, and did not widen with the horizon.",
        pickles_keep=False,
    ),
    Correction(
        "ef4a070",
        r"staggered sdid: (att|params|tvalues|pvalues|conf_int|effect_table.*|total_effect"
        r"|return_on|cumulative|event_study|summary\..*|describe\..*)",
        "A staggered estimate came from the units' fits, and its error from the cohorts'.",
        pickles_keep=False,
    ),
]
