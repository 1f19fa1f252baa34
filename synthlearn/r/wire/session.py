"""R as a formula engine and as a learner, over the callback that callbacks.R makes."""

from __future__ import annotations

import threading
from collections.abc import Callable
from importlib.resources import files
from typing import Any

import numpy as np
import pandas as pd

from synthlearn.errors import SynthError
from synthlearn.learners.base import Builtin, count_controls
from synthlearn.notes import Note, warn
from synthlearn.r.wire import serial
from synthlearn.r.wire.values import decode, encode


def callbacks() -> str:
    """callbacks.R as one expression, which leaves nothing in the user's workspace."""
    code = files("synthlearn.r.wire").joinpath("callbacks.R").read_text(encoding="utf-8")
    return "local({\n" + code + "})"


class Session:
    """One formula's environment and some R functions. It is also that formula's engine."""

    def __init__(self, callback: Callable[[bytearray], Any]) -> None:
        self._callback, self._thread = callback, threading.get_ident()
        self._warned: set[str] = set()
        self._pools: dict[str, Any] = {}

    def __deepcopy__(self, memo: Any) -> Session:
        return self

    def __reduce__(self) -> Any:
        raise SynthError(
            "What calls R cannot be pickled or sent to a worker. Use n_jobs=1, and keep such "
            "results with synthlearn.r.to_r and R's saveRDS."
        )

    def ask(self, question: str, **arguments: Any) -> Any:
        if threading.get_ident() != self._thread:  # this would abort R
            raise SynthError("R can be called only from the thread that started it.")
        request = serial.dumps(encode({"question": question, "arguments": arguments}))
        reply = decode(serial.loads(self._callback(request)))
        if "interrupted" in reply:
            raise KeyboardInterrupt
        if "error" in reply:
            raise SynthError(f"R says: {reply['error']}")
        # What a term warns of, such as the log of a negative number, is reported as a hole.
        for message in set(reply["warnings"]) - self._warned if question != "matrix" else ():
            self._warned.add(message)
            warn(Note("R function", f"An R function warned: {message}"))
        return reply["value"]

    def read_formula(
        self, data: pd.DataFrame, pool: Callable[[Any], Any] | None = None, stored: bool = False
    ) -> tuple[str, pd.DataFrame]:
        """The formula's text, and the data with any vectors that it takes from its environment.

        `pool` renames the units in controls(). A `stored` fit may have a sum for its outcome.
        """
        columns = data.columns.astype(str)
        found = self.ask("formula", columns=columns, rows=len(data), pools=bool(pool), sums=stored)
        if pool:
            self._pools = {name: pool(units) for name, units in (found["pools"] or {}).items()}
        extra = {name: column.array for name, column in found["columns"].items()}
        return found["text"], data.assign(**extra)

    def matrix(self, term: str, frame: pd.DataFrame, train: np.ndarray) -> pd.DataFrame:
        return self.ask("matrix", term=term, frame=frame, train=train)

    def value(self, expression: str) -> Any:
        if expression in self._pools:
            return self._pools[expression]
        return self.ask("value", expression=expression)


class RFunction(Builtin):
    """An R function as a learner or as a null. The fitted model never leaves R."""

    main_thread_only = True

    def __init__(self, session: Session, number: int) -> None:
        self._session, self._number = session, number

    def __call__(self, argument: int) -> Any:
        return self._session.ask("call", id=self._number, argument=argument)

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "_training")

    def __sklearn_tags__(self) -> Any:
        """What scikit-learn asks of the last step of a Pipeline."""
        from sklearn.dummy import DummyRegressor

        return DummyRegressor().__sklearn_tags__()

    def fit(self, X: Any, y: Any) -> RFunction:
        self._training = {
            "x": pd.DataFrame(X),
            "y": np.asarray(y, dtype=float),
            "controls": count_controls(X),
        }
        return self

    def predict(self, X: Any) -> np.ndarray:
        seed = (self.random_state or 0) % 2**31
        found = self._session.ask(
            "learn", id=self._number, new=pd.DataFrame(X), seed=seed, **self._training
        )
        return found["value"].to_numpy(float)
