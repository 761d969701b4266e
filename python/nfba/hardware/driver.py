# SPDX-License-Identifier: GPL-3.0-or-later
"""The interface between the scheduler and any phased array."""

from dataclasses import dataclass

from nfba._arrays.array import Array, Reals


@dataclass(frozen=True)
class Capabilities:
    """What an array can do.

    Args:
        table_size: Beams that it can store and `select`; 0 if it has no table.
        weights: Whether `set_weights` works. Without it, the array gets the best stored beam.
        timed: Whether `select` takes a time on the radio's clock. Otherwise each call must return
            only once the beam has changed.
        least_slot: The shortest time on one beam, in seconds.
        sequential: Whether the array can only step to the next entry, or go back to the first.
    """

    table_size: int = 0
    weights: bool = True
    timed: bool = False
    least_slot: float = 0.0
    sequential: bool = False


class Driver:
    """Subclass this, set `capabilities`, and write the methods that they call for.

    Phases are in radians from 0 to 2 pi, by port, with the calibration and the phase shifters'
    resolution already applied. A method that raises costs the sweep in progress, and no more.
    """

    capabilities = Capabilities()
    # For a software array whose calls last for samples: the stream must then run on meanwhile.
    keeps_sample_time = False
    # For one whose calls take no time: they need no thread, whose timing would vary between runs.
    instant = False

    def check(self, array: Array) -> None:
        """Raise ValueError, before streaming, if `array` does not describe this one."""

    def load_table(self, phases: Reals) -> None:
        """Store beams, of shape (entries, N), from entry 0 on. Called once, before streaming."""
        raise NotImplementedError(f"{type(self).__name__} has a table, so it needs load_table")

    def select(self, index: int, time: float | None) -> None:
        """Switch to an entry: at `time` seconds on the radio's clock, or now if it is None."""
        raise NotImplementedError(f"{type(self).__name__} has a table, so it needs select")

    def set_weights(self, phases: Reals, index: int | None) -> None:
        """Rewrite an entry with phases of shape (N,); or, with no table, apply them now."""
        raise NotImplementedError(f"{type(self).__name__} needs set_weights")

    def lost(self, index: int) -> bool:
        """Whether an entry failed to load after `set_weights` had returned."""
        return False

    def awaits_samples(self) -> bool:
        """With `keeps_sample_time`: whether a call is waiting for the stream right now."""
        return False

    def pass_until(self, time: float) -> None:
        """No later command will concern the samples before `time`. Only software devices care."""
