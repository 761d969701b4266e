# SPDX-License-Identifier: GPL-3.0-or-later
"""Changes that come from a window's controls, where an exception would reach nobody."""

import logging
import weakref
from typing import Any

_refused: "weakref.WeakKeyDictionary[Any, dict[str, str]]" = weakref.WeakKeyDictionary()
_may_fail: "weakref.WeakSet[Any]" = weakref.WeakSet()


class TakesOffers:
    def offer(self, setting: str, value: Any) -> None:
        """As `set_<setting>(value)`, but a refusal is logged, and stays on the dashboard until
        that setting is accepted. GRC's callbacks use this."""
        refused = _refused.setdefault(self, {})
        try:
            getattr(self, f"set_{setting}")(value)
        except (ValueError, OSError) as error:
            refused[setting] = f"The {setting} was not changed to {value}: {error}"
            logging.getLogger("nfba").warning(refused[setting])
        else:
            refused.pop(setting, None)


def _show_errors_of(scheduler: Any) -> None:
    _may_fail.add(scheduler)


def _forget_errors() -> None:
    """A new display must not show why an earlier flowgraph ended."""
    _may_fail.difference_update([scheduler for scheduler in _may_fail if scheduler.error()])


def _errors() -> list[str]:
    errors = (scheduler.error() for scheduler in list(_may_fail))
    return [f"The run has ended: {error}" for error in errors if error]


def refusals() -> list[str]:
    """Those that stand, of every block in this process."""
    return [text for refused in list(_refused.values()) for text in list(refused.values())]
