# SPDX-License-Identifier: GPL-3.0-or-later
"""Planar, tiled and scattered arrays: their description, and the likelihood methods on them."""

import dataclasses
import json
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import bounds
import channels
import layouts
import nfba
from layouts import PLANE, REGION
from nfba import simulate
from nfba._arrays import array_format
from nfba._arrays.codebooks import in_sector
from users import draw as draw_on_a_line

SMALL = nfba.Array.planar(12, 8, 28e9)
CIRCLE = np.exp(2j * np.pi * np.arange(64) / 64).view(float).reshape(-1, 2)
RING = np.exp(2j * np.pi * np.arange(24) / 24).view(float).reshape(-1, 2) * 0.02
SIDE = np.arange(10) * PLANE.spacing + 0.03 * (np.arange(10) >= 5)
# Scattered layouts as large as those of benchmarks/layouts.py take 0.1 s a sweep.
LAYOUTS = {
    "32 x 32": PLANE,
    "48 x 12": nfba.Array.planar(48, 12, 28e9, (PLANE.spacing, 1.3 * PLANE.spacing)),
    "tiles": nfba.Array.from_positions(np.stack(np.meshgrid(SIDE, SIDE), -1).reshape(-1, 2), 28e9),
    "ring": nfba.Array.from_positions(0.08 * CIRCLE, 28e9),
}


@given(st.integers(2, 9), st.integers(2, 9), st.floats(0.3, 1.5), st.floats(0.3, 1.5))
def test_a_plane_is_the_sum_over_its_positions(columns, rows, dx, dy):
    array = nfba.Array.planar(columns, rows, 3e8, (dx, dy), speed=3e8)
    assert_allclose(array.xyz[[1, columns]] - array.xyz[0], [[dx, 0, 0], [0, dy, 0]], atol=1e-12)
    point = np.array([3.0, -2.0, 6.0])
    wave = np.exp(-2j * np.pi * np.linalg.norm(array.xyz - point, axis=1)) / (4 * np.pi * 7)
    assert_allclose(array.channel_at(point), wave, atol=1e-6)
    assert_allclose(array.channel(3 / 7, 7, -2 / 7), wave, atol=1e-6)
    beams = nfba.orthogonal_codebook(array)
    assert_allclose(beams @ beams.conj().T, np.eye(array.elements), atol=1e-5)
    assert array_format.difference(nfba.Array.from_positions(array.xyz, 3e8, 3e8), array) is None


@pytest.mark.parametrize(
    "array",
    [
        nfba.Array(9, 5e9, phase_bits=3),
        nfba.Array.planar(3, 5, spacing=(0.004, 0.007)),
        nfba.Array.from_positions(SMALL.xyz + 1),
        nfba.Array.from_positions(RING, phase_bits=2),
    ],
    ids=["line", "plane", "moved", "ring"],
)
def test_an_array_survives_json_and_replace(array):
    assert array_format.from_dict(json.loads(json.dumps(array_format.to_dict(array)))) == array
    assert_array_equal(dataclasses.replace(array, phase_bits=5).xyz, array.xyz)


def test_a_line_keeps_the_keys_that_its_stored_results_are_filed_under():
    assert array_format.to_dict(nfba.Array(8, 1e9, 0.1, 3e8)) == {
        "elements": 8,
        "frequency": 1e9,
        "spacing": 0.1,
        "speed": 3e8,
        "phase_bits": None,
    }


@pytest.mark.parametrize(
    ("xyz", "cause"),
    [
        (np.vstack([RING, RING[3]]), "coincide"),
        (np.vstack([RING, [np.nan, 0]]), "finite"),
        (np.vstack([RING, [np.inf, 0]]), "finite"),
        (SMALL.xyz * 1000, "millimetres"),
        (RING[:3], "from 4"),
        (RING.T, "shape"),
    ],
)
def test_bad_positions_are_refused(xyz, cause):
    with pytest.raises(ValueError, match=cause):
        nfba.Array.from_positions(xyz, 28e9)


@pytest.mark.parametrize("method", ["coarse", "fine", "coarse-paper", "fine-paper"])
def test_window_methods_refuse_a_plane_and_name_one_that_works(method):
    with pytest.raises(ValueError, match="auto"):
        nfba.Aligner(SMALL, method, nfba.Link())


