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
    results: Iterable[Results] | Mapping[Any, Results],
    alpha: float = 0.05,
    *,
    stars: bool = True,
    weights: bool = True,
    title: str = "Synthetic Learner estimates",
    digits: int | None = None,
) -> Summary:
    """Put several fits side by side, in a table for any format.

    Parameters
    ----------
    results : list or dict of results
        A dict's keys head the columns. The results of several outcomes are such a dict.
    alpha : float
        The level of the intervals and critical values.
    stars, weights : bool
        Whether to show significance stars, and the weights on the learners.
    title : str
        LaTeX has a title only if you give one, since its table has a caption.
    digits : int, optional
        The decimals of every amount. By default the columns share those that suit their sizes.

    Returns
    -------
    Summary

    Examples
    --------
    >>> from synthlearn import datasets, synth_test
    >>> fits = {name: synth_test("log(front) ~ rear", datasets.load_seatbelts(), time="month",
    ...                          treatment="law", learners=[name]) for name in ("did", "ols")}
    >>> "toprule" in compare(fits).as_latex()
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
