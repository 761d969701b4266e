# SPDX-License-Identifier: GPL-3.0-or-later
"""`auto` on the sweeps that real arrays give, beside a dictionary search. Prints Markdown.

Usage: realtime.py [DATA], with the folder of outside data.
"""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

import channels
import layouts
import nfba
from nfba import simulate
from nfba._arrays.codebooks import in_sector
from nfba._support.cores import available_cores
from timing import blas_target, describe_machine, microseconds, on_target, print_table, product

ARRAY, LINK = nfba.Array(), nfba.Link(10)
PLANAR_WORDS = 10_000


class Sweeps(NamedTuple):
    name: str
    target: float | str
    h: Any  # None without a user
    y: Any
    array: nfba.Array = ARRAY
    codebook: Any = None
    method: str = "auto"


def line_sweeps(count: int, folder: Path | None, seed: int = 0) -> Iterator[Sweeps]:
    rng = np.random.default_rng(seed)
    h, dft = ARRAY.channel(*simulate.draw_users(rng, count)), ARRAY.dft_codebook()
    y = simulate.measure(rng, h, dft, LINK)
    yield Sweeps("One clean path", 2, h, y)

    rounded = nfba.Array(phase_bits=6)
    errors = 10 ** (rng.normal(0, 1, ARRAY.elements) / 20) * channels.turned(rng, dft[0])
    for name, array, beams in (
        ("6-bit phases", rounded, rounded.dft_codebook()),
        ("Calibrated", ARRAY, nfba.Calibration(ARRAY, response=errors).applied(dft)),
        ("Calibrated, 6-bit", rounded, nfba.Calibration(rounded, response=errors).applied(dft)),
        ("A sector of the beams", ARRAY, in_sector(ARRAY, (-60, 60))),
        ("A sector, 6-bit", rounded, in_sector(rounded, (-60, 60))),
    ):
        yield Sweeps(name, 1.2, h, simulate.measure(rng, h, beams, LINK), array, beams)

    coarse = nfba.Array(phase_bits=3)
    beams = coarse.dft_codebook()
    yield Sweeps("3-bit phases", "", h, simulate.measure(rng, h, beams, LINK), coarse, beams)
    yield Sweeps("Magnitudes", 0.6, h, np.abs(y).astype(y.dtype))
    if folder:
        street = np.resize(np.load(folder / "street_ula256.npz")["h"], h.shape)
        in_street = simulate.measure(rng, street, dft, LINK)
        yield Sweeps("Street", 0.5, street, in_street)
        yield Sweeps("Street, by `multipath`", "", street, in_street, method="multipath")
    turned = channels.turned(rng, y).astype(y.dtype)
    yield Sweeps("Random phases", 0.5, h, turned)
    yield Sweeps("Random phases, by `ml-amplitude`", "", h, turned, method="ml-amplitude")
    yield Sweeps("One path at −5 dBm", "", h, simulate.measure(rng, h, dft, nfba.Link(-5)))
    yield Sweeps("Noise alone", "", None, simulate.noise(rng, y.shape, LINK.noise_power))
    both = h + np.roll(h, 1, axis=0)
    yield Sweeps("Two paths", "", both, simulate.measure(rng, both, dft, LINK))
    tiled = channels.tiles(rng, h)
    yield Sweeps("Eight tiles", "", tiled, simulate.measure(rng, tiled, dft, LINK))
    if folder:
        lost = channels.turned(rng, in_street).astype(y.dtype)
        yield Sweeps("Street, random phases", "", street, lost)


def lines(folder: Path | None) -> None:
    cases = list(line_sweeps(600, folder))
    aligners = [nfba.Aligner(c.array, c.method, codebook=c.codebook, threads=1) for c in cases]
    ours = {c.name: (partial(a.align, c.y), len(c.y)) for c, a in zip(cases, aligners, strict=True)}
    like = blas_target()
    took = microseconds(
        {"product": product(nfba.polar_codebook(ARRAY).beams, cases[0].y)}
        | ours
        | {name + like: on_target(like, case) for name, case in ours.items()}
    )
    rows = []
    for case, aligner in zip(cases, aligners, strict=True):
        weights = aligner.align(case.y).weights
        gain = "" if case.h is None else f"{nfba.gain(weights, case.h).mean():.3f}"
        rows.append(
            (
                case.name,
                took[case.name],
                took["product"] / took[case.name],
                took["product"] / took[case.name + like],
                case.target,
                gain,
            )
        )
    print(f"\nThe batched product takes {took['product']:.3g} µs for each sweep.")
    print_table(("`auto`, no link", "µs", "Times faster", f"On {like}", "Target", "Gain"), rows)


