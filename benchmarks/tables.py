# SPDX-License-Identifier: GPL-3.0-or-later
"""The peak memory of `nfba align` on tables of 60 MiB. Prints Markdown."""

import itertools
import os
import subprocess
import sys
import tempfile
from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np

import nfba
from nfba import simulate
from timing import print_table

SIZE = 60 * 2**20
ARRAY = nfba.Array(256, 28e9)
FLAGS = ["--elements", "256", "--frequency", "28GHz"]


def scan(rng: np.random.Generator) -> Iterator[str]:
    frequencies = np.linspace(27e9, 29e9, 1601)
    for y, x in itertools.product(range(0, 165, 5), range(0, 160, 5)):
        metres = np.linalg.norm([x - 200, y - 100, 600]) / 1000
        h = np.exp(-2j * np.pi * frequencies * metres / ARRAY.speed)
        h += simulate.noise(rng, h.shape, 1e-4)
        rows = zip(frequencies, h.real, h.imag, strict=True)
        yield "".join(f"{x},{y},{f:.0f},{re:.6f},{im:.6f}\n" for f, re, im in rows)


def repeated(rows: Iterable[str]) -> Iterator[str]:
    sweep = "".join(rows)
    return itertools.repeat(sweep, SIZE // len(sweep))


def measure(heading: str, pieces: Iterable[str], flags: list[str]) -> list[str]:
    with tempfile.TemporaryDirectory() as folder:
        with (path := Path(folder) / "table.csv").open("w") as file:
            file.writelines(itertools.chain([heading + "\n"], pieces))
        command = [sys.executable, "-m", "nfba", "align", str(path), "--json", *flags]
        child = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
        _, status, usage = os.wait4(child.pid, 0)
    if status:
        raise RuntimeError(f"nfba align failed on the table of {heading}")
    return [f"`{heading}`", f"{usage.ru_maxrss * 1024 / 1e6:.0f} MB"]


def main() -> None:
    rng, h = np.random.default_rng(0), ARRAY.steering(0.5, 6)
    y = ARRAY.dft_codebook().conj() @ h + simulate.noise(rng, (256,), 1e-3)
    levels, angles = 20 * np.log10(np.abs(y)) - 50, np.degrees(np.arcsin(ARRAY.dft_thetas))
    tables = {
        "beam,i,q": (f"{n},{v.real:.5f},{v.imag:.5f}\n" for n, v in enumerate(y)),
        "angle_deg,power_dbm": (f"{a:.2f},{v:.1f}\n" for a, v in zip(angles, levels, strict=True)),
        "power_dbm": (f"{level:.0f}\n" for level in levels),
    }
    rows = [measure(heading, repeated(lines), FLAGS) for heading, lines in tables.items()]
    print_table(["Table", "Memory"], [*rows, measure("x_mm,y_mm,freq_hz,re,im", scan(rng), [])])


if __name__ == "__main__":
    main()
