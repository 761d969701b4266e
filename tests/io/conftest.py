# SPDX-License-Identifier: GPL-3.0-or-later
import json

import numpy as np
import pytest

import nfba
import seeds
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
    sweeps = simulate.measure(seeds.rng(5), channels, small.dft_codebook(), link)
    sweeps *= 0.9 / np.abs(sweeps).max()
    sweeps.flags.writeable = False
    return sweeps


@pytest.fixture(scope="session")
def load(small):
    """Opens a file as sweeps of the small array."""
    return lambda path, **options: Recording(path, small, **options)


@pytest.fixture
def align(cli):
    """Runs `nfba align --json`, which must succeed. Returns the rows and standard error."""

    def run(*args):
        status, out, err = cli("align", *args, "--json")
        assert status == 0, err
        return [json.loads(line) for line in out.splitlines()], err

    return run


@pytest.fixture
def refusal(cli):
    """Runs `nfba align`, which must print no result. Returns standard error."""

    def run(*args):
        status, out, err = cli("align", *args)
        assert (status, out) == (2, "")
        return err

    return run


@pytest.fixture
def write(tmp_path):
    """Saves columns as a CSV file under a line of headings."""

    def save(heading, *columns, name="t.csv"):
        rows = (",".join(map(str, row)) for row in zip(*columns, strict=True))
        (tmp_path / name).write_text("\n".join([*[heading] * bool(heading), *rows]) + "\n")
        return tmp_path / name

    return save
