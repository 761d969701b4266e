# SPDX-License-Identifier: GPL-3.0-or-later
"""Gain on outside data, and of `auto` when phase is lost. Prints Markdown."""

import sys
from pathlib import Path

import numpy as np

import nfba
from nfba import simulate
from timing import print_table


def lost_phase(rng: np.random.Generator, elements: int, power: float, users: int) -> list[object]:
    array = nfba.Array(elements)
    h = array.channel(*simulate.draw_users(rng, users))
    y = simulate.measure(rng, h, array.dft_codebook(), nfba.Link(power))
    phases = (0, np.arange(elements), 2 * np.pi * rng.random(y.shape))
    aligner = nfba.Aligner(array)
    gains = (nfba.gain(aligner.align(y * np.exp(1j * phase)).weights, h) for phase in phases)
    return [elements, power, users, *(f"{gain.mean():.3f}" for gain in gains)]


def street(rng: np.random.Generator, folder: Path) -> None:
    array, link = nfba.Array(), nfba.Link(10)
    h = np.tile(np.load(folder / "street_ula256.npz")["h"], (10, 1))
    y = simulate.measure(rng, h, array.dft_codebook(), link)
    beams = {"Strongest DFT beam": array.dft_codebook()[np.abs(y).argmax(axis=1)]}
    for method in ("coarse", "fine", "ml", "multipath", "auto"):
        aligner = nfba.Aligner(array, method, link if method in ("coarse", "fine") else None)
        beams[f"`{method}`"] = aligner.align(y).weights
    beams["Phase-only limit"] = array.quantise(h)
    print_table(list(beams), [[f"{nfba.gain(w, h).mean():.3f}" for w in beams.values()]])
    for name, phase in (
        ("1 rad a slot", np.arange(256)),
        ("random", 2 * np.pi * rng.random(y.shape)),
    ):
        result = nfba.Aligner(array).align(y * np.exp(1j * phase))
        gains = nfba.gain(result.weights, h)
        misled = np.mean((result.confidence > 0.8) & (gains < 0.5))
        print(f"\n`auto`, {name}: gain {gains.mean():.3f}, confident but below 0.5 in {misled:.0%}")


def loudspeakers(folder: Path) -> None:
    data, array = np.load(folder / "acoustic_ula32.npz"), nfba.Array(32, 5666.67, speed=340)
    result = nfba.Aligner(array).align(data["h"][3:] @ array.dft_codebook().conj().T)
    print(f"\nWorst theta error {np.abs(result.theta - data['theta'][3:]).max():.4f}")
    print(f"Worst range error {np.abs(result.range_m / data['range_m'][3:] - 1).max():.1%}")


if __name__ == "__main__":
    generator = np.random.default_rng(0)
    cases = (
        (8, 10, 4000),
        (8, 25, 4000),
        (37, 10, 4000),
        (37, 18, 4000),
        (256, 10, 4000),
        (1024, 10, 500),
        (1024, 20, 500),
    )
    print_table(
        ("N", "dBm", "Users", "Stable phase", "1 rad a slot", "Random phase"),
        (lost_phase(generator, *case) for case in cases),
    )
    if len(sys.argv) > 1:  # The folder of outside data.
        street(generator, Path(sys.argv[1]))
        loudspeakers(Path(sys.argv[1]))
