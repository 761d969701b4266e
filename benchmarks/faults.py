# SPDX-License-Identifier: GPL-3.0-or-later
"""Faulted sweeps through the closed loop: how often is a wrong beam held with confidence?

Usage: faults.py [SWEEPS [SEED]], which are 100,000 and 2 by default. Every sweep has a new user, so
that the held beam is of no help. The SNR is that of one value through a perfect beam.
"""

import multiprocessing
import os
import sys
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pmt
from gnuradio import gr

import nfba
from nfba import blocks
from timing import print_table

SLOT, GUARD, RATE, RUN = 40, 10, 2e5, 100
LEVELS, SIZES = (17, 20, 23, 27, 35), (32, 256)
Draw = Callable[[np.random.Generator, float], dict[str, Any]]

# Each draws the settings of a run's scene, from the SNR of one sample in dB.
RECEIVERS: dict[str, Draw] = {
    "DC offset": lambda rng, _: {"dc_db": rng.uniform(-15, 25)},
    "carrier": lambda rng, _: {"carriers": [(rng.uniform(-2e4, 2e4), rng.uniform(-15, 25))]},
    "impulses": lambda rng, _: {"bursts": (rng.uniform(20, 400), rng.uniform(20, 50), 1)},
    "bursts": lambda rng, _: {
        "bursts": (rng.uniform(5, 40), rng.uniform(10, 40), rng.integers(8, 200))
    },
    "clipping": lambda rng, snr: {"clip_db": snr - rng.uniform(3, 18)},
    "AGC": lambda rng, _: {"agc": 10 ** rng.uniform(-4, -2)},
    "DC removal": lambda rng, _: {"dc_removal": 10 ** rng.uniform(-4, -2), "carrier_offset": 0},
    "delay": lambda rng, _: {"stream_delay": rng.integers(GUARD + 1, 4 * SLOT)},
    "pins": lambda rng, _: {"index_bits": rng.permutation(5).tolist() + [5, 6, 7]},
}
LATE = ("late", "late in part", "stall")


