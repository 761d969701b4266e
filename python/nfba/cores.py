# SPDX-License-Identifier: GPL-3.0-or-later
"""How many cores this process may use, and a way to keep them busy."""

import os
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

Item = TypeVar("Item")


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def one_ahead(items: Iterator[Item]) -> Iterator[Item]:
    """The same items and errors, but another thread makes each while the last one is in use."""
    with ThreadPoolExecutor(1) as pool:
        boxed = ([item] for item in items)
        coming = pool.submit(next, boxed, None)
        while box := coming.result():
            coming = pool.submit(next, boxed, None)
            yield box[0]
