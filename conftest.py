"""Settings for the tests and the docstring examples alike."""

import os
import shutil
from importlib.util import find_spec

import matplotlib
import matplotlib.pyplot as plt
import pytest

matplotlib.use("agg")


def pytest_collection_modifyitems(items):
    if shutil.which("R") and find_spec("rpy2"):
        return
    needing = [
        i for i in items if i.get_closest_marker("r") or i.nodeid.startswith("synthlearn/r/")
    ]
    if needing and os.environ.get("SYNTHLEARN_REQUIRE_R"):
        raise pytest.UsageError("The R tests are required, but R or rpy2 is missing.")
    for item in needing:
        item.add_marker(pytest.mark.skip(reason="needs R and rpy2, which are not both installed"))


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")