class Lateness(gr.basic_block):
    """Passes the scheduler's commands on, with every other sweep's beams too late."""

    def __init__(self, kind: str, plan: nfba.SweepPlan, rng: np.random.Generator) -> None:
        super().__init__("lateness", None, None)
        self._kind, self._plan, self._rng = kind, plan, rng
        self.message_port_register_in(pmt.intern("in"))
        self.message_port_register_out(pmt.intern("out"))
        self.set_msg_handler(pmt.intern("in"), self._pass)

    def _pass(self, message: Any) -> None:
        def field(name: str) -> Any:
            return pmt.to_python(pmt.dict_ref(message, pmt.intern(name), pmt.PMT_NIL))

        beams = field("beams")
        if beams is not None and not field("check") and field("sweep") % 2:
            slots, rng = np.arange(len(beams)), self._rng
            lag = int(rng.uniform(0.3, 4) * SLOT)
            begin, end = np.sort(rng.integers(len(beams), size=2))
            inside = (slots >= begin) & (slots < end)
            if self._kind == "late":
                message = pmt.dict_add(
                    message, pmt.intern("start"), pmt.from_long(field("start") + lag)
                )
            else:
                stalled = self._kind == "stall"
                shown = np.where(
                    inside, begin if stalled else np.maximum(slots - 1 - lag // SLOT, 0), slots
                )
                message = pmt.dict_add(message, pmt.intern("beams"), pmt.to_pmt(beams[shown]))
        self.message_port_pub(pmt.intern("out"), message)


class Outcome(NamedTuple):
    sweeps: int
    dropped: int
    misled: int  # Held with a confidence above 0.8 and a gain below 0.7
    good: int  # Held with a gain above 0.9


def run(elements: int, snr_db: float, kind: str, seed: int, sweeps: int = RUN) -> Outcome:
    """The outcome of that many faulted sweeps; or clean ones, for the kind "none"."""
    rng, array = np.random.default_rng([elements, int(snr_db), seed]), nfba.Array(elements)
    plan = nfba.SweepPlan(
        array,
        sample_rate=RATE,
        slot_samples=SLOT,
        guard_samples=GUARD,
        mirror=True,
        max_offset=5e3,
        lead=2e-3,
    )
    step = 2 if kind in LATE else 1
    channels = array.steering(
        rng.uniform(-0.8, 0.8, step * sweeps), rng.uniform(3, 18, step * sweeps) * array.aperture
    )
    scene = {"carrier_offset": 2e3, "channels": channels, "seed": seed}
    if kind in RECEIVERS:
        scene |= RECEIVERS[kind](rng, snr_db - 10 * np.log10(plan.averaged_samples))
    source = blocks.simulated_array(plan, nfba.Link(snr_db, 0), **scene)
    scheduler = blocks.sweep_scheduler(plan, sweeps=len(channels))
    aligner = blocks.aligner(plan, ranges=(2 * array.aperture, 30 * array.aperture))
    held, status, relay = blocks.message_sink(), blocks.message_sink(), Lateness(kind, plan, rng)
    top = gr.top_block()
    top.connect(source, scheduler, aligner)
    top.msg_connect(aligner, "estimate", scheduler, "estimate")
    top.msg_connect(scheduler, "held", held, "in")
    top.msg_connect(scheduler, "status", status, "in")
    if kind in LATE:
        top.msg_connect(scheduler, "beams", relay, "in")
        top.msg_connect(relay, "out", source, "beams")
    else:
        top.msg_connect(scheduler, "beams", source, "beams")
    top.run()
    rows = [row for row in held.messages if row["sweep"] % step == step - 1]
    gains = np.array([nfba.gain(row["weights"], channels[row["sweep"]]) for row in rows])
    sure = np.array([row["confidence"] > 0.8 for row in rows], bool)
    return Outcome(
        sweeps, sweeps - len(rows), int(np.sum(sure & (gains < 0.7))), int(np.sum(gains > 0.9))
    )


def main(total: int = 100_000, seed: int = 2) -> None:
    # Half of the faulted sweeps are late ones, and a tenth as many are clean.
    shares = dict.fromkeys(LATE, 1 / 6) | dict.fromkeys(RECEIVERS, 1 / 18) | {"none": 1 / 10}
    jobs = [
        (elements, level, kind, 100_000 * seed + 1000 * number + repeat)
        for number, (kind, share) in enumerate(shares.items())
        for elements in SIZES
        for level in LEVELS
        for repeat in range(int(np.ceil(total * share / (RUN * len(SIZES) * len(LEVELS)))))
    ]
    os.environ.setdefault("GR_CONF_LOG_LOG_LEVEL", "error")
    with multiprocessing.get_context("spawn").Pool(2) as pool:
        outcomes = pool.starmap(run, jobs, chunksize=1)

    def sum_of(kinds: Any, sizes: Any = SIZES, levels: Any = LEVELS) -> Outcome:
        found = [
            o
            for (n, level, kind, _), o in zip(jobs, outcomes, strict=True)
            if n in sizes and level in levels and kind in kinds
        ]
        return Outcome(*np.sum(found, axis=0))

    print(f"{sum_of([*LATE, *RECEIVERS]).sweeps} faulted sweeps")
    rows = []
    for elements in SIZES:
        for name, kinds in (
            ("Late: misled", LATE),
            ("Receiver faults: misled", RECEIVERS),
            ("Clean: dropped", ["none"]),
        ):
            cells = (sum_of(kinds, [elements], [level]) for level in LEVELS)
            rows.append(
                (
                    elements,
                    name,
                    *(f"{o.dropped if 'none' in kinds else o.misled} of {o.sweeps}" for o in cells),
                )
            )
    print_table(("Elements", "Sweeps", *(f"{level} dB" for level in LEVELS)), rows)
    strong = {kind: sum_of([kind], levels=LEVELS[2:]) for kind in shares}
    print_table(
        ("Fault, from 23 dB", "Gain above 0.9", "Dropped", "Misled"),
        (
            (kind, f"{o.good / o.sweeps:.1%}", f"{o.dropped / o.sweeps:.1%}", o.misled)
            for kind, o in strong.items()
        ),
    )


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