@pytest.mark.parametrize("method", ["auto", "ml-amplitude", "coarse"])
@pytest.mark.parametrize("shift", [(0, 0, 0), (2, -1, 0.5)])
def test_a_line_given_as_positions_gives_a_lines_results(rng, array, method, shift):
    users = draw_on_a_line(rng, array, 10, 100)
    placed = nfba.Array.from_positions(array.xyz + shift, array.frequency)
    ours, theirs = (nfba.Aligner(a, method, users.link).align(users.y) for a in (placed, array))
    # The spacing differs by a rounding, which can tip a tie between two fits.
    same = np.isclose(ours.weights, theirs.weights, atol=1e-4).all(axis=1)
    same &= np.isclose(ours.position_m, theirs.position_m + shift, atol=1e-2).all(axis=1)
    bounds.share_at_least(same, 0.995, worse=0.85)


@pytest.mark.parametrize(
    ("pilots", "snr_db", "count", "claim", "worse", "modesty"),
    [
        (0, 14, 600, 0.955, 0.925, 0.08),
        (0, 20, 200, 0.987, 0.98, 0.055),
        (64, 30, 100, 0.98, 0.96, 0.045),
    ],
)
def test_gain_and_confidence_on_32_by_32(rng, pilots, snr_db, count, claim, worse, modesty):
    beams = layouts.random_beams(rng, PLANE, pilots) if pilots else PLANE.dft_codebook()
    users = layouts.draw(rng, PLANE, beams, snr_db, count)
    result = nfba.Aligner(PLANE, codebook=beams, **REGION).align(users.y)
    gains = nfba.gain(result.weights, users.h)
    bounds.mean_at_least(gains, claim, worse=worse)
    # So many beams of noise may hide scatter, which lowers the confidence. Nothing may raise it.
    bounds.mean_at_most(result.confidence - gains, 0, worse=modesty / 2)
    bounds.mean_at_most(gains - result.confidence, modesty, worse=1.5 * modesty)


@pytest.mark.parametrize("name", LAYOUTS)
def test_errors_meet_the_bound(rng, name):
    array = LAYOUTS[name]
    beams = nfba.orthogonal_codebook(array)
    users = layouts.draw(rng, array, beams, 25, 600)
    result = nfba.Aligner(array, codebook=beams, **REGION).align(users.y)
    errors, least = layouts.errors_and_bounds(array, users, result, 25)
    theta, range_m, theta_y = errors / least
    bounds.errors_within_db([theta, theta_y], 0.5, worse=2.5)
    # The bound is linear in the error, and so holds only where that is small beside the range.
    bounds.mean_at_most(range_m[least[1] < 0.1 * users.where[1]] ** 2, 10**0.1, worse=10**0.4)


def test_a_ring_focuses_near_its_axis_where_it_cannot_see_range(rng):
    ring = nfba.Array.from_positions(0.06 * CIRCLE, 28e9)
    h = ring.steering(*rng.uniform((-0.15, 0.1, -0.15), (0.15, 0.3, 0.15), (500, 3)).T)
    y = simulate.measure(rng, h, ring.dft_codebook(), nfba.Link(25, 0))
    result = nfba.Aligner(ring, ranges=(0.1, 2)).align(y)
    gains = nfba.gain(result.weights, h)
    bounds.mean_at_least(gains, 0.99, worse=0.98)
    bounds.share_at_least(gains > 0.95, 0.999, worse=0.975)


@pytest.mark.parametrize("kind", ["sector", "narrow", "wide", "shuffled", "3 bits"])
def test_other_sweeps_of_a_plane(rng, kind, simd_target):
    pitch = {"narrow": 0.4, "wide": 0.6}.get(kind, 0.5) * PLANE.wavelength
    array = nfba.Array.planar(20, 14, 28e9, pitch, phase_bits=3 if kind == "3 bits" else None)
    beams = in_sector(array, (-55, 55), (-35, 35), orthogonal=kind == "wide")
    if kind == "shuffled":
        beams = rng.permutation(beams) * np.exp(2j * np.pi * rng.random((len(beams), 1)))
    users = layouts.draw(rng, array, beams, 35, 20)
    result = nfba.Aligner(array, codebook=beams, **REGION).align(users.y)
    assert nfba.gain(result.weights, users.h).min() > (0.96 if array.phase_bits else 0.995)
    assert_allclose(result.theta_y, users.where[2], atol=0.01)


