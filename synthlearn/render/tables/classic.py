"""Two tables that readers of synthetic control papers expect: the RMSPE ratios, and the donors."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from synthlearn.errors import plural
from synthlearn.notes import warning_lines
from synthlearn.questions.ensemble import pooled_donors, share_of_linear
from synthlearn.questions.meaning import label
from synthlearn.questions.rmspe import rmspe_ratios
from synthlearn.questions.study import Study
from synthlearn.render.numbers import AMOUNT, Number, fixed, largest, number, probability
from synthlearn.render.tables.frames import NotedFrame
from synthlearn.render.tables.layout import Table

if TYPE_CHECKING:
    from synthlearn.render.tables.formats import Summary

MOST_RATIOS, FIRST_RATIOS = 40, 20  # the rows that fit a page, and those shown of a longer table
MOST_DONORS = 20
LEAST_WEIGHT = 0.0005  # below which a weight would print as zero


class RmspeTable(NotedFrame):
    """A DataFrame of each unit's ratio of errors, as `SynthResults.rmspe_ratios` returns it.

    ``pre_rmspe`` and ``post_rmspe`` are the root mean squared gaps before and during treatment, and
    ``ratio`` is the second over the first. ``rank`` is that ratio's place among a number of units,
    ``among``, and ``pvalue`` is that rank's. ``treated`` says whether the unit is treated.

    It prints with its notes, and has the methods `as_text`, `as_latex`, `as_html`, `as_markdown`
    and `as_csv` of its `summary`.

    Examples
    --------
    >>> from synthlearn import datasets, synth_test
    >>> res = synth_test("cigsale ~ controls", datasets.load_prop99(),
    ...                  unit="state", time="year", method="auto")
    >>> ratios = res.rmspe_ratios()
    >>> ratios.index[ratios["treated"]].tolist()
    ['California']
    """

    def summary(self, *, digits: int | None = None) -> Summary:
        """Format the ratios and their notes as a table for a paper or a report.

        If there are over 40 rows it shows the first 20, and the treated unit if there is only one.

        Parameters
        ----------
        digits : int, optional
            The number of decimals for amounts and percentages. By default it suits their size.

        Returns
        -------
        Summary
            A table that prints as text, and exports to LaTeX, HTML, Markdown and CSV.

        Examples
        --------
        >>> from synthlearn import datasets, synth_test
        >>> res = synth_test("cigsale ~ controls", datasets.load_prop99(),
        ...                  unit="state", time="year", method="auto")
        >>> "California (treated)" in res.rmspe_ratios().summary().as_text()
        True
        """
        sizes = ["pre_rmspe", "post_rmspe"]
        self._require("table of ratios", [*sizes, "ratio", "rank", "among", "pvalue", "treated"])
        shown, notes, lone = self, self.attrs["notes"], int(self["treated"].sum()) == 1
        if len(self) > MOST_RATIOS:
            shown = self[(np.arange(len(self)) < FIRST_RATIOS) | (self["treated"] & lone)]
            cut = f"This shows the first {FIRST_RATIOS} of {len(self):,} rows."
            if not lone:
                cut += f" Of them all, {(self['pvalue'] <= 0.1).mean():.0%} have p ≤ 0.1."
            notes = [cut, *notes]
        like = float(np.median(shown[sizes])) * 10  # three digits for a typical unit
        rows = [
            [
                label(name) + " (treated)" * (row["treated"] and lone),
                *(number(row[size], like) for size in sizes),
                number(row["ratio"], 10),
                Number(f"{row['rank']}/{row['among']}"),
                probability(row["pvalue"]),
            ]
            for name, row in shown.iterrows()
        ]
        header = ["Unit", "RMSPE before", "RMSPE after", "Ratio", "Rank", "p-value"]
        title = f"Errors in {self.attrs['outcome']} after treatment, over those before"
        return self._summary(title, Table(header, rows), digits, notes)


class DonorTable(NotedFrame):
    """A DataFrame of the weights on the controls, as `SynthResults.donor_table` returns it.

    A donor's ``weight`` is what the counterfactual gains when that donor's outcome gains 1. Under
    ``"auto"`` it also has a ``share``: its part in the counterfactual, whatever its size.

    It prints with its notes, and has the methods `as_text`, `as_latex`, `as_html`, `as_markdown`
    and `as_csv` of its `summary`.

    Examples
    --------
    >>> from synthlearn import datasets, synth_test
    >>> res = synth_test("cigsale ~ controls", datasets.load_prop99(),
    ...                  unit="state", time="year", method="auto")
    >>> print(res.donor_table()["share"].sum().round(6))
    1.0
    """

    def summary(self, *, digits: int | None = None) -> Summary:
        """Format the weights and their notes as a table for a paper or a report.

        It names up to 20 donors that have weight, and sums the rest in one row.

        Parameters
        ----------
        digits : int, optional
            The number of decimals for amounts and percentages. By default it suits their size.

        Returns
        -------
        Summary
            A table that prints as text, and exports to LaTeX, HTML, Markdown and CSV.

        Examples
        --------
        >>> from synthlearn import datasets, synth_test
        >>> res = synth_test("cigsale ~ controls", datasets.load_prop99(),
        ...                  unit="state", time="year", method="auto")
        >>> "Nevada" in res.donor_table().summary(digits=2).as_latex()
        True
        """
        self._require("table of donors", ["weight"])
        values = self[[name for name in ("weight", "share") if name in self]]
        matters = np.array([largest(row) >= LEAST_WEIGHT for row in values.to_numpy()], bool)
        named = matters & (np.cumsum(matters) <= MOST_DONORS)
        sums = {label(name): row for name, row in values[named].iterrows()}
        rest = [(f"The other {(~named).sum():,}", values[~named].sum())] * (not named.all())
        rows = [
            [name, *(Number.of(fixed(size), size, AMOUNT) for size in row)]
            for name, row in [*sums.items(), *rest]
        ]
        table = Table(["Donor", *map(str.capitalize, values)], rows)
        return self._summary(f"Donors' weights for {self.attrs['outcome']}", table, digits)


def rmspe_table(study: Study) -> RmspeTable:
    analysis = study.analysis
    table = RmspeTable(rmspe_ratios(analysis))
    among = "the controls of its cohort" if analysis.staggered else "the controls"
    notes = [
        "RMSPE: the root mean squared gap, before treatment and in the evaluated periods. A rank "
        f"is that of the unit's ratio among {among}, each analysed as if treated.",
        "The p-value is the rank's, as in Abadie, Diamond and Hainmueller (2010). It tests the "
        "gaps' size, whatever their sign, so it can differ from the ATT's.",
    ]
    if analysis.cases[0].fit.baseline_weights is not None and analysis.settings.by_trials:
        notes.append("Gaps are measured from the ATT's baseline, so earlier drift counts as error.")
    if not analysis.staggered and len(analysis.panel.treated) > 1:
        notes.append(
            "The treated units' average is ranked among single controls."
            if analysis.settings.by_trials
            else "Placebo groups overlap, so no p-value is below that of single controls."
        )
    if analysis.panel.clusters:
        notes.append("The placebos take whole clusters of controls.")
    if exact := int((table["pre_rmspe"] == 0).sum()):
        notes.append(
            f"Warning: the fit before treatment is exact in {plural(exact, 'row')}, so the ranks "
            "say little."
        )
    notes += warning_lines([study.review.warning])
    table.attrs = {"outcome": analysis.panel.outcome, "notes": notes}
    return table


def donor_table(study: Study) -> DonorTable:
    analysis = study.analysis
    table = DonorTable(pooled_donors(analysis))
    notes = ["Weight: what the counterfactual gains when the donor's outcome gains 1."]
    if not np.isclose(total := table["weight"].sum(), 1, atol=0.005):
        notes[0] += f" The weights sum to {total:.2f}."
    if "share" in table:
        notes.append(
            "Share: the donor's part in the counterfactual, whatever its size. The shares are "
            "never negative, and sum to one."
        )
    if (linear := share_of_linear(analysis)) < 1 - LEAST_WEIGHT:
        notes.append(
            f"These are the linear learners' weights. Those learners are {linear:.1%} of the "
            "ensemble, and the others have no weights on the donors."
        )
    if analysis.staggered:
        notes.append("They are pooled over the adopters, each of which counts as in the ATT.")
    table.attrs = {"outcome": analysis.panel.outcome, "notes": notes}
    return table
