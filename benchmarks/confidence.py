# SPDX-License-Identifier: GPL-3.0-or-later
"""Gain and confidence of `auto` on imperfect and measured channels. Prints Markdown.

Usage: confidence.py [DATA [IMAGE]], with the folder of outside data and a plot to write.
"""

import sys
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

import channels
import nfba
from channels import Change, Values
from nfba import simulate
from timing import print_table

USERS = 4000
ARRAY, NOISE = nfba.Array(), nfba.Link().noise_power


class Outcome(NamedTuple):
    case: str
    gain: Values
    confidence: Values
    limit: Values
    detected: Values


def outcome(case: str, aligner: nfba.Aligner, y: Values, h: Values, noise: float = 0) -> Outcome:
    result = aligner.align(y, noise)
    limit = nfba.gain(aligner.array.quantise(h), h)
    return Outcome(case, nfba.gain(result.weights, h), result.confidence, limit, result.detected)


def simulated(rng: np.random.Generator) -> Iterator[Outcome]:
    aligner = nfba.Aligner(ARRAY)
    rests: dict[str, Change] = {
        "Element phase errors of 1 rad": channels.phase_errors,
        "Scatter as strong as the path": channels.diffuse,
        "Eight tiles with random phases": channels.tiles,
        "A third to two thirds blocked": channels.blocked,
    }
    for name, change in rests.items():
        for power, noise in ((10, NOISE), (20, NOISE), (20, 0)):
            h = change(rng, ARRAY.channel(*simulate.draw_users(rng, USERS)))
            y = simulate.measure(rng, h, aligner.codebook, nfba.Link(power))
            case = f"{name}, {power} dBm{'' if noise else ', noise unknown'}"
            yield outcome(case, aligner, y, h, noise)
    faults: dict[str, Change] = {
        "One value 10 dB above the peak": channels.outlier,
        "A static term of 5 noise deviations": channels.static_term,
    }
    for name, change in faults.items():
        h = ARRAY.channel(*simulate.draw_users(rng, USERS))
        y = change(rng, simulate.measure(rng, h, aligner.codebook, nfba.Link(10)))
        yield outcome(f"{name}, 10 dBm, noise unknown", aligner, y, h)


def outside(rng: np.random.Generator, folder: Path) -> Iterator[Outcome]:
    cuts = []
    for array, h in channels.horn_cuts(folder):
        aligner = nfba.Aligner(array, codebook=array.dft_codebook())
        y = h @ aligner.codebook.conj().T + simulate.noise(rng, h.shape, 1e-4)
        cuts.append(outcome("", aligner, y, h, 1e-4)[1:])
    yield Outcome("Measured horn cuts, 40 dB", *map(np.concatenate, zip(*cuts, strict=True)))
    h = np.tile(np.load(folder / "street_ula256.npz")["h"], (100, 1))
    y = np.abs(simulate.measure(rng, h, ARRAY.dft_codebook(), nfba.Link(10)))
    yield outcome("Street magnitudes, 10 dBm, noise unknown", nfba.Aligner(ARRAY), y, h)


def row(o: Outcome) -> list[str]:
    means = (o.gain, o.limit, o.confidence, np.abs(o.confidence - o.gain))
    shares = (o.confidence > o.gain + 0.15, (o.confidence > 0.8) & (o.gain < 0.6), o.detected)
    return [o.case, *(f"{v.mean():.3f}" for v in means), *(f"{v.mean():.1%}" for v in shares)]


def draw(outcomes: list[Outcome], path: str) -> None:
    from matplotlib.figure import Figure

    kinds: dict[str, list[Outcome]] = {}
    for o in outcomes:
        hidden = "unknown" in o.case and o.case.startswith("Scatter")
        kinds.setdefault(o.case.split(",")[0] + ", noise unknown" * hidden, []).append(o)
    figure = Figure(figsize=(11, 10), layout="constrained")
    grid = figure.subplots(3, 3, sharex=True, sharey=True)
    for axes, (name, group) in zip(grid.flat, kinds.items(), strict=True):
        gain, confidence = (np.concatenate([o[field] for o in group]) for field in (1, 2))
        step = max(1, len(gain) // 1500)
        axes.plot([0, 1], [0, 1], color="grey", linewidth=0.8)
        axes.plot(confidence[::step], gain[::step], ".", markersize=3, alpha=0.35, label="sweep")
        parts = np.array_split(np.argsort(confidence), 10)
        means = [(confidence[part].mean(), gain[part].mean()) for part in parts]
        axes.plot(
            *np.transpose(means), "o-", color="#e8590c", markersize=4, label="mean of a tenth"
        )
        axes.set(xlim=(0.2, 1.02), ylim=(0.2, 1.02))
        axes.set_title(name, fontsize=10)
    grid[0, 0].legend(loc="upper left")
    figure.supxlabel("Confidence")
    figure.supylabel("Achieved gain")
    figure.savefig(path, dpi=90)


if __name__ == "__main__":
    generator = np.random.default_rng(0)
    found = list(simulated(generator))
    if len(sys.argv) > 1:
        found += outside(generator, Path(sys.argv[1]))
    headings = ("Case", "Gain", "Phase-only limit", "Confidence", "Mean difference")
    print_table((*headings, "Over by 0.15", "Confident and wrong", "Detected"), map(row, found))
    if len(sys.argv) > 2:
        draw(found, sys.argv[2])
