# SPDX-License-Identifier: GPL-3.0-or-later
"""Values that no channel gave, as every method and every entry point sees them."""

import numpy as np
import pytest

import bounds
import nfba
from nfba import simulate

ARRAY = nfba.Array(64, 28e9)
STEERED = nfba.steering_codebook(ARRAY, np.arange(-60, 60.5, 0.5))


def swept(rng, codebook, users, noise=1e-4, array=ARRAY, ranges=(0.5, 8)):
    h = array.steering(rng.uniform(-0.7, 0.7, users), rng.uniform(*ranges, users))
    return h, h @ codebook.conj().T + simulate.noise(rng, (users, len(codebook)), noise)


def noted(result, word):
    return np.array([word in str(notes) for notes in result.notes])


@pytest.mark.parametrize("method", ["auto", "dft"])
def test_a_saturated_detector_is_rejected_unless_it_is_kept(rng, simd_target, method):
    y = np.abs(swept(rng, STEERED, 3, ranges=(2, 8))[1])
    y = np.minimum(y, 0.2 * y.max(axis=1, keepdims=True))
    result = nfba.Aligner(ARRAY, method, codebook=STEERED).align(y)
    assert noted(result, "clipped").all() and not (result.detected | (result.confidence > 0)).any()
    kept = nfba.Aligner(ARRAY, method, codebook=STEERED, keep_clipped=True).align(y)
    assert (kept.confidence > 0).all() and not noted(kept, "clipped").any()


def test_clipped_i_and_q_are_rejected_by_the_papers_methods_too(rng, array):
    y = swept(rng, array.dft_codebook(), 3, array=array, ranges=(4, 8))[1]
    y = y.real.clip(-0.1, 0.1) + 1j * y.imag.clip(-0.1, 0.1)
    assert noted(nfba.Aligner(array, "coarse", nfba.Link()).align(y), "clipped").all()


@pytest.mark.parametrize("step_db", [0.1, 0.5, 1, 2, 3])
@pytest.mark.parametrize("codebook", [STEERED, ARRAY.dft_codebook()], ids=["steered", "dft"])
def test_rounded_readings_are_seldom_taken_for_clipped(rng, step_db, codebook):
    level = 20 * np.log10(np.abs(swept(rng, codebook, 1500)[1])) + rng.uniform(0, 9, (1500, 1))
    y = 10 ** (np.rint(level / step_db) * step_db / 20)
    result = nfba.Aligner(ARRAY, "dft", codebook=codebook).align(y)
    bounds.share_at_most(noted(result, "clipped"), 0.003, worse=0.02)
    bounds.share_at_most(noted(result, "flat top"), 0.016, worse=0.05)


@pytest.mark.parametrize("range_m", [0.1, 0.3, 1, 5, np.inf])
def test_symmetry_is_no_clipping(range_m):
    plane = nfba.Array.planar(16, 16)
    y = plane.dft_codebook().conj() @ plane.steering(0, range_m)
    assert not noted(nfba.Aligner(plane, "dft").align([y, np.abs(y), y * 1j**0.5]), "clipped").any()


@pytest.mark.parametrize("method", ["auto", "dft"])
@pytest.mark.parametrize("height", [1.5, 5, 100, 1e5])
@pytest.mark.parametrize("count", [1, 3])
def test_spikes_do_not_move_the_beam(rng, method, height, count):
    aligner = nfba.Aligner(ARRAY, method, codebook=STEERED)
    h, y = swept(rng, STEERED, 4)
    y = np.abs(y)
    clean = aligner.align(y)
    for row in y:
        away = np.flatnonzero(np.abs(np.arange(241) - row.argmax()) > 40)[::12]
        row[rng.choice(away, count, replace=False)] = height * row.max()
    result = aligner.align(y)
    assert noted(result, "outlier").all() and not noted(clean, "outlier").any()
    assert (nfba.gain(result.weights, h) > nfba.gain(clean.weights, h) - 0.05).all()


@pytest.mark.parametrize("method", ["auto", "dft", "coarse"])
def test_a_spike_among_the_dft_beams(rng, array, method):
    aligner, link = nfba.Aligner(array, method, nfba.Link(20)), nfba.Link(20)
    y = np.abs(simulate.measure(rng, array.channel(0.5, 20), aligner.codebook, link))
    y[40] = 30 * y.max()
    result = aligner.align(y)
    assert "outlier ignored" in result.notes and result.theta == pytest.approx(0.5, abs=0.02)


@pytest.mark.parametrize("step_db", [0.5, 1, 3])
def test_a_flat_top_in_coarse_steps_is_doubted_and_keeps_its_beam(array, rng, step_db):
    h = array.steering(rng.uniform(-0.7, 0.7, 100), rng.uniform(8, 16, 100))
    y = np.abs(nfba.simulate.measure(rng, h, array.dft_codebook(), nfba.Link(45, 0)))
    y = np.minimum(y, 0.5 * y.max(axis=1, keepdims=True))
    rounded = 10 ** (np.round(20 * np.log10(y) / step_db) * step_db / 20)
    result, kept = (nfba.Aligner(array, keep_clipped=k).align(rounded) for k in (False, True))
    flat = np.array([any("flat top" in note for note in notes) for notes in result.notes])
    bounds.share_at_least(flat, 0.7, worse=0.4)
    assert result.confidence[flat].max() <= 0.5
    assert np.array_equal(result.detected[flat], kept.detected[flat])
    assert np.array_equal(result.weights, kept.weights)
