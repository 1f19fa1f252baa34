"""Settings for the tests and the docstring examples alike."""

import os
import shutil
import subprocess
from importlib.util import find_spec

import matplotlib
import matplotlib.pyplot as plt
import pytest

matplotlib.use("agg")

NEEDS = "needs rpy2, and R with randomForest, glmnet and forecast"


def has_r():
    if not (shutil.which("Rscript") and find_spec("rpy2")):
        return False
    code = "find.package(c('randomForest', 'glmnet', 'forecast'))"
    return subprocess.run(["Rscript", "-e", code], capture_output=True).returncode == 0


def pytest_collection_modifyitems(items):
    if has_r():
        return
    needing = [
        i for i in items if i.get_closest_marker("r") or i.nodeid.startswith("synthlearn/r/")
    ]
    if needing and os.environ.get("SYNTHLEARN_REQUIRE_R"):
        raise pytest.UsageError(f"The R tests are required, and each {NEEDS}.")
    for item in needing:
        item.add_marker(pytest.mark.skip(reason=NEEDS))


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")
