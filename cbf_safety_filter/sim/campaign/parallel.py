"""Seeded jobs on several cores, with a progress bar."""

from __future__ import annotations

import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager
from importlib.util import find_spec
from typing import Any, TypeVar

from cbf_safety_filter.errors import SafetyFilterError

_Result = TypeVar("_Result")
_job: Callable[[int], Any]


def run_seeds(
    job: Callable[[int], _Result], seeds: Sequence[int], processes: int | None = None
) -> list[_Result]:
    """``job(seed)`` for each seed, in order; on every core unless ``processes`` says otherwise."""
    processes = min(processes or _cores(), len(seeds))
    if processes <= 1:
        return _collect(map(job, seeds), len(seeds))
    pool = ProcessPoolExecutor(processes, initializer=_start_worker, initargs=(job,))
    try:
        return _collect(pool.map(_run_job, seeds), len(seeds))
    except BrokenProcessPool:
        raise SafetyFilterError(
            "a worker process was killed, so there is no result. If memory ran out, use fewer jobs."
        ) from None
    finally:
        pool.shutdown(cancel_futures=True)


def _cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


@contextmanager
def progress_bar() -> Iterator[Callable[[float], None]]:
    """Give what shows a share as done: on a terminal, and if tqdm is installed."""
    if find_spec("tqdm") is None:
        yield lambda _: None
        return
    from tqdm import tqdm

    form = "{percentage:3.0f}%|{bar}| {remaining} left"
    with tqdm(total=1.0, bar_format=form, leave=False, disable=None, smoothing=0) as bar:
        yield lambda share: bar.update(share - bar.n)


def _collect(results: Iterable[_Result], total: int) -> list[_Result]:
    found = []
    with progress_bar() as show:
        for result in results:
            found.append(result)
            show(len(found) / total)
    return found


def _start_worker(job: Callable[[int], Any]) -> None:
    """Keep the job, so that it is sent only once, and arrange never to outlive the parent."""
    global _job
    _job = job
    signal.signal(signal.SIGINT, signal.SIG_DFL)  # Ctrl-C ends a worker with no traceback
    if hasattr(signal, "sigwait"):
        # OSQP would take a Ctrl-C that came in mid-solve, and the worker would fly on.
        signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
        threading.Thread(target=_exit_on_ctrl_c, daemon=True).start()
    threading.Thread(target=_exit_with_parent, daemon=True).start()


def _exit_on_ctrl_c() -> None:
    signal.sigwait([signal.SIGINT])
    os._exit(1)


def _exit_with_parent() -> None:
    parent = multiprocessing.parent_process()
    if parent is not None:
        parent.join()
        os._exit(1)


def _run_job(seed: int) -> Any:
    return _job(seed)
