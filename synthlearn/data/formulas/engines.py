"""Formula engines: each turns one term into columns, learning its state from the training rows."""

import importlib
import re
import warnings
from collections.abc import Iterable, Mapping
from copy import copy
from types import ModuleType
from typing import Any, Protocol, runtime_checkable

import numpy as np
import pandas as pd

from synthlearn.validate import choice

_FUNCTIONS = {
    "np": np,
    **{f: getattr(np, f) for f in ("log", "log1p", "log2", "log10", "exp", "sqrt", "sin", "cos")},
}
_MUTABLE = list, dict, set, np.ndarray, pd.Series, pd.DataFrame  # later fits read them again


@runtime_checkable
class Engine(Protocol):
    def matrix(self, term: str, frame: pd.DataFrame, train: np.ndarray) -> pd.DataFrame:
        """The term's columns on every row, without an intercept."""

    def value(self, expression: str) -> Any:
        """An argument that does not involve the data, such as a lag's length."""


class PythonEngine:
    def __init__(self, variables: dict[str, Any]) -> None:
        # Modules are kept by name, so that results can be pickled.
        self.modules = {k: v.__name__ for k, v in variables.items() if isinstance(v, ModuleType)}
        self.variables = {
            name: copy(value) if isinstance(value, _MUTABLE) else value
            for name, value in variables.items()
            if name not in self.modules
        }

    @property
    def context(self) -> dict[str, Any]:
        modules = {k: importlib.import_module(name) for k, name in self.modules.items()}
        return modules | self.variables

    @property
    def namespace(self) -> dict[str, Any]:
        return _FUNCTIONS | self.context

    def matrix(self, term: str, frame: pd.DataFrame, train: np.ndarray) -> pd.DataFrame:
        raise NotImplementedError

    def value(self, expression: str) -> Any:
        return eval(expression, self.namespace)  # the formula's own text, never the data's


class Formulaic(PythonEngine):
    def matrix(self, term: str, frame: pd.DataFrame, train: np.ndarray) -> pd.DataFrame:
        from formulaic import model_matrix
        from formulaic.errors import DataMismatchWarning

        context = self.namespace
        with warnings.catch_warnings():
            warnings.simplefilter("error", DataMismatchWarning)
            fitted = model_matrix(f"1 + {term}", frame[train], context=context, na_action="ignore")
            columns = fitted.model_spec.get_model_matrix(frame, context=context)
        return pd.DataFrame(columns).drop(columns="Intercept", errors="ignore")


class Patsy(PythonEngine):
    def matrix(self, term: str, frame: pd.DataFrame, train: np.ndarray) -> pd.DataFrame:
        import patsy

        keep = patsy.NAAction(NA_types=[])
        scope = patsy.EvalEnvironment([self.namespace])
        design = patsy.dmatrix(f"1 + {term}", frame[train], scope, keep).design_info
        (columns,) = patsy.build_design_matrices([design], frame, keep, return_type="dataframe")
        return columns.drop(columns="Intercept", errors="ignore")


def plain_function(engine: Engine, name: str) -> np.ufunc | None:
    """The NumPy log that a name means to this engine, if it means one."""
    if not isinstance(engine, PythonEngine) or not re.fullmatch(r"(np\.)?log(1p|2|10)?", name):
        return None
    module, _, member = name.rpartition(".")
    found = engine.namespace.get(module or member)
    found = getattr(found, member, None) if module else found
    return found if found is getattr(np, member) else None


# A caller's variable called `scale` or `log` must not hide the function.
_RESERVED = {*_FUNCTIONS, "C", "I", "bs", "cr", "cc", "poly", "scale", "center", "standardize"}


def make_engine(engine: Any, names: Iterable[str], context: Mapping[str, Any]) -> Engine:
    """The engine asked for, holding those of the caller's variables that the formula names."""
    if isinstance(engine, Engine):
        return engine
    kind = {"formulaic": Formulaic, "patsy": Patsy}[
        choice("engine", engine, ["formulaic", "patsy"])
    ]
    used = {name.partition(".")[0] for name in names} & context.keys()
    return kind({n: context[n] for n in used if n not in _RESERVED or callable(context[n])})
