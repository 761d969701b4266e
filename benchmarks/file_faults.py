# SPDX-License-Identifier: GPL-3.0-or-later
"""What the models of a lag, a drift and a reflection do to clean files and to faulty ones.

Prints Markdown. Each file has its own array, user, reflections, noise and order of readings.
"""

import argparse
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple
from unittest import mock

import numpy as np

import nfba
from nfba import simulate
from nfba._estimation import measurement
from nfba.io import Recording
from timing import print_table

NOTES = ("lag of", "passes disagree", "same value", "the phase moved", "drift of", "drifts faster")


class File(NamedTuple):
    array: nfba.Array
    channel: Any  # in the order in which the file first lists the points, for a scan
    heading: str
    table: Any


def user(rng: np.random.Generator, array: nfba.Array) -> Callable[[Any], Any]:
    """The field at any points: a direct path, and in half of the rooms up to three reflections."""
    sizes = np.r_[1, rng.uniform(0.1, 0.5, rng.integers(1, 4) * rng.integers(2))]
    sines = rng.uniform(-0.6, 0.6, (len(sizes), 2)) * (1, array.rows > 1)
    ranges = array.aperture * np.exp(rng.uniform(np.log(1.5), np.log(30), len(sizes)))
    places = ranges[:, None] * np.c_[sines, np.sqrt(1 - np.sum(sines**2, axis=1))]
    sizes = sizes * ranges * np.exp(2j * np.pi * rng.random(len(sizes)))

    def field(xyz: Any) -> Any:
        metres = np.linalg.norm(xyz[:, None] - places, axis=2)
        return 0.01 * np.exp(-2j * np.pi * metres / array.wavelength) / metres @ sizes

    return field


def late(places: Any, lag: float) -> Any:
    """Where the stage or the beam was, `lag` steps before each reading."""
    times = np.arange(len(places))
    return np.column_stack([np.interp(times - lag, times, axis) for axis in places.T])


def sweep(rng: np.random.Generator, lag: float = 0) -> File:
    """There and back, in steps of a quarter to one half of a beam, with 25 to 50 dB at its peak."""
    array = nfba.Array(int(rng.choice([8, 16, 32, 64])))
    h = user(rng, array)(array.xyz)
    angles = np.linspace(-60, 60, int(array.elements * rng.uniform(2.1, 4.2)) + 1)
    angles = np.r_[angles, angles[::-1][rng.integers(2) :]]
    y = nfba.steering_codebook(array, late(angles[:, None], lag)[:, 0]).conj() @ h
    y += simulate.noise(rng, y.shape, np.vdot(h, h).real * 10 ** rng.uniform(-5, -2.5))
    y *= 10 ** (rng.normal(0, rng.choice([0, 0.3, 1]), len(y)) / 20)
    if rng.random() < 0.3:
        return File(array, h, "angle_deg,i,q", np.c_[angles, y.real, y.imag])
    return File(array, h, "angle_deg,power_db", np.c_[angles, (20 * np.log10(np.abs(y))).round(1)])


