# SPDX-License-Identifier: GPL-3.0-or-later
"""The rivals that only search or invert a codebook."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from nfba._arrays.array import Array, Complexes
from nfba._arrays.codebooks import PolarCodebook
from nfba.evaluation import complexity
from nfba.evaluation.method import Method
from nfba.evaluation.scenario import Scenario
from nfba.evaluation.sounder import Answer, Sounder

# A codeword that the beams see 30 dB less than the best is in a hole, and would match only noise.
_LEAST_COVERAGE = 0.03


def frozen(beams: Complexes) -> Complexes:
    """Read-only beams meet each user's channel once for all powers."""
    beams.flags.writeable = False
    return beams


def codeword(codebook: PolarCodebook, index: NDArray[np.int64]) -> Answer:
    return Answer(codebook.beams[index], codebook.theta[index], codebook.range_m[index])


def strongest(y: Complexes, candidates: NDArray[Any]) -> NDArray[Any]:
    """For each user, the one of `candidates` (users, K, ...) that measured most power."""
    return candidates[np.arange(len(y)), np.abs(y).argmax(axis=1)]


def strongest_dft_beam(scenario: Scenario) -> Method:
    beams = frozen(scenario.array.dft_codebook())
    thetas = None if scenario.array.layout == "scattered" else scenario.array.dft_thetas

    def run(sounder: Sounder) -> Answer:
        best = np.abs(sounder.measure(beams)).argmax(axis=1)
        return Answer(beams[best], None if thetas is None else thetas[best])

    return Method(run, complexity.search(len(beams)))


def polar_exhaustive(scenario: Scenario) -> Method:
    polar = scenario.polar

    def run(sounder: Sounder) -> Answer:
        return codeword(polar, np.abs(sounder.measure(polar.beams)).argmax(axis=1))

    return Method(run, complexity.search(len(polar.beams)))


def polar_dictionary(scenario: Scenario) -> Method:
    """The polar codeword whose noiseless DFT sweep matches the measured one best."""
    polar, beams = scenario.polar, frozen(scenario.array.dft_codebook())
    sweeps = beams @ polar.beams.conj().T  # Conjugated, with a column for each codeword.
    norms = np.linalg.norm(sweeps, axis=0)
    sweeps /= np.maximum(norms, _LEAST_COVERAGE * norms.max())

    def run(sounder: Sounder) -> Answer:
        return codeword(polar, np.abs(sounder.measure(beams) @ sweeps).argmax(axis=1))

    return Method(run, complexity.dictionary(len(polar.beams), len(beams)))


def least_squares(scenario: Scenario) -> Method:
    """The beam is the channel estimate itself, so it needs control of amplitude too."""
    beams = frozen(scenario.array.dft_codebook())
    inverse = beams if _has_unitary_dft(scenario.array) else np.linalg.pinv(beams.conj().T, 1e-2)
    return Method(
        lambda sounder: sounder.measure(beams) @ inverse, complexity.least_squares(len(beams))
    )


def _has_unitary_dft(array: Array) -> bool:
    half_wave = {array.spacing, array.row_spacing or array.spacing} == {array.wavelength / 2}
    return not array.phase_bits and (half_wave or array.layout == "scattered")
