# SPDX-License-Identifier: GPL-3.0-or-later
"""How many cores this process may use, and a way to keep them busy."""

import os
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import TypeVar

Item = TypeVar("Item")
Outcome = TypeVar("Outcome")


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def map_ahead(
    function: Callable[[Item], Outcome], items: Iterable[Item]
) -> Iterator[tuple[Item, Outcome]]:
    """Each item with its outcome, while another thread works out the next one's.

    This pays only if `function` releases the GIL. Errors come in their turn.
    """
    started = threading.Semaphore(0)

    def work(item: Item) -> tuple[Item, Outcome]:
        started.release()
        return item, function(item)

    with ThreadPoolExecutor(1) as pool:
        coming: Future[tuple[Item, Outcome]] | None = None
        try:
            for item in items:
                last, coming = coming, None
                ready = last.result() if last else None
                coming = pool.submit(work, item)
                started.acquire()  # A busy caller would keep the GIL from the other thread.
                if ready:
                    yield ready
        except Exception:
            if coming:
                yield coming.result()
            raise
        if coming:
            yield coming.result()