def plane_sweeps(side: int, count: int) -> tuple[nfba.Aligner, Any, Any]:
    """Users are as many apertures away, and as strong, as those of `layouts` on 32 x 32."""
    array, rng = nfba.Array.planar(side, side, 28e9), np.random.default_rng(0)
    theta, range_m, theta_y = layouts.draw_places(rng, count)
    h = array.steering(theta, range_m * side / 32, theta_y)
    region = layouts.REGION | {"ranges": tuple(np.multiply(layouts.REGION["ranges"], side / 32))}
    aligner = nfba.Aligner(array, "ml", threads=1, **region)
    return aligner, h, simulate.measure(rng, h, aligner.codebook, nfba.Link(20, 0))


def planes() -> None:
    sides = {side: plane_sweeps(side, 200) for side in (16, 24, 32, 48, 64)}
    rng = np.random.default_rng(0)
    words = layouts.PLANE.steering(*layouts.draw_places(rng, PLANAR_WORDS))
    ours = {str(side): (partial(a.align, y), len(y)) for side, (a, _, y) in sides.items()}
    like = blas_target()
    took = microseconds(
        {"product": product(words, sides[32][2]), like: on_target(like, ours["32"])} | ours, 8
    )
    rows = []
    for side, (aligner, h, y) in sides.items():
        power = np.log(took[str(side)] / took["16"]) / np.log(side**2 / 256) if side > 16 else ""
        gain = nfba.gain(aligner.align(y).weights, h).mean()
        rows.append((f"{side} × {side}", took[str(side)], power, f"{gain:.3f}"))
    print_table(("`ml`, 20 dB", "µs", "Power of N, from 16 × 16", "Gain"), rows)
    print(
        f"\nOn 32 × 32, the batched product with {PLANAR_WORDS} words takes {took['product']:.0f}"
        f" µs: `ml` is {took['product'] / took['32']:.2f} times faster,"
        f" {took['product'] / took[like]:.2f} on {like}, and the target is 4."
    )


def seconds_on(cores: int, call: Callable[[], object]) -> float:
    allowed = os.sched_getaffinity(0)
    os.sched_setaffinity(0, sorted(allowed)[:cores])
    start = time.perf_counter()
    call()
    spent = time.perf_counter() - start
    os.sched_setaffinity(0, allowed)
    return spent


def batches() -> None:
    """By the wall clock, so the machine must be idle. The command's time includes its start."""
    y, aligner = next(line_sweeps(10_000, None)).y, nfba.Aligner(ARRAY)
    counts, rows = sorted({1, 2, available_cores()}), []
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "long.npy"
        np.save(path, np.tile(y, (10, 1)))
        command = [sys.executable, "-m", "nfba", "align", str(path), "--csv"]
        command += ["--elements", str(ARRAY.elements), "--frequency", str(ARRAY.frequency)]
        run = partial(
            subprocess.run,
            command,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            check=True,
        )
        for name, call, sweeps, turns in (
            ("`Aligner.align`", partial(aligner.align, y), len(y), 9),
            ("`nfba align --csv`", run, 10 * len(y), 3),
        ):
            best = np.min([[seconds_on(n, call) for n in counts] for _ in range(turns)], axis=0)
            rows.append((name, sweeps, *(best[0] / best[1:])))
    print_table(
        ("Times faster than on one core", "Sweeps", *(f"{n} cores" for n in counts[1:])), rows
    )


if __name__ == "__main__":
    describe_machine()
    with threadpool_limits(1):
        lines(Path(sys.argv[1]) if len(sys.argv) > 1 else None)
        planes()
        batches()
