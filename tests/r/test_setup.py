"""What happens when rpy2 cannot start. These tests need no R."""

import os
import subprocess
import sys

import pytest
from helpers import ROOT

from synthlearn import SynthError
from synthlearn.r import RLearner


@pytest.mark.skipif(os.name != "posix", reason="R is played by a shell script")
@pytest.mark.parametrize(
    ("version", "advice"),
    [
        ("4.2.2", 'R 4.2, run: .*"rpy2-rinterface<3.6.6"$'),
        ("4.6.0", 'R 4.6, run: pip install "rpy2>=3.6.7"$'),
        (None, "Install R"),
    ],
)
def test_a_failed_import_says_what_to_install(version, advice, tmp_path, monkeypatch):
    if version:
        (tmp_path / "bin").mkdir()
        (tmp_path / "bin" / "R").write_text(
            f"#!/bin/sh\necho R version {version}", encoding="utf-8"
        )
        (tmp_path / "bin" / "R").chmod(0o755)
    monkeypatch.setenv("R_HOME", str(tmp_path))
    monkeypatch.setitem(sys.modules, "rpy2.rinterface", None)
    with pytest.raises(SynthError, match=advice):
        RLearner("function(x, y) mean")


def test_the_bridge_starts_without_the_simulations():
    code = "import sys, synthlearn.r.bridge; print('synthlearn.studies' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", code], cwd=ROOT).strip() == b"False"


def test_the_r_tests_skip(tmp_path):
    (tmp_path / "rpy2").mkdir()
    (tmp_path / "rpy2" / "__init__.py").write_text("raise OSError('no symbol')", encoding="utf-8")
    settings = os.environ | {
        "PYTHONPATH": f"{tmp_path}{os.pathsep}{ROOT}",
        "SYNTHLEARN_REQUIRE_R": "",
    }
    command = [
        sys.executable,
        "-m",
        "pytest",
        "-q",
        "-p",
        "no:cacheprovider",
        "tests/r/test_rpy2.py",
    ]
    shown = subprocess.check_output(command, cwd=ROOT, env=settings, text=True)
    assert "needs an rpy2 that starts" in shown
    assert "passed" not in shown
