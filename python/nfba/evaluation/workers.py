# SPDX-License-Identifier: GPL-3.0-or-later
"""Spreads tasks over forked processes, which inherit the methods instead of unpickling them."""

import concurrent.futures
import itertools
import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures.process import BrokenProcessPool
from typing import Any, TypeVar

from threadpoolctl import threadpool_limits

from nfba._support.cores import available_cores

__all__ = ["available_cores", "run_tasks"]

Task = TypeVar("Task")
Outcome = TypeVar("Outcome")

_work: Callable[[Any], Any]  # Set in each worker.


def run_tasks(
    work: Callable[[Task], Outcome], tasks: Sequence[Task], jobs: int
) -> Generator[tuple[Task, Outcome], None, None]:
    """Yields as tasks end. Each runs on one thread, so its outcome does not depend on `jobs`."""
    jobs = min(jobs, len(tasks))
    with threadpool_limits(1):
        if jobs <= 1 or "fork" not in multiprocessing.get_all_start_methods():
            yield from ((task, work(task)) for task in tasks)
        else:
            yield from _run_forked(work, tasks, jobs)


def _run_forked(
    work: Callable[[Task], Outcome], tasks: Sequence[Task], jobs: int
) -> Iterator[tuple[Task, Outcome]]:
    context = multiprocessing.get_context("fork")
    pool = concurrent.futures.ProcessPoolExecutor(jobs, context, _start_worker, (work,))
    waiting = iter(tasks)
    running: dict[concurrent.futures.Future[Outcome], Task] = {}
    try:
        while True:
            for task in itertools.islice(waiting, jobs + 1 - len(running)):
                running[pool.submit(_call, task)] = task
            if not running:
                return
            for future in concurrent.futures.wait(running, return_when="FIRST_COMPLETED").done:
                yield running.pop(future), future.result()
    except BrokenProcessPool:
        raise OSError("a worker process died, perhaps for lack of memory: use fewer jobs") from None
    finally:
        pool.shutdown(cancel_futures=True)


def _start_worker(work: Callable[[Any], Any]) -> None:
    global _work
    _work = work
    signal.signal(signal.SIGINT, signal.SIG_DFL)  # Ctrl-C ends it at once, with no traceback.
    threading.Thread(target=_exit_with_parent, daemon=True).start()


def _exit_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)


def _call(task: Any) -> Any:
    return _work(task)
