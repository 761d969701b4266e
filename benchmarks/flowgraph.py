# SPDX-License-Identifier: GPL-3.0-or-later
"""Speed, delay and memory of the blocks in running flowgraphs, as Markdown tables."""

import argparse
import contextlib
import itertools
import os
import threading
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pmt
from gnuradio import blocks as stock
from gnuradio import gr

import nfba
from nfba import blocks, simulate
from timing import print_table

ARRAY, LINK = nfba.Array(), nfba.Link(10)
RNG = np.random.default_rng(0)
THETA, RANGE_M = simulate.draw_users(RNG, 500)
SWEEPS = simulate.measure(RNG, ARRAY.channel(THETA, RANGE_M), ARRAY.dft_codebook(), LINK)
IN, OUT = pmt.intern("in"), pmt.intern("out")


@contextlib.contextmanager
def cores(count: int) -> Iterator[None]:
    """Keep the threads that start in this block to so many cores."""
    allowed = os.sched_getaffinity(0)
    os.sched_setaffinity(0, sorted(allowed)[:count])
    yield
    os.sched_setaffinity(0, allowed)


class Listener(gr.basic_block):
    """Calls back for each message, without converting it."""

    def __init__(self, callback: Callable[[], object]) -> None:
        super().__init__("listener", None, None)
        self._callback = callback
        self.message_port_register_in(IN)
        self.set_msg_handler(IN, self.handle)

    def handle(self, _: Any) -> None:
        self._callback()


