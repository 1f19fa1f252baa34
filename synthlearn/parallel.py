"""The one path for repeated work: placebos, staggered units, power and simulations."""

from __future__ import annotations

import pickle
import sys
import threading
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import closing, contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, NamedTuple, TypeVar

import numpy as np

Shared = TypeVar("Shared")
Item = TypeVar("Item")
Result = TypeVar("Result")

_PROGRESS_DELAY = 2.0  # seconds before an automatic progress bar appears
_state = threading.local()
watched = ContextVar("watched", default=False)  # by someone whom Python cannot see, as in R


class Workers(NamedTuple):
    n_jobs: int = 1
    progress: bool | None = None
    serial: bool = False  # stay on this thread, whatever joblib is configured to do


def run_all(
    task: Callable[[Shared, Item], Result],
    shared: Shared,
    items: Sequence[Item],
    label: str,
    workers: Workers,
) -> list[Result]:
    """`task(shared, item)` for each item, in order. Inside a task, further work runs in place."""
    if getattr(_state, "in_task", False):
        return [task(shared, item) for item in items]
    results = []
    # Closing the generator on Ctrl-C is what makes joblib stop its workers.
    finished = closing(_dispatch(task, shared, items, workers.n_jobs, workers.serial))
    with one_bar(len(items), label, workers) as bar, finished as each:
        for result in each:
            results.append(result)
            bar.update()
    return results


@contextmanager
def one_bar(total: int, label: str, workers: Workers) -> Iterator[Any]:
    """A progress bar with the time left. Work that starts inside it adds to it."""
    if getattr(_state, "in_task", False):
        yield _Uncounted(None)
        return
    if (bar := getattr(_state, "bar", None)) is not None:
        if not bar.disable:
            bar.total = max(bar.total, bar.n + total)
        yield bar
        return
    from tqdm import tqdm

    terminal = bool(getattr(sys.stderr, "isatty", bool)())
    seen = terminal or "ipykernel" in sys.modules or watched.get()
    hidden = not (seen if workers.progress is None else workers.progress)
    delay = 0 if workers.progress else _PROGRESS_DELAY
    shown = {"disable": hidden, "delay": delay, "miniters": 0}
    with tqdm(total=total, desc=label, leave=False, **shown) as _state.bar:
        try:
            yield _state.bar
        finally:
            _state.bar = None


def in_steps(
    step: Callable[[Item], Result], items: Sequence[Item], label: str, workers: Workers
) -> list[Result]:
    """For a few long steps, each of which spreads its own work. One bar counts the steps."""
    results = []
    with one_bar(len(items), label, workers) as bar:
        outer, _state.bar = getattr(_state, "bar", None), _Uncounted(bar)
        try:
            for item in items:
                results.append(step(item))
                bar.update()
        finally:
            _state.bar = outer
    return results


@dataclass
class _Uncounted:
    """In place of a bar, inside a step or a task. It only keeps any bar's clock running."""

    bar: Any
    disable: bool = True

    def update(self, count: int = 1) -> None:
        if self.bar is not None:
            self.bar.update(0)


def _dispatch(
    task: Callable[..., Any], shared: Any, items: Sequence[Any], n_jobs: int, serial: bool
) -> Generator[Any]:
    if serial:
        yield from (_run(task, shared, item) for item in items)
        return
    from joblib import Parallel, delayed
    from joblib.parallel import get_active_backend

    backend = get_active_backend()[0]
    client = getattr(backend, "client", None)
    # With one thread in the cluster, joblib runs the tasks here instead.
    if client is not None and sum(client.nthreads().values()) != 1:
        import cloudpickle

        # Dask moves a task's result to each worker that lacks it, and rebuilds it if it is lost.
        # Scattered data, which joblib would use, dies with the worker that holds it.
        shared = client.submit(pickle.loads, cloudpickle.dumps(shared), pure=False)
    # None lets an enclosing joblib.parallel_config choose the number of workers.
    workers = (-1 if client is not None else None) if n_jobs == 1 else n_jobs
    streams = getattr(backend, "supports_return_generator", False)
    yield from Parallel(workers, return_as="generator" if streams else "list")(
        delayed(_run)(task, shared, item) for item in items
    )


def _run(task: Callable[[Any, Item], Result], shared: Any, item: Item) -> Result:
    if type(shared).__name__ == "Future":  # the cluster shrank to one thread just now
        shared = shared.result()
    _keep_freed_memory()
    with _in_task(), one_thread():
        return task(shared, item)


@lru_cache(maxsize=1)
def _keep_freed_memory() -> None:
    """Free one large block, untouched, as any program with an array of that size does.

    glibc then keeps twice as much for reuse (see M_MMAP_THRESHOLD in mallopt's manual). Otherwise
    each task gets its temporaries from the system anew, a fifth of a mid-sized analysis.
    """
    np.empty(2**24, dtype=np.uint8)


@contextmanager
def _in_task() -> Iterator[None]:
    _state.in_task = True
    try:
        yield
    finally:
        _state.in_task = False


@dataclass
class _Hold:
    """BLAS has one setting for the process: the last to leave puts back what the first found."""

    holders: int = 0
    first: Any = None


_hold, _hold_lock = _Hold(), threading.Lock()


@contextmanager
def one_thread() -> Iterator[None]:
    """Hold BLAS to one thread: threads only slow small fits, and their number moves last digits."""
    with _hold_lock:
        limit = _thread_pools().limit(limits=1, user_api="blas")
        if not _hold.holders:
            _hold.first = limit
        _hold.holders += 1
    try:
        yield
    finally:
        with _hold_lock:
            _hold.holders -= 1
            if not _hold.holders:
                _hold.first.restore_original_limits()


@lru_cache(maxsize=1)
def _thread_pools() -> Any:
    import scipy.linalg  # noqa: F401  (loads SciPy's own BLAS, so that the controller finds it)
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()