def scan(
    rng: np.random.Generator, lag: float = 0, drift: float = 0, reflection: bool = False
) -> File:
    """A serpentine plane or a line there and back, with 15 to 40 dB and some jitter at a point."""
    columns, rows = rng.integers(9, 17), rng.integers(7, 13)
    array = nfba.Array.planar(columns, rows, spacing=f"{rng.uniform(0.35, 0.5):.2f}lambda")
    visits = np.arange(array.elements).reshape(rows, columns)
    visits[1::2] = visits[1::2, ::-1]
    if rng.random() < 0.25:
        array = nfba.Array(int(rng.integers(24, 65)))
        visits = np.r_[: array.elements, array.elements - 1 : -1 : -1]
    elif drift or (not lag and rng.random() < 0.6):  # Returns to a reference
        visits = np.c_[visits, np.full(rows, array.elements // 2)]
    visits, field = visits.ravel(), user(rng, array)
    h, times = field(late(array.xyz[visits], lag)), np.linspace(0, 1, len(visits))
    if reflection:  # The probe's own, and a ripple from the wave that the source sends back
        h = 0.15 * np.exp(2j * np.pi * rng.random()) + rng.uniform(0, 0.02) * (h / np.abs(h)) ** 2
    phases = drift * (times + rng.normal(0, 0.3) * times**2)
    h = h * np.exp(1j * (phases + rng.normal(0, rng.choice([0, 0.02, 0.05]), len(h))))
    h += simulate.noise(rng, h.shape, np.mean(np.abs(h) ** 2) * 10 ** rng.uniform(-4, -1.5))
    first = visits[np.sort(np.unique(visits, return_index=True)[1])]
    table = np.c_[1e3 * array.xyz[visits, :2], h.real, h.imag]
    return File(array, field(array.xyz[first]), "x_mm,y_mm,re,im", table)


def read(file: File, path: Path) -> Recording:
    np.savetxt(path, file.table, "%.7g", ",", header=file.heading, comments="")
    return Recording(path, {"frequency": 28e9} if "x_mm" in file.heading else file.array)


def without_models(file: File, path: Path) -> Any:
    """The sweeps as they are read when no model finds a fault."""
    unchanged = {"side_effect": lambda path, values, *rival: measurement.Mended(values)}
    with (
        mock.patch.object(measurement.sweep_lag, "find", return_value=0),
        mock.patch.object(measurement.scan_lag, "mend", **unchanged),
        mock.patch.object(measurement.drift, "mend", **unchanged),
    ):
        recording = read(file, path)
        return recording, list(recording.batches())


def is_noted(recording: Recording, batches: list[Any]) -> bool:
    told = any(words in note for note in recording.notes for words in NOTES)
    return told or any(batch._doubts.any() for batch in batches)


def clean(rng: np.random.Generator, count: int, path: Path) -> list[str]:
    changed = noted = 0
    for index in range(count):
        file = (sweep, scan)[index % 2](rng)
        batches = list((recording := read(file, path)).batches())
        plain = without_models(file, path)[1]
        same = np.array_equal(batches[0].sweeps, plain[0].sweeps) and not batches[0]._doubts.any()
        changed, noted = changed + (not same), noted + is_noted(recording, batches)
    return [str(count), str(changed), str(noted)]


def faulty(make: Callable[[], File], count: int, path: Path) -> list[str]:
    rows = []
    for file in (make() for _ in range(count)):
        row = []
        recording = read(file, path)
        for one, batches in (without_models(file, path), (recording, list(recording.batches()))):
            doubts = batches[0]._doubts * (one is recording)
            result = one.aligner()._align(batches[0].sweeps, batches[0].noise_power, False, doubts)
            gain = nfba.gain(one.port_weights(result.weights[0]), file.channel)
            row += [gain, result.confidence[0], result.confidence[0] > 0.8 and gain < 0.7]
        rows.append([is_noted(recording, batches), *row])
    noted, *means = np.mean(rows, axis=0)
    return [
        f"{noted:.0%}",
        *(f"{m:.0%}" if n % 3 == 2 else f"{m:.2f}" for n, m in enumerate(means)),
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--clean", type=int, default=1000, help="files with no fault")
    parser.add_argument("--faulty", type=int, default=100, help="files of each fault")
    parser.add_argument("--seed", type=int, default=0)
    args = parser.parse_args()
    rng = np.random.default_rng(args.seed)
    faults: dict[str, Callable[[], File]] = {
        "Sweep, lag of 1 to 3 steps": lambda: sweep(rng, rng.integers(1, 4)),
        "Sweep, lag of 0.3 to 2 steps": lambda: sweep(rng, rng.uniform(0.3, 2)),
        "Scan, lag of 1 or 2 steps": lambda: scan(rng, rng.integers(1, 3)),
        "Scan, lag of 0.2 to 1 step": lambda: scan(rng, rng.uniform(0.2, 1)),
        "Scan, drift of 30° to 360°": lambda: scan(rng, drift=np.radians(rng.uniform(30, 360))),
        "Scan of a reflection": lambda: scan(rng, reflection=True),
    }
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "table.csv"
        print_table(["Clean files", "Changed", "Noted"], [clean(rng, args.clean, path)])
        scores = [
            f"{name}, {how}"
            for how in ("without", "with")
            for name in ("Gain", "Confidence", "Confident and wrong")
        ]
        rows = [[name, *faulty(make, args.faulty, path)] for name, make in faults.items()]
        print_table(["Fault", "Noted", *scores], rows)


if __name__ == "__main__":
    main()
