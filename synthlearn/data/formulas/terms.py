"""Evaluating formula terms on the grid."""

import re
from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from synthlearn.data.formulas.engines import Engine, plain_function
from synthlearn.data.formulas.expansion import require_few_columns
from synthlearn.data.formulas.syntax import (
    Term,
    Token,
    Tokens,
    arguments,
    arithmetic,
    find_call,
    source,
)
from synthlearn.data.grid import check_size
from synthlearn.errors import SynthError, not_found
from synthlearn.validate import whole


def constant(tokens: Tokens, engine: Engine) -> Any:
    try:
        return engine.value(source(tokens))
    except Exception as error:
        raise SynthError(
            f"Cannot evaluate {source(tokens)} in the formula: {error}. Labels go in quotes."
        ) from error


def lag_depth(tokens: Tokens, engine: Engine) -> int:
    """How many periods back a term reaches."""
    call = find_call(tokens, "lag")
    if call is None:
        return 0
    inner, periods = _lag_arguments(tokens[call[0] : call[1]], engine)
    return max(periods + lag_depth(inner, engine), lag_depth(tokens[call[1] :], engine))


def _lag_arguments(call: Tokens, engine: Engine) -> tuple[Tokens, int]:
    given = [tokens for _, tokens in arguments(call)]
    if len(given) not in (1, 2):
        raise SynthError(f"Write {source(call)} as lag(column) or lag(column, periods).")
    periods = constant(given[1], engine) if len(given) == 2 else 1
    return given[0], whole(f"The length of {source(call)}", periods, 1)


def _agree(columns: pd.DataFrame, alone: pd.DataFrame) -> bool:
    """Whether a term came out the same on the training rows alone, which may lack some levels."""
    if not alone.columns.isin(columns.columns).all():
        return False
    found = alone.to_numpy(float)
    size = np.abs(found[np.isfinite(found)]).max(initial=0)
    return np.allclose(columns[alone.columns], found, 0, 1e-9 * size, equal_nan=True)


class Undefined(NamedTuple):
    """Where a term has its inputs and still gives no number, as log(0) does."""

    term: str
    cells: np.ndarray  # period by unit
    inputs: pd.DataFrame  # a row for each cell


