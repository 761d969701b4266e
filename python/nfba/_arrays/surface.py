# SPDX-License-Identifier: GPL-3.0-or-later
"""A reconfigurable surface."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from nfba import _core
from nfba._arrays.array import Array, Complexes
from nfba._support import checks

Indices = NDArray[np.int64]


@dataclass(frozen=True, init=False)
class Surface:
    """Elements that each reflect with one of a few factors.

    A pattern holds one state index s_n for each element, and reads
    |static + sum of states[s_n] h_n|^2. The channel h_n includes the way from the feed.

    Args:
        array: Where the elements are, and the frequency.
        states: 2 to 16 complex factors, which may be lossy. Two need not be known well, since any
            two differ from (1, -1) only by what the static path and the level absorb.
        feed: (x, y, z) in metres, in the frame of `array.xyz`; None if unknown.
    """

    array: Array
    states: tuple[complex, ...]
    feed: tuple[float, ...] | None

    def __init__(
        self, array: Array, states: ArrayLike = (1, -1), feed: ArrayLike | None = None
    ) -> None:
        values = checks.numeric("states", states)
        if values.ndim != 1:
            raise ValueError(f"states must be a list of complex factors, not {states!r}")
        point = None if feed is None else checks.numeric("feed", feed)
        if point is not None and (point.shape != (3,) or point.dtype.kind == "c"):
            raise ValueError(f"feed must be (x, y, z) in metres, or None, not {feed!r}")
        vars(self).update(
            array=checks.instance("array", array, Array),
            states=tuple(map(complex, values)),
            feed=None if point is None else tuple(map(float, point)),
        )
        _ = self.native

    def __str__(self) -> str:
        """Short, since GRC prints it on each block."""
        return f"{self.array}, {len(self.states)} states"

    @property
    def native(self) -> Any:
        """The C++ object."""
        return _core.Surface(self.array.native, self.states, self.feed)

    def factors(self, patterns: ArrayLike) -> Complexes:
        """Each element's factor, for patterns (..., N) of state indices."""
        indices = checks.numeric("settings", patterns)
        count = len(self.states)
        if indices.shape[-1:] != (self.array.elements,) or not np.isin(indices, range(count)).all():
            raise ValueError(
                f"settings must have shape (..., {self.array.elements}), and hold state indices "
                f"from 0 to {count - 1}"
            )
        return np.array(self.states, np.complex64)[indices.real.astype(int)]

    def nearest(self, factors: ArrayLike) -> Indices:
        """The index of the state nearest to each factor."""
        return np.abs(np.asarray(factors)[..., None] - np.array(self.states)).argmin(axis=-1)

    def best_pattern(self, channel: ArrayLike, static: complex = 0) -> Indices:
        """The pattern that reads the most from a known channel h, of shape (N,)."""
        h = checks.numeric("channel", channel)
        if h.shape != (self.array.elements,):
            raise ValueError(f"channel must have shape ({self.array.elements},), not {h.shape}")
        # In the best pattern, every element pushes as far as it can toward the sum's phase.
        parts = h[:, None] * np.array(self.states)
        turns = np.exp(-2j * np.pi * np.arange(720) / 720)
        patterns = np.array([(parts * turn).real.argmax(axis=1) for turn in turns])
        return patterns[np.abs(static + self.factors(patterns) @ h).argmax()]
