# SPDX-License-Identifier: GPL-3.0-or-later
"""The sweep scheduler."""

import pmt

from nfba import _blocks
from nfba._arrays.array import Array
from nfba._arrays.plan import SweepPlan, as_plan
from nfba._support import checks
from nfba.blocks.offers import TakesOffers, _show_errors_of

MODES = ("periodic", "single", "triggered")


def default_period(plan: SweepPlan) -> float:
    """10 ms, or longer where that leaves no time to hold the focused beam."""
    return max(0.01, 1.25 * plan.duration + 4 * plan.lead)


class sweep_scheduler(TakesOffers, _blocks.sweep_scheduler):
    """Commands the array's beams ahead of time, and cuts its IQ into sweeps and payload.

    Args:
        plan: The layout of a sweep, or an array for the paper's.
        mode: "periodic"; "triggered", for one sweep at each message on `trigger`; or "single",
            which also triggers itself once.
        period: Seconds from start to start, when periodic. 0 is back to back, and None is 10 ms or
            what the sweep needs. A sweep that cannot start on time slips by whole periods.
        sweeps: End the flowgraph after this many, dropped ones included; 0 for never.
        closed_loop: Whether estimates come back. None follows the connections, which it cannot do
            through another process.
        check: Measure each new beam beside the strongest swept one and the held one, and hold the
            best. None does so for hardware (a mirrored or untimed plan, or a driver's `ack`), and
            after probes. `held` publishes the outcome.
        low_latency: Wait for samples without sleeping, and run an `aligner` that has no probes in
            this block's thread. It takes a core, and samples wait while a sweep is aligned.
    """

    def __init__(
        self,
        plan: SweepPlan | Array,
        mode: str = "periodic",
        period: float | None = None,
        sweeps: int = 0,
        closed_loop: bool | None = None,
        check: bool | None = None,
        low_latency: bool = False,
    ) -> None:
        self.plan, self.mode, self.period = as_plan(plan), mode, period
        for name, value in (("closed_loop", closed_loop), ("check", check)):
            if value not in (None, True, False):
                raise ValueError(f"{name} must be True, False or None, not {value!r}")
        super().__init__(
            self.plan.native(),
            self._samples(mode, period),
            checks.integer("sweeps", sweeps, 0, 2**62),
            closed_loop,
            check,
            checks.flag("low_latency", low_latency),
        )
        _show_errors_of(self)
        if mode == "single":
            self.trigger()

    def _samples(self, mode: str, period: float | None) -> int | None:
        if mode not in MODES:
            raise ValueError(f"mode must be one of {', '.join(MODES)}, not {mode!r}")
        seconds = default_period(self.plan) if period is None else period
        samples = round(checks.real("period", seconds, 0, 1e6) * self.plan.sample_rate)
        if mode != "periodic":
            return None
        return samples if seconds else self.plan.sweep_samples

    @property
    def interval(self) -> float:
        """The period that periodic sweeps really have, in seconds."""
        return (self._samples("periodic", self.period) or 0) / self.plan.sample_rate

    def trigger(self) -> None:
        """Ask for one sweep, unless the mode is periodic."""
        self._post(pmt.intern("trigger"), pmt.PMT_T)

    def set_period(self, period: float | None) -> None:
        self._set_period(self._samples(self.mode, period))
        self.period = period

    def set_mode(self, mode: str) -> None:
        self._set_period(self._samples(mode, self.period))
        self.mode = mode
        if mode == "single":
            self.trigger()