def scheduler_speed(samples: int) -> None:
    """Both sides get the same source: back-to-back sweeps with noise, and a 2 kHz offset if
    the scheduler is to remove one."""

    def rate(slot: int, ours: bool, **no_offset: Any) -> float:
        plan = nfba.SweepPlan(ARRAY, slot_samples=slot, lead=0, **no_offset)
        iq = np.repeat(SWEEPS[: max(2, 64 // slot)].ravel(), slot)
        offset = 0 if no_offset else 2e3
        iq = iq * np.exp(2j * np.pi * offset / plan.sample_rate * np.arange(len(iq)))
        iq = np.roll(iq + simulate.noise(RNG, iq.shape, LINK.noise_power * slot), 1)
        source = [stock.vector_source_c(iq, True), stock.head(8, samples)]
        if ours:
            chain = [blocks.sweep_scheduler(plan, period=0), stock.null_sink(8 * plan.beams)]
        else:
            chain = [
                stock.multiply_const_cc(1j / slot),
                stock.integrate_cc(slot),
                stock.null_sink(8),
            ]
        top_block, start = gr.top_block(), time.process_time()
        top_block.connect(*source, *chain)
        top_block.run()
        return samples / (time.process_time() - start) / 1e6

    rows = []
    with cores(1):
        for slot in (1, 2, 3, 4, 5, 6, 8, 16, 64, 256, 1024):
            turns = [
                (rate(slot, False), rate(slot, True), rate(slot, True, max_offset=0))
                for _ in range(9)
            ]
            pair, ours, plain = np.max(turns, axis=0)
            rows.append(
                (slot, f"{pair:.0f}", f"{ours:.0f}", f"{ours / pair:.2f}", f"{plain / pair:.2f}")
            )
    print("\nMillions of IQ samples a CPU second on one core, source included; best of nine.")
    print_table(("Samples a slot", "Stock", "Scheduler", "Ratio", "Ratio, `max_offset=0`"), rows)


class Stepper(gr.sync_block):
    """Sends one sweep, or one bare message, each time that the last has been answered."""

    def __init__(self, count: int, bare: bool) -> None:
        super().__init__("stepper", None, [np.complex64])
        self.message_port_register_out(OUT)
        self.set_output_multiple(ARRAY.elements)
        self.delays: list[float] = []
        self._count, self._bare, self._sent = count, bare, 0.0
        self._answered = threading.Semaphore(1)

    def answer(self) -> None:
        self.delays.append(time.perf_counter() - self._sent)
        self._answered.release()

    def _ready(self) -> bool:
        self._answered.acquire()
        time.sleep(3e-4)  # Lets every other thread go back to sleep.
        return len(self.delays) < self._count

    def work(self, _: Any, output_items: list[Any]) -> int:
        while self._bare and self._ready():
            self._sent = time.perf_counter()
            self.message_port_pub(OUT, pmt.PMT_T)
        if self._bare:
            return -1
        if self.nitems_written(0) == 0:  # The lead.
            output_items[0][: ARRAY.elements] = 0
            return ARRAY.elements
        if not self._ready():
            return -1
        output_items[0][: ARRAY.elements] = SWEEPS[len(self.delays) % len(SWEEPS)]
        self._sent = time.perf_counter()
        return ARRAY.elements


def measure_delays(count: int, method: str | None, low_latency: bool) -> list[float]:
    """With no method, those of a bare message."""
    plan = nfba.SweepPlan(ARRAY, lead=nfba.SweepPlan(ARRAY).duration)
    top_block, stepper = gr.top_block(), Stepper(count, bare=method is None)
    listener = Listener(stepper.answer)
    if method:
        scheduler = blocks.sweep_scheduler(plan, period=0, low_latency=low_latency)
        aligner = blocks.aligner(plan, method, LINK)
        top_block.connect(stepper, scheduler, aligner)
        top_block.msg_connect(aligner, "estimate", listener, "in")
    else:
        top_block.connect(stepper, stock.null_sink(8))
        top_block.msg_connect(stepper, "out", listener, "in")
    with cores(2):
        top_block.run()
    return stepper.delays


def delays(count: int, turns: int = 5) -> None:
    """The paths take turns, so that a slow spell of the machine falls on all alike."""
    methods = ("coarse", "fine", "ml", "auto")
    paths = [(None, False), *itertools.product(methods, (False, True))]
    found: dict[Any, list[float]] = {path: [] for path in paths}
    for _, path in itertools.product(range(turns), paths):
        found[path] += measure_delays(count // turns, *path)

    def cells(*path: Any) -> list[str]:
        return [f"{value:.0f}" for value in np.percentile(found[path], [50, 99]) * 1e6]

    print(f"\nMicroseconds from a sweep's last sample to its estimate, over {count} sweeps on two")
    print("cores. Both ends are Python blocks, as they are for the hop.")
    print_table(
        ("Path", "Median", "99th percentile", "Median, `low_latency`", "99th percentile"),
        [
            ("A bare message hop", *cells(None, False), "", ""),
            *((f"`{method}`", *cells(method, False), *cells(method, True)) for method in methods),
        ],
    )


def run_loop(method: str, sweeps: int, listener: Listener | None = None) -> float:
    """Back-to-back sweeps, each of a new user, in closed loop. Returns sweeps a second."""
    source = blocks.simulated_array(ARRAY, LINK, np.degrees(np.arcsin(THETA)), RANGE_M)
    scheduler = blocks.sweep_scheduler(ARRAY, period=0, sweeps=sweeps)
    aligner, top_block = blocks.aligner(ARRAY, method, LINK), gr.top_block()
    top_block.connect(source, scheduler, aligner)
    top_block.msg_connect(scheduler, "beams", source, "beams")
    top_block.msg_connect(aligner, "estimate", scheduler, "estimate")
    if listener:
        top_block.msg_connect(aligner, "estimate", listener, "in")
    start = time.perf_counter()
    with cores(2):
        top_block.run()
    return sweeps / (time.perf_counter() - start)


def throughput(sweeps: int) -> None:
    on_air = 1 / nfba.SweepPlan(ARRAY).duration
    rates = {method: run_loop(method, sweeps) for method in ("coarse", "fine", "ml", "auto")}
    print(f"\nThe closed loop on two cores, simulated array included; {on_air:.0f} sweeps a second")
    print("are on the air.")
    rows = (
        (f"`{method}`", f"{rate:.0f}", f"{rate / on_air:.1f}") for method, rate in rates.items()
    )
    print_table(("Method", "Sweeps a second", "Times real time"), rows)


def memory(sweeps: int) -> None:
    def measure(name: str, pause: float) -> tuple[Any, ...]:
        received, megabytes = 0, []

        def consume() -> None:
            nonlocal received
            received += 1
            if received % (sweeps // 10) == 0:
                pages = int(Path("/proc/self/statm").read_text().split()[1])
                megabytes.append(pages * os.sysconf("SC_PAGE_SIZE") / 1e6)
            if pause and received % 100 == 0:
                time.sleep(100 * pause)

        rate = run_loop("coarse", sweeps, Listener(consume))
        return name, received, f"{rate:.0f}", f"{megabytes[0]:.1f}", f"{max(megabytes):.1f}"

    rows = measure("Prompt", 0), measure("Slow: 100 us an estimate", 1e-4)
    print(f"\nResident memory over {sweeps} back-to-back sweeps with `coarse`.")
    print_table(
        ("Consumer", "Estimates", "Sweeps a second", "MB after a tenth", "MB at most"), rows
    )


def main() -> None:
    parts = {
        "scheduler": (scheduler_speed, 30_000_000),
        "delay": (delays, 5000),
        "throughput": (throughput, 20_000),
        "memory": (memory, 1_000_000),
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=parts, nargs="+", default=list(parts))
    parser.add_argument("--scale", type=float, default=1, help="shortens every run (default: 1)")
    args = parser.parse_args()
    for name in args.only:
        part, size = parts[name]
        part(max(10, round(size * args.scale)))


if __name__ == "__main__":
    main()