def test_magnitudes_and_a_lost_phase(rng):
    users = layouts.draw(rng, PLANE, PLANE.dft_codebook(), 30, 50)
    aligner = nfba.Aligner(PLANE, **REGION)
    for y in (np.abs(users.y), users.y * np.exp(2j * np.pi * rng.random(users.y.shape))):
        bounds.mean_at_least(nfba.gain(aligner.align(y).weights, users.h), 0.95, worse=0.88)


def test_probes_raise_a_weak_users_gain(rng):
    users, link = layouts.draw(rng, PLANE, PLANE.dft_codebook(), 11, 150), nfba.Link(11, 0)
    aligner = nfba.Aligner(PLANE, "ml", **REGION)
    refined = [
        aligner.refine(y, lambda beams, h=h: simulate.measure(rng, h, beams, link)).weights
        for y, h in zip(users.y, users.h, strict=True)
    ]
    alone = nfba.gain(aligner.align(users.y).weights, users.h)
    bounds.mean_at_least(nfba.gain(refined, users.h) - alone, 0.18, worse=0)


def test_noise_alone_is_rarely_detected(rng):
    noise = simulate.noise(rng, (1000, SMALL.elements), 1)
    alarms = nfba.Aligner(SMALL, false_alarm=0.01).align(noise).detected
    bounds.share_at_most(alarms, 0.01, worse=0.036)


def test_a_flat_layout_takes_the_front_unless_a_box_says_otherwise():
    array = nfba.Array.from_positions(SMALL.xyz + np.array([1, 2, 3]))
    y = array.dft_codebook().conj() @ array.channel_at([1.05, 1.97, 2.8])
    assert_allclose(nfba.Aligner(array).align(y).position_m, [1.05, 1.97, 3.2], atol=0.005)
    behind = nfba.Aligner(array, box=((0.8, 1.2), (1.8, 2.2), (2.5, 2.9)))
    assert_allclose(behind.align(y).position_m, [1.05, 1.97, 2.8], atol=0.005)


def test_users_among_scattered_panels_at_a_known_height(rng):
    along = np.arange(8) * 0.0575
    panels = [np.c_[along + x, 0 * along + y, 0 * along + 1] for x in (-1.2, 0.8) for y in (-2, 2)]
    array = nfba.Array.from_positions(np.concatenate(panels), 2.61e9)
    box = ((-1.4, 1.4), (-1.4, 1.4), (0.4, 0.4))
    points = rng.uniform(*np.transpose(box), (200, 3))
    h = array.channel_at(points)
    y = simulate.measure(rng, h, array.dft_codebook(), nfba.Link(-20))
    result = nfba.Aligner(array, box=box).align(y)
    bounds.share_at_least(nfba.gain(result.weights, h) > 0.98, 0.998, worse=0.94)
    # Panels so far apart give a few users a twin position, with nearly the same channel.
    placed = np.isclose(result.position_m, points, atol=0.01).all(axis=1)
    bounds.share_at_least(placed, 0.975, worse=0.86)


def test_measured_scans_come_within_004_of_the_limit(rng, shared_data):
    """One scan at each frequency, from near to far. benchmarks/layouts.py takes all 240."""
    scans = zip(channels.horn_scans(shared_data), np.linspace(0, 19, 12, dtype=int), strict=True)
    found = np.hstack([layouts.horn(rng, f, spacing, h[[at]]) for (f, spacing, h), at in scans])
    gain, confidence, limit, _ = found.mean(axis=1)
    assert limit - gain < 0.04
    assert confidence == pytest.approx(gain, abs=0.05)


def test_64_by_64_aligns_in_under_500_mb():
    script = """
import numpy as np, nfba
array = nfba.Array.planar(64, 64, 28e9)
h = array.steering(0.3, 1.0, -0.2).reshape(64, 64)
side = nfba.Array(64).dft_codebook().conj()
result = nfba.Aligner(array).align((side @ h @ side.T).ravel())
print(nfba.gain(result.weights, h.ravel()))
print(open("/proc/self/status").read().split("VmHWM:")[1].split()[0])
"""
    gain, kilobytes = map(float, subprocess.check_output([sys.executable, "-c", script]).split())
    assert gain > 0.999
    assert kilobytes * 1024 < 500e6