class Evaluator:
    """Turns terms into period-by-unit matrices. Stateful terms learn from the training rows.

    The engine sees each column under a made-up name, so no name from the data is ever code.
    """

    def __init__(
        self,
        variables: Mapping[str, Any],
        train: np.ndarray,
        engine: Engine,
        known: Collection[str],
    ) -> None:
        self.variables = dict(variables)  # flat, period by period; one or all units wide
        self.train, self.engine, self.known = train, engine, known
        self.undefined: list[Undefined] = []

    def __call__(self, term: Term) -> dict[str, np.ndarray]:
        term = Term(self._expand_levels(self._expand_lags(term.tokens)))
        if term.column and isinstance(self.variables[term.column], np.ndarray):
            return {term.column: self.variables[term.column].reshape(len(self.train), -1)}
        if not term.columns:
            self._check_names(term)
            raise SynthError(f"The term {term} uses no column of the data. Add it as a column.")
        self._require_few_columns(term)
        aliases = {name: f"v{i}_v" for i, name in enumerate(term.columns)}
        code = source(
            tuple(
                replace(t, text=aliases[t.value]) if t.kind == "column" else t for t in term.tokens
            )
        )
        if (found := self._plain_log(code, term.columns[0])) is not None:
            return found
        frame = self._frame(aliases)
        complete = frame.notna().all(axis=1).to_numpy()
        train = np.repeat(self.train, len(frame) // len(self.train))[complete]
        if not train.any():
            return {str(term): np.full(len(frame), np.nan).reshape(len(self.train), -1)}
        columns = self._run(term, code, frame[complete].reset_index(drop=True), train)
        self._note_undefined(term, frame, complete, columns)
        matrices = {}
        for name, values in columns.items():
            full = np.full(len(frame), np.nan)
            full[complete] = values
            label = re.sub(r"v(\d+)_v", lambda m: term.columns[int(m[1])], str(name))
            matrices[label] = full.reshape(len(self.train), -1)
        return matrices

    def _require_few_columns(self, term: Term) -> None:
        columns, periods = {name: self.variables[name] for name in term.columns}, len(self.train)
        labels = {name: x for name, x in columns.items() if isinstance(x, pd.Categorical)}
        levels = {name: len(x.dropna().unique()) for name, x in labels.items()}
        require_few_columns(term, levels, periods, max(map(len, columns.values())) // periods)

    def _plain_log(self, code: str, column: str) -> dict[str, np.ndarray] | None:
        """The log of a whole column. Through the engine it would cost more than the analysis."""
        name, values = code.removesuffix("(v0_v)"), self.variables[column]
        if not (log := plain_function(self.engine, name)) or not isinstance(values, np.ndarray):
            return None
        with np.errstate(all="ignore"):
            logs = log(values).reshape(len(self.train), -1)
        return {f"{name}({column})": logs} if np.isfinite(logs).all() else None

    def _note_undefined(
        self, term: Term, frame: pd.DataFrame, complete: np.ndarray, columns: pd.DataFrame
    ) -> None:
        failed = np.zeros(len(frame), dtype=bool)
        failed[complete] = ~np.isfinite(columns.to_numpy()).all(axis=1)
        if failed.any():
            failed &= np.isfinite(frame.select_dtypes("number").to_numpy()).all(axis=1)
            values = frame.set_axis(term.columns, axis=1)
            self.undefined.append(Undefined(str(term), failed.reshape(len(self.train), -1), values))

    def _frame(self, aliases: dict[str, str]) -> pd.DataFrame:
        cells = max(len(self.variables[name]) for name in aliases)
        columns = {}
        for name, alias in aliases.items():
            values = self.variables[name]
            if isinstance(values, pd.Categorical):
                values = values.remove_unused_categories()
                check_size(len(self.train), cells // len(self.train) * len(values.categories))
            columns[alias] = values.repeat(cells // len(values))
        return pd.DataFrame(columns)

    def _run(self, term: Term, code: str, frame: pd.DataFrame, train: np.ndarray) -> pd.DataFrame:
        # A term must give a row the same values whichever other rows it sees, in whatever order.
        rows = np.random.default_rng(0).permutation(np.flatnonzero(train))
        try:
            with np.errstate(all="ignore"):  # log(0) is reported later, by unit and period
                columns = self.engine.matrix(code, frame, train).astype(float)
                alone = self.engine.matrix(
                    code, frame.iloc[rows].reset_index(drop=True), train[rows]
                )
        except Exception as error:
            self._check_names(term)
            reason = re.sub(r"v(\d+)_v", lambda m: term.columns[int(m[1])], str(error))
            reason = reason.strip().partition("\n")[0]
            if find_call(term.tokens, "bs"):
                reason += " (Splines know only the training range: formulaic's bs() can go past it "
                reason += "with extrapolation='extend'.)"
            raise SynthError(
                f"Cannot evaluate {term} in the formula: {reason} "
                "Correct the term, or compute it as a column first."
            ) from error
        if columns.empty:
            raise SynthError(f"The term {term} gives no column. Remove it.")
        if len(columns) != len(frame) or not _agree(columns.iloc[rows], alone):
            raise SynthError(
                f"{term} reads other periods' or units' rows, which would mix them up. "
                "Use lag(), scale() or center(), or compute it as a column first."
            )
        return columns

    def _check_names(self, term: Term) -> None:
        for token, after in zip(term.tokens, (*term.tokens[1:], Token("", "")), strict=True):
            if token.kind in ("name", "quoted") and after.text not in ("(", "=", "::"):
                try:
                    self.engine.value(token.text)
                except Exception:
                    raise not_found("column", token.value, sorted(self.known)) from None

    def _expand_lags(self, tokens: Tokens) -> Tokens:
        """Replace each lag() by a column shifted inside its unit."""
        while call := find_call(tokens, "lag"):
            inner, periods = _lag_arguments(tokens[call[0] : call[1]], self.engine)
            matrices = list(self(Term(arithmetic(inner))).values())
            if len(matrices) != 1:
                raise SynthError(f"lag() takes one numeric series, which {source(inner)} is not.")
            shifted = np.full_like(matrices[0], np.nan)
            shifted[periods:] = matrices[0][:-periods]
            tokens = self._substitute(tokens, call, shifted.ravel())
        return tokens

    def _expand_levels(self, tokens: Tokens) -> Tokens:
        """Give C(x) and factor(x) every level in the data, seen in training or not."""
        for i in reversed(range(len(tokens) - 3)):
            call = tokens[i : i + 4]
            shape = [t.kind if t.kind == "column" else t.text for t in call]
            if shape in (["C", "(", "column", ")"], ["factor", "(", "column", ")"]):
                levels = pd.Categorical(self.variables[call[2].value])
                if levels.categories.dtype.kind == "f":
                    levels = levels.rename_categories(lambda x: f"{x:.15g}")
                tokens = self._substitute(tokens, (i, i + 4), levels)
        return tokens

    def _substitute(self, tokens: Tokens, call: tuple[int, int], values: Any) -> Tokens:
        name = source(tokens[call[0] : call[1]])
        self.variables[name] = values
        column = Token("column", name, name, tokens[call[0]].before)
        return (*tokens[: call[0]], column, *tokens[call[1] :])
