"""The paper's simulations, for R. Each imports them itself: SciPy's filters take 0.7 s to load."""

from typing import Any

import pandas as pd

from synthlearn.r.wire.published import NOISE, with_settings
from synthlearn.r.wire.values import encode, with_class
from synthlearn.validate import one_or_many


def simulate(**asked: Any) -> pd.DataFrame:
    from synthlearn import studies

    return studies.simulate(**asked).reset_index()


def run_study(effects: Any = 0, learners: Any = None, **options: Any) -> pd.DataFrame:
    from synthlearn import studies

    learners = learners and {name: with_settings(each, int) for name, each in learners.items()}
    return studies.run_study(effects=one_or_many(effects), learners=learners, **options)


def paper_learners(noninformative: int) -> dict[str, Any]:
    """Names stay names, and those that predict noise go as `with_settings` reads them back."""
    from synthlearn import studies

    def as_given(learner: Any) -> Any:
        settings = {"name": NOISE, "settings": {"number": learner.number}}
        return with_class(encode(settings), "synth_learner")

    found = studies.paper_learners(noninformative)
    return {name: each if isinstance(each, str) else as_given(each) for name, each in found.items()}
