"""A DataFrame that prints with its notes, and exports as a summary does."""

from __future__ import annotations

from html import escape
from typing import Any

import numpy as np
import pandas as pd

from synthlearn.errors import SynthError

BOUNDED = ["estimate", "lower", "upper"]


class NotedFrame(pd.DataFrame):
    """A subclass gives `summary`. ``attrs`` has the ``outcome``, ``alpha`` and ``notes``."""

    @property
    def _constructor(self) -> type[NotedFrame]:
        """So that some of its rows, or its rounded numbers, export too."""
        return type(self)

    def _numbers(self, columns: list[str], kind: str) -> np.ndarray:
        if "alpha" not in self.attrs or not set(columns) <= set(self.columns):
            raise SynthError(f"This is no longer a {kind}. Export it with pandas' to_csv.")
        return self[columns].to_numpy(float)

    def __getattr__(self, name: str) -> Any:
        if name in ("as_text", "as_latex", "as_html", "as_markdown", "as_csv"):
            return getattr(self.summary(), name)
        return super().__getattr__(name)

    def __repr__(self) -> str:
        return "\n".join([super().__repr__(), *self.attrs.get("notes", ())])

    def _repr_html_(self) -> str:
        notes = (f"<p><small>{escape(note)}</small></p>" for note in self.attrs.get("notes", ()))
        return "\n".join([self.to_html(), *notes])
