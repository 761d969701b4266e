# SPDX-License-Identifier: GPL-3.0-or-later
"""Calls to a device, which may raise anything or never return."""

import contextlib
import os
import signal
import sys
import threading
import time
import traceback
from collections.abc import Iterator
from pathlib import Path

from nfba._support import resources
from nfba.cli import output

# After Ctrl-C a call may take this long, or twice as long as any that returned.
_GRACE_SECONDS = 5.0
_POLL_SECONDS = 0.05


class Watch:
    """Inside `with`, Ctrl-C ends the process if a device then keeps it waiting. Nothing gentler
    does: tidying up calls the device again, and Python handles no signal during a call into C.

    Attributes:
        advice: Ends the message that says so.
    """

    def __init__(self) -> None:
        self.advice = ""
        self._call: tuple[str, float] | None = None
        self._longest = 0.0
        self._ended = threading.Event()
        self._exits = contextlib.ExitStack()

    def __enter__(self) -> "Watch":
        if threading.current_thread() is threading.main_thread():
            signals, sender = os.pipe()
            os.set_blocking(sender, False)
            self._exits.callback(os.close, sender)
            self._exits.callback(signal.set_wakeup_fd, signal.set_wakeup_fd(sender))
            threading.Thread(target=self._guard, args=(signals,), daemon=True).start()
        return self

    def __exit__(self, *_: object) -> None:
        self._ended.set()
        self._exits.close()

    def _guard(self, signals: int) -> None:
        with os.fdopen(signals, "rb", buffering=0) as numbers:
            while (number := numbers.read(1)) and number[0] not in (signal.SIGINT, signal.SIGTERM):
                pass
        asked = time.monotonic()
        while not self._ended.wait(_POLL_SECONDS):
            call, grace = self._call, max(_GRACE_SECONDS, 2 * self._longest)
            if call and time.monotonic() > max(asked, call[1]) + grace:
                try:
                    output.note(f"Stopped, but {call[0]} does not return.{self.advice}")
                    os.write(2, b"\x1b[?25h" * os.isatty(2))  # A progress bar hides the cursor.
                    sys.stdout.flush()
                finally:
                    os._exit(130)

    @contextlib.contextmanager
    def calling(self, device: str, usual: bool = False) -> Iterator[None]:
        """An error of the device's own kind becomes a ValueError that says where it arose. The
        time that a `usual` call takes shows how long to wait for later ones."""
        self._call = device, (start := time.monotonic())
        try:
            yield
            self._longest = max(self._longest, usual * (time.monotonic() - start))
        except (OSError, ImportError):
            raise
        except Exception as error:
            place = traceback.extract_tb(error.__traceback__)[-1]
            file = Path(place.filename).resolve()
            if isinstance(error, ValueError) and file.is_relative_to(resources.PACKAGE):
                raise
            raise ValueError(
                f"{device} failed with {type(error).__name__}: {error} ({file.name}, line "
                f"{place.lineno})"
            ) from None
        finally:
            self._call = None
