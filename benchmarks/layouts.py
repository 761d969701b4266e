# SPDX-License-Identifier: GPL-3.0-or-later
"""Gain, accuracy and time of planar, tiled and scattered arrays. Prints Markdown."""

import sys
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import channels
import nfba
from nfba import simulate
from timing import print_table

PLANE = nfba.Array.planar(32, 32, 28e9)
REGION: dict[str, Any] = {"ranges": (0.3, 5), "sector_deg": (-50, 50), "elevation_deg": (-30, 30)}


def layouts() -> dict[str, nfba.Array]:
    half = PLANE.spacing
    side = np.arange(32) * half + 0.03 * (np.arange(32) >= 16)
    tiles = np.stack(np.meshgrid(side, side), -1).reshape(-1, 2)
    turn = np.arange(256) * 2 * np.pi / 256
    return {
        "32 x 32": PLANE,
        "48 x 12, rows 0.65 wavelengths apart": nfba.Array.planar(48, 12, 28e9, (half, 1.3 * half)),
        "Four tiles of 16 x 16, with gaps of 30 mm": nfba.Array.from_positions(tiles, 28e9),
        "A ring of 256, 0.4 m across": nfba.Array.from_positions(
            0.2 * np.column_stack([np.cos(turn), np.sin(turn)]), 28e9
        ),
    }


class Users(NamedTuple):
    where: Any  # Rows of theta, range_m and theta_y
    h: Any  # Of unit norm
    y: Any


def draw_places(rng: np.random.Generator, count: int) -> Any:
    """Rows of theta, range_m and theta_y, uniform in both angles and in 1 / r."""
    theta, theta_y = np.sin(np.radians(rng.uniform((-50, -30), (50, 30), (count, 2)))).T
    return np.array([theta, 1 / rng.uniform(1 / 5, 1 / 0.3, count), theta_y])


def draw(
    rng: np.random.Generator, array: nfba.Array, beams: Any, snr_db: float, count: int
) -> Users:
    """The SNR is that of a perfect beam."""
    where = draw_places(rng, count)
    h = array.steering(*where)
    return Users(where, h, simulate.measure(rng, h, beams, nfba.Link(snr_db, 0)))


def random_beams(rng: np.random.Generator, array: nfba.Array, count: int) -> Any:
    return array.quantise(np.exp(2j * np.pi * rng.random((count, array.elements))))


def errors_and_bounds(
    array: nfba.Array, users: Users, result: nfba.Result, snr_db: float
) -> tuple[Any, Any]:
    """Rows of theta, range and theta_y: each user's errors, and its Cramér-Rao bounds."""
    theta, range_m, theta_y = users.where
    bound = np.array(nfba.cramer_rao_bound(array, theta, range_m, nfba.Link(snr_db, 0), theta_y))
    bound *= np.linalg.norm(array.channel(*users.where), axis=1)
    return np.array([result.theta, result.range_m, result.theta_y]) - users.where, bound


def horn(rng: np.random.Generator, frequency: float, spacing: float, scans: Any) -> Any:
    """Rows of gain, confidence, the phase-only limit, and the strongest beam's gain, at 40 dB."""
    array = nfba.Array.planar(*scans.shape[1:], frequency, spacing)
    h = scans.reshape(len(scans), -1) / np.linalg.norm(scans, axis=(1, 2))[:, None]
    beams = nfba.orthogonal_codebook(array)
    y = simulate.measure(rng, h, beams, nfba.Link(0, -40))
    result = nfba.Aligner(array, codebook=beams).align(y, noise_power=1e-4)
    rivals = array.quantise(h), beams[np.abs(y).argmax(axis=1)]
    return np.array(
        [nfba.gain(result.weights, h), result.confidence, *(nfba.gain(w, h) for w in rivals)]
    )


def _gains(rng: np.random.Generator) -> Iterator[list[object]]:
    dft = PLANE.dft_codebook()
    for name, beams, snr_db in (
        ("DFT", dft, 14),
        ("DFT", dft, 20),
        ("64 random beams", random_beams(rng, PLANE, 64), 30),
    ):
        users = draw(rng, PLANE, beams, snr_db, 2000)
        result = nfba.Aligner(PLANE, codebook=beams, **REGION).align(users.y)
        strongest = beams[np.abs(users.y).argmax(axis=1)]
        means = nfba.gain(result.weights, users.h), result.confidence, nfba.gain(strongest, users.h)
        yield [name, snr_db, *(f"{values.mean():.3f}" for values in means)]


def _errors(rng: np.random.Generator) -> Iterator[list[object]]:
    for name, array in layouts().items():
        beams = nfba.orthogonal_codebook(array)
        aligner = nfba.Aligner(array, codebook=beams, threads=1, **REGION)
        for snr_db in (25, 35):
            users = draw(rng, array, beams, snr_db, 300 if array.layout == "scattered" else 2000)
            start = time.thread_time()
            result = aligner.align(users.y)
            spent = (time.thread_time() - start) / len(users.y)
            errors, bound = errors_and_bounds(array, users, result, snr_db)
            over = 10 * np.log10(np.mean((errors / bound) ** 2, axis=1))
            gain = nfba.gain(result.weights, users.h).mean()
            yield [
                name,
                snr_db,
                f"{gain:.3f}",
                *(f"{db:+.1f}" for db in over),
                f"{1e3 * spent:.3g}",
            ]


def _horns(rng: np.random.Generator, folder: Path) -> Iterator[list[object]]:
    scans = list(channels.horn_scans(folder))
    for band in (scans[:6], scans[6:]):
        means = np.array([horn(rng, *scan).mean(axis=1) for scan in band])
        name = f"{band[0][0] / 1e9:.0f} to {band[-1][0] / 1e9:.0f} GHz"
        worst = (means[:, 2] - means[:, 0]).max()
        yield [name, *(f"{value:.3f}" for value in (*means.mean(axis=0), worst))]


if __name__ == "__main__":
    generator = np.random.default_rng(0)
    print_table(("Sweep", "SNR (dB)", "Gain", "Confidence", "Strongest beam"), _gains(generator))
    print_table(
        ("Layout", "SNR (dB)", "Gain", "`theta`", "Range", "`theta_y`", "Time (ms)"),
        _errors(generator),
    )
    if len(sys.argv) > 1:  # The folder of outside data.
        heads = (
            "Gain",
            "Confidence",
            "Phase-only limit",
            "Strongest beam",
            "Widest gap to the limit",
        )
        print_table(("Band", *heads), _horns(generator, Path(sys.argv[1])))
