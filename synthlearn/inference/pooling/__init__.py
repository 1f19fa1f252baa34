"""How the errors of several cases add up, a file for each way, and where one is chosen."""

from collections.abc import Sequence

from synthlearn.ensemble.settings import Settings
from synthlearn.inference.methods import inference_of
from synthlearn.inference.methods.base import Fitted
from synthlearn.inference.pooling.assignments import Assignments
from synthlearn.inference.pooling.base import Alone, Pool
from synthlearn.inference.pooling.correlated import Correlated

POOLS: dict[str, type[Pool]] = {"placebo": Assignments, "trials": Correlated}


def pooling(settings: Settings) -> type[Pool]:
    return POOLS[inference_of(settings).pooled_by]


def pool_of(cases: Sequence[Fitted]) -> Pool:
    return Alone(cases) if len(cases) == 1 else pooling(cases[0].settings)(cases)
