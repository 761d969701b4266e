# SPDX-License-Identifier: GPL-3.0-or-later
"""Running a flowgraph from a script."""

import threading
from collections.abc import Callable
from typing import Any


def run(top_block: Any, problem: Callable[[], Exception | None] = lambda: None) -> None:
    """Run to the end. Unlike `top_block.run`, raise on Ctrl-C, and as soon as `problem` gives an
    exception; the flowgraph is stopped either way."""
    ended = threading.Event()

    def wait() -> None:
        top_block.wait()
        ended.set()

    top_block.start()
    threading.Thread(target=wait, daemon=True).start()
    try:
        while not ended.wait(0.05) and not problem():
            pass
    finally:
        top_block.stop()
        ended.wait()
    if error := problem():
        raise error
