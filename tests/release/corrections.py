"""The releases, and the results of theirs that were wrong.

A correction exempts nothing. It says why a record differs from the release that got it wrong, and
that record must still equal its right value: the one in `pinned.json` if the latest release is
wrong, and otherwise the latest release's own, computed beside it with the same libraries.
"""

import re
from typing import NamedTuple

RELEASES = ["3d6f1df", "ef4a070", "da4b90b"]  # oldest first; each has a program_<release>.py


class Correction(NamedTuple):
    wrong_in: str  # the last release to get it wrong
    records: str  # a pattern for their whole names
    reason: str
    pickles_keep: bool = True  # whether a pickle that had computed the wrong value still holds it


BOOTSTRAP = (
    "default|learners|least squares|equal|blocks|terms|patsy|drop|interpolate|wide|arrays|model"
)
INTERVAL = r"bse|tvalues|pvalues|conf_int|effect_table|summary\..*"

# Under the panel method: all that rests on the standard error.
TRIALS = (
    rf"{INTERVAL}|total_effect|return_on|cumulative|describe\..*|report\..*"
    r"|pvalue|critical_values|(joint )?bands|test|event_study"
)

AUTO = "auto( staggered| member| backdated| with sdid)?|campaign|flights|outage|file"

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
    Correction(
        "ef4a070",
        rf"((quiet |shocked )?group|weighted logs|many controls): ({TRIALS})"
        r"|(power|design|design on a budget): (table|mde|mde_range|summary\..*)",
        "A group's error left out a slow shock that its members share, and luck in their past.",
    ),
    Correction(
        "ef4a070",
        r"(design|design on a budget): (table|summary\..*)",
        "A design's mde had no margin for the luck in being the best of those assessed.",
    ),
    Correction(
        "ef4a070",
        r"compare\..*|(staggered( logs| ends| sdid)?|subgroup|unbalanced|everyone|many adopters"
        rf"|shocked cohorts): ({TRIALS})",
        "A sum over cohorts kept each one's heavy tails, and earlier bands widened with a trend.",
    ),
    Correction(
        "ef4a070",
        r"own slopes: (?!method|inference|treat_time|nobs).*",
        "One slope served all units, even where theirs clearly differed.",
    ),
    Correction(
        "ef4a070",
        rf"covariates: ({TRIALS})|staggered logs: (unit_table|units)",
        "The slopes' error counted moves that shared series explain, and was a cohort's for each "
        "of its units.",
    ),
    Correction(
        "ef4a070",
        r"(terms|wide|(weighted|staggered|paper's) logs): "
        r"(total_effect|return_on|summary\..*|describe\..*)",
        "The total of a log outcome took the exponential of a mean log for the mean.",
        pickles_keep=False,
    ),
    Correction(
        "ef4a070",
        r"one control: summary\..*",
        "Seven learners that were the same had a row each.",
        pickles_keep=False,
    ),
    Correction(
        "ef4a070",
        r"reordered: .*",
        "With covariates, the panel method's weights could go under the wrong controls' names.",
        pickles_keep=False,
    ),
    Correction(
        "ef4a070",
        r"as one: .*",
        "Controls that move as one forecast each other exactly, and rounding counted as trials.",
    ),
    Correction(
        "da4b90b",
        r"auto member: leave_one_out",
        "A cohort's member was fitted with its cohort's weights, but refitted alone.",
        pickles_keep=False,
    ),
    Correction(
        "da4b90b",
        r"[^:]*: (predictions|to_frame|event_study)",
        "Under auto and panel, the history was measured from its mean and the effect from an "
        "anchor, which put a false step at the date.",
    ),
    Correction(
        "da4b90b",
        rf"({AUTO}): ({TRIALS}|trials|unit_table|units|robustness.*|bias\..*|by_group|groups\..*"
        r"|return on .*|with spend.*|pymc-marketing|meridian)|compare\..*"
        r"|(power|cells): (table|mde_range|summary\..*)",
        "Small controls' trials made auto's error look small, and none spoke for a huge unit.",
    ),
    Correction(
        "da4b90b",
        rf"campaign in logs: ({TRIALS})",
        "Under auto, factors that a group shares with its controls were taken for its own shock.",
    ),
    Correction(
        "da4b90b",
        r"cells: (table|summary\..*)",
        "Under auto, a plan's rows were near copies of each other.",
    ),
    Correction(
        "da4b90b",
        r"synth: donor_weights",
        "Synth's search depended on the predictors' units and order.",
    ),
    Correction(
        "da4b90b",
        r"(refit|conformal|ttest): warns|awkward: (outage|out of reach)",
        "Nothing warned of held-out pre-trends, an outage, or a learner that cannot reach.",
    ),
    Correction(
        "da4b90b",
        "campaign: robyn",
        "Robyn's row had the change in spend, where it reads the spend that stayed in the data.",
        pickles_keep=False,
    ),
    Correction(
        "da4b90b",
        r"((staggered( refit)?|(four|ten) controls|own (fits|slopes)|time in parts|many adopters"
        r"|quiet group|shocked cohorts): summary|compare|(staggered|paper): report)"
        r"\.as_(text|latex|html|markdown)",
        "Numbers side by side had different decimals. The CSV has them in full, as before.",
    ),
    Correction("da4b90b", "awkward: gap", "Event time skipped the periods that no unit has."),
    Correction("da4b90b", "awkward: ending control", "A hole after the test cost a control."),
    Correction("da4b90b", "awkward: rate", "A rate was summed over units and periods."),
    Correction("da4b90b", "awkward: named as a log", "A share was taken of a log such as lcig."),
    Correction("da4b90b", "awkward: opposite spend", "Opposite changes in spend were netted."),
    Correction(
        "da4b90b",
        "awkward: many adopters",
        "With many adopters, the placebos' mean error set the interval at every level.",
    ),
    Correction(
        "da4b90b", "awkward: newest first", "A wide file's rows were taken for its periods."
    ),
    Correction("da4b90b", "awkward: half converted", "Swapped days and months were left so."),
    Correction("da4b90b", "awkward: percent cells", "10% was 0.1 as a cell, and 10 as text."),
    Correction("da4b90b", "awkward: weeks again", "Weeks after the 52nd were put first."),
    Correction("da4b90b", "awkward: budget", "A budget lost designs that it could afford."),
]


def corrected(name, corrections):
    return any(re.fullmatch(correction.records, name) for correction in corrections)


def since(release):
    """The corrections of what a release got wrong."""
    return [c for c in CORRECTIONS if RELEASES.index(c.wrong_in) >= RELEASES.index(release)]
