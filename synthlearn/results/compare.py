"""Several fits side by side."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any

from synthlearn import validate
from synthlearn.errors import SynthError
from synthlearn.results.base import Results

if TYPE_CHECKING:
    from synthlearn.render.tables.formats import Summary


def compare(
    results: Iterable[Results] | Mapping[Any, Results] | Results,
    alpha: float = 0.05,
    *,
    stars: bool = True,
    weights: bool = True,
    title: str = "Synthetic Learner estimates",
    digits: int | None = None,
) -> Summary:
    """Put several fits side by side, in one table.

    Parameters
    ----------
    results : list or dict of results
        Results of `synth_test`, one for each column. A dict's keys head the columns. The results
        of several outcomes are such a dict.
    alpha : float, default 0.05
        The significance level: 0.05 gives 95% intervals.
    stars : bool, default True
        Whether to show significance stars.
    weights : bool, default True
        Whether to show the weights on the learners.
    title : str, optional
        The table's title. LaTeX shows it only if you give one, since its table has a caption.
    digits : int, optional
        The number of decimals for every amount. By default it suits their size.

    Returns
    -------
    Summary
        A table that prints as text, and exports to LaTeX, HTML, Markdown and CSV.

    Examples
    --------
    >>> from synthlearn import compare, datasets, synth_test
    >>> res = synth_test("cigsale ~ controls", datasets.load_prop99(),
    ...                  unit="state", time="year", method="auto")
    >>> table = compare({"Ensemble": res, "SDID": res.update(method="panel", learners=["sdid"])})
    >>> "toprule" in table.as_latex()
    True
    """
    from synthlearn.render.tables.compare import comparison
    from synthlearn.render.tables.formats import with_digits

    alpha = validate.level(alpha)
    if isinstance(results, Mapping):
        names, fits = [str(name) for name in results], list(results.values())
    else:
        fits = list(results) if isinstance(results, Iterable) else [results]
        names = [f"({i})" for i in range(1, len(fits) + 1)]
    if not fits or not all(isinstance(fit, Results) for fit in fits):
        raise SynthError("compare takes a list or a dict of the results of synth_test.")

    studies = [fit.__wrapped__ for fit in fits]
    return with_digits(comparison(names, studies, alpha, stars, weights, title), digits)
