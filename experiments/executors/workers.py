"""Where the work runs: in this process, or on the local cores."""

import gc
import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, Future, ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager, suppress
from typing import Any, ParamSpec, TypeVar

from detsfc.errors import DetsfcError
from detsfc.experiments.executors import progress

_P = ParamSpec("_P")
_T = TypeVar("_T")

SAME_HASHES = {"PYTHONHASHSEED": "0"}
"""So that an algorithm which walks a set of names walks it alike in every worker."""

_MOST_ON_WINDOWS = 61


class WorkerDied(DetsfcError):
    """A local worker ended in the middle of the work."""


def usable_cores() -> int:
    """The cores that this process may run on, which taskset or a batch system may restrict."""
    affinity = getattr(os, "sched_getaffinity", None)
    return len(affinity(0)) if affinity else os.cpu_count() or 1


class _InThisProcess(Executor):
    """Does the work as it is submitted, where a debugger and a profiler can see it."""

    def submit(self, fn: Callable[_P, _T], /, *args: _P.args, **kwargs: _P.kwargs) -> Future[_T]:
        future: Future[_T] = Future()
        future.set_result(fn(*args, **kwargs))
        return future


@contextmanager
def local_workers(jobs: int, prepare: Callable[[], None] | None = None) -> Iterator[Executor]:
    """Processes that are spawned, as on every platform, and that never outlive this one.

    Each calls ``prepare`` first. One job runs in this process, without it.
    """
    if jobs == 1:
        yield _InThisProcess()
        return
    context = multiprocessing.get_context("spawn")
    watched, lifeline = context.Pipe(duplex=False)
    most = min(jobs, _MOST_ON_WINDOWS) if os.name == "nt" else jobs
    pool = ProcessPoolExecutor(most, context, _start_worker, (watched, progress.counter(), prepare))
    inherited = {key: os.environ[key] for key in SAME_HASHES if key in os.environ}
    os.environ.update(SAME_HASHES)
    try:
        yield pool
        pool.shutdown()
    except BrokenProcessPool as error:
        raise WorkerDied(
            "a worker process died: it ran out of memory, was killed, or an algorithm crashed "
            "the interpreter. Try fewer --jobs; with --jobs 1 the crash shows in this process."
        ) from error
    finally:
        lifeline.close()
        # Some Pythons, 3.11.2 among them, wait for ever to write a task to workers that are gone.
        with suppress(AttributeError, OSError):
            vars(pool)["_call_queue"]._reader.close()
        pool.shutdown()
        watched.close()
        for key in SAME_HASHES:
            del os.environ[key]
        os.environ.update(inherited)


def _start_worker(lifeline: Any, counter: Any, prepare: Callable[[], None] | None) -> None:
    def exit_when_cut() -> None:
        with suppress(EOFError, OSError):
            lifeline.recv_bytes()
        os._exit(1)

    progress.count_on(counter)
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=exit_when_cut, daemon=True).start()
    # A replay makes many small objects and no cycles, so frequent collections find nothing.
    gc.set_threshold(50_000)
    if prepare:
        prepare()
