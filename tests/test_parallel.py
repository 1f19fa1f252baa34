"""The same numbers however the work is spread, and a clean stop."""

import os
import signal
import subprocess
import sys
import textwrap
import threading
from contextlib import contextmanager

import joblib
import pandas as pd
import psutil
import pytest
from distributed import Client, LocalCluster
from helpers import make_panel, run, run_auto, run_panel
from threadpoolctl import threadpool_info, threadpool_limits

from synthlearn import synth_power
from synthlearn.estimators.trials.running import FEWEST_TO_SPREAD
from synthlearn.learners.synthetic import DifferenceInDifferences
from synthlearn.parallel import Workers, in_steps, run_all
from synthlearn.studies import run_study

CONFORMAL = {"inference": "conformal", "progress": True}


def everything(**options):
    data, options = make_panel(12, 60), {"learners": ["ridge", "forest"], "n_boot": 99} | options
    jobs = options.get("n_jobs", 1)
    spread_rounds = run_auto(make_panel(FEWEST_TO_SPREAD // 30, 40), n_jobs=jobs)
    adopters = run_auto(data, treated=None, treat_time={"u0": 31, "u1": 35}, n_jobs=jobs)
    return [
        run(data, **options).placebo.table,
        run(data, treated=None, treat_time={"u0": 31, "u1": 35}, **options).event_study(0.2),
        synth_power(
            "y ~ controls",
            data,
            unit="unit",
            time="time",
            treated="u0",
            duration=5,
            effects=[1],
            windows=6,
            **options,
        ).table,
        run_study("DGP1", runs=4, **options),
        run_panel(data, learners=["sdid", "sc", "did"], n_jobs=jobs).trials,
        pd.DataFrame(map(str, adopters.summary().as_text().splitlines())),
        pd.DataFrame(adopters.aggregate("cohort")),
        spread_rounds.trials,
        spread_rounds.to_frame(),
        spread_rounds.donor_weights,
    ]


def assert_identical(first, second):
    for a, b in zip(first, second, strict=True):
        pd.testing.assert_frame_equal(a, b, check_exact=True)


@contextmanager
def local_client(workers):
    with (
        LocalCluster(
            n_workers=workers,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs={"dashboard": False},
        ) as local,
        Client(local) as client,
    ):
        yield client


@pytest.fixture(scope="module")
def cluster():
    with local_client(2) as client:
        yield client


def test_processes():
    assert_identical(everything(n_jobs=2), everything())


def test_a_backend_that_cannot_stream():
    with joblib.parallel_config(backend="multiprocessing", n_jobs=2):
        assert run_all(pow, 2, [1, 2, 3], "", Workers()) == [2, 4, 8]


@pytest.mark.parametrize("threads_seen", [1, 2])
def test_dask_with_one_worker_left(threads_seen, monkeypatch):
    with local_client(1) as client, joblib.parallel_config(backend="dask"):
        # With 2, the other worker goes just after we count, and before joblib does.
        monkeypatch.setattr(client, "nthreads", lambda: {"workers": threads_seen})
        assert run_all(pow, 2, [1, 2, 3], "", Workers()) == [2, 4, 8]


def test_dask(cluster):
    with joblib.parallel_config(backend="dask"):
        spread = everything()
    assert_identical(spread, everything())


@pytest.fixture
def keeping_copies(cluster):
    """Every two seconds, Dask's memory manager drops the copies that idle workers hold."""
    cluster.amm.stop()
    yield
    cluster.amm.start()


def test_dask_unpacks_the_shared_data_once_a_worker_that_keeps_it(keeping_copies):
    class Shared:
        def __setstate__(self, state):
            self.copy = os.urandom(8)

        def __getstate__(self):
            return {"copy": None}

    with joblib.parallel_config(backend="dask"):
        seen = run_all(
            lambda shared, _: (os.getpid(), shared.copy), Shared(), range(60), "", Workers()
        )
    assert os.getpid() not in dict(seen)
    assert len(set(seen)) == len(dict(seen))


def test_a_lost_dask_worker_changes_nothing(cluster, tmp_path):
    parent, died = os.getpid(), tmp_path / "died"

    class Fatal(DifferenceInDifferences):
        def fit(self, X, y):
            if os.getpid() != parent and "u5" not in X and not died.exists():
                died.touch()
                os._exit(1)
            return super().fit(X, y)

    options = {"data": make_panel(20), "learners": {"did": Fatal(), "forest": "forest"}}
    with joblib.parallel_config(backend="dask"):
        spread = run(**options).placebo.table
    assert died.exists()
    assert_identical([spread], [run(**options).placebo.table])


@pytest.mark.skipif(os.name != "posix", reason="sends SIGINT")
def test_ctrl_c_stops_the_run_and_its_workers():
    script = """
        import os, signal, time
        from synthlearn import datasets, synth_test

        signal.signal(signal.SIGINT, signal.default_int_handler)
        parent = os.getpid()

        class Slow:
            def fit(self, X, y):
                if os.getpid() != parent:
                    os.write(1, b"%d\\n" % os.getpid())
                    time.sleep(600)

            def predict(self, X):
                return X.mean(axis=1)

        try:
            synth_test("cigsale ~ controls", datasets.load_prop99(), unit="state", time="year",
                       learners=[Slow()], n_jobs=2)
        except KeyboardInterrupt:
            print("stopped", flush=True)
            input()
    """
    with subprocess.Popen(
        [sys.executable, "-c", textwrap.dedent(script)],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        text=True,
    ) as child:
        workers = [psutil.Process(int(child.stdout.readline())) for _ in range(2)]
        child.send_signal(signal.SIGINT)
        assert child.stdout.readline() == "stopped\n"
        assert psutil.wait_procs(workers, timeout=30)[1] == []  # while the session lives on
        child.communicate("\n")


def test_the_progress_bar(data, capsys):
    run(data, placebo=True)
    assert not capsys.readouterr().err
    run(data, placebo=True, progress=True)
    assert "Placebos" in capsys.readouterr().err


def test_one_analysis_counts_its_rounds(data, capsys):
    rounds = run_auto(data, progress=True).trials["start"].nunique()
    assert f"0/{rounds} [00:00<" in capsys.readouterr().err


@pytest.mark.parametrize("units", [10, FEWEST_TO_SPREAD // 30])
def test_only_large_rounds_go_to_the_workers(units, tmp_path):
    class Signs(DifferenceInDifferences):
        def blended(self, training, request):
            (tmp_path / str(os.getpid())).touch()
            return super().blended(training, request)

    run_panel(make_panel(units), learners=[Signs()], n_jobs=2)
    assert (tmp_path / str(os.getpid())).exists() == (units == 10)


def test_importing_loads_nothing_heavy():
    code = "import sys, synthlearn, synthlearn.r; print(*sys.modules)"
    loaded = set(subprocess.check_output([sys.executable, "-c", code], text=True).split())
    assert not loaded & {"sklearn", "statsmodels", "matplotlib", "rpy2", "joblib", "xgboost"}
    assert not loaded & {"scipy.optimize", "scipy.linalg", "scipy.stats"}


def test_a_staggered_run_has_one_bar_that_knows_its_length(capsys):
    run(make_panel(12), treated=None, treat_time={"u0": 31, "u1": 35}, progress=True)
    shown = capsys.readouterr().err
    assert "Adopters" in shown
    assert "0/22 [00:00<" in shown
    assert "Placebos" not in shown


@pytest.mark.parametrize(
    ("label", "ask"),
    [
        ("Robustness", lambda res: res.robustness()),
        ("Leave one out", lambda res: res.leave_one_out()),
        ("Looks", lambda res: res.monitor(10)),
        ("Checks", lambda res: res.by_group({"a": "u0", "b": "u1"})),
        ("Differences", lambda res: res.by_group({"a": "u0", "b": "u1"})),
        ("Event study", lambda res: res.event_study()),
        ("Units", lambda res: res.units),
        ("Conformal interval", lambda _: run(make_panel(), **CONFORMAL).conf_int()),
        ("Outcomes", lambda _: run_auto(make_panel(), "y + price ~ controls", progress=True)),
    ],
)
def test_what_repeats_an_analysis_has_a_bar(label, ask, capsys):
    res = run_auto(make_panel(10), treated=["u0", "u1"], progress=True)
    capsys.readouterr()
    ask(res)
    shown = capsys.readouterr().err
    assert f"{label}:   0%" in shown
    assert "Trials" not in shown or label in ("Checks", "Differences")


def test_a_step_that_fails_leaves_no_bar_behind(capsys):
    with pytest.raises(ZeroDivisionError):
        in_steps(lambda k: 1 / k, [1, 0], "Steps", Workers(progress=True))
    run_all(pow, 2, [1], "Next", Workers(progress=True))
    assert "Next" in capsys.readouterr().err


def test_threads_that_overlap_leave_blas_as_they_found_it():
    """The first to start ends first, while the second is still at work."""
    started, first_ended = [threading.Event(), threading.Event()], threading.Event()

    def analyse(k):
        class Waits(DifferenceInDifferences):
            def fit(self, X, y):
                started[k].set()
                assert (first_ended if k else started[1]).wait(60)
                return super().fit(X, y)

        run(make_panel(), learners=[Waits()], placebo=False)
        first_ended.set()

    run(make_panel())  # so that every library is loaded
    with threadpool_limits(2, "blas"):
        before = threadpool_info()
        threads = [threading.Thread(target=analyse, args=[k]) for k in range(2)]
        for thread, event in zip(threads, started, strict=True):
            thread.start()
            assert event.wait(60)
        for thread in threads:
            thread.join()
        assert first_ended.is_set()
        assert threadpool_info() == before
