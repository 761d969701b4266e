# SPDX-License-Identifier: GPL-3.0-or-later
import numpy as np
import pytest

import nfba
from nfba import simulate
from nfba.io import Recording


@pytest.fixture(scope="session")
def small():
    return nfba.Array(32, 28e9)


@pytest.fixture(scope="session")
def channels(small):
    return small.channel([0.3, -0.55, 0.1], [0.4, 0.7, 0.3])


@pytest.fixture(scope="session")
def y(small, channels):
    """Three sweeps of the small array, with a peak of 0.9."""
    link = nfba.Link(-15)
    sweeps = simulate.measure(np.random.default_rng(5), channels, small.dft_codebook(), link)
    sweeps *= 0.9 / np.abs(sweeps).max()
    sweeps.flags.writeable = False
    return sweeps


@pytest.fixture(scope="session")
def load(small):
    """Opens a file as sweeps of the small array."""
    return lambda path, **options: Recording(path, small, **options)
