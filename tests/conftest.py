# SPDX-License-Identifier: GPL-3.0-or-later
import signal
from pathlib import Path

import numpy as np
import pytest
from hypothesis import settings

import nfba
from nfba.cli import main

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=50)
settings.load_profile("seeded")

ROOT = Path(__file__).resolve().parents[1]


@pytest.fixture(scope="session", autouse=True)
def interruptible():
    """A shell's background job ignores Ctrl-C, and the commands under test would inherit that."""
    signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture
def rng():
    return np.random.default_rng(2502)


@pytest.fixture(scope="session")
def array():
    """The paper's array."""
    return nfba.Array()


@pytest.fixture(scope="session")
def shared_data():
    """The folder of outside test data, which lies beside the checkout."""
    folder = ROOT.parent / "shared" / "data"
    if not folder.is_dir():
        pytest.skip(f"the outside test data is not in {folder}")
    return folder


@pytest.fixture(scope="session")
def grc_home(tmp_path_factory):
    """One HOME for every run of grcc, which spends most of a first run filling its cache there."""
    return str(tmp_path_factory.mktemp("home"))


@pytest.fixture(params=nfba.simd_targets())
def simd_target(request):
    nfba.set_simd_target(request.param)
    yield request.param
    nfba.set_simd_target("")


@pytest.fixture
def cli(capsys):
    """Runs `nfba ARGS` in this process, and returns (status, stdout, stderr)."""

    def run(*args):
        try:
            status = main([str(arg) for arg in args])
        except SystemExit as stop:
            status = stop.code
        return (status, *capsys.readouterr())

    return run
