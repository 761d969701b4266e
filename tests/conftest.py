# SPDX-License-Identifier: GPL-3.0-or-later
"""Shared fixtures. See seeds.py for NFBA_TEST_SEED, and bounds.py for claims on random samples.

NFBA_TEST_SIMD=AVX2 runs this process on that one of `nfba.simd_targets()`.
"""

import os
import signal
from pathlib import Path

import hypothesis.core
import pytest
from hypothesis import HealthCheck, settings

import nfba
import seeds
from nfba.cli import main
from nfba.evaluation import evaluate
from nfba.focusing import Simulated

settings.register_profile(
    "seeded",
    derandomize=not seeds.SEED,
    deadline=None,
    database=None,
    max_examples=50,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")
if seeds.SEED:
    hypothesis.core.global_force_seed = seeds.SEED  # What --hypothesis-seed sets.
    for draws in (nfba.Scene.__init__, nfba.Search.__init__, Simulated.__init__, evaluate):
        seeds.move_default(draws)

SIMD = os.environ.get("NFBA_TEST_SIMD", "")
nfba.set_simd_target(SIMD)

ROOT = Path(__file__).resolve().parents[1]


def pytest_report_header():
    return f"NFBA_TEST_SEED={seeds.SEED} NFBA_TEST_SIMD={nfba.simd_target()}"


@pytest.fixture(scope="session", autouse=True)
def interruptible():
    """A shell's background job ignores Ctrl-C, and the commands under test would inherit that."""
    signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture
def rng():
    return seeds.rng(2502)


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


@pytest.fixture(params=[SIMD] if SIMD else nfba.simd_targets())
def simd_target(request):
    nfba.set_simd_target(request.param)
    yield request.param
    nfba.set_simd_target(SIMD)


@pytest.fixture
def usual_simd():
    """For a test that compares bits with another process, which NFBA_TEST_SIMD does not reach."""
    nfba.set_simd_target("")
    yield
    nfba.set_simd_target(SIMD)


@pytest.fixture
def cli(capsys):
    """Runs `nfba ARGS` in this process, and returns (status, stdout, stderr)."""

    def run(*args):
        words = [str(arg) for arg in args]
        words[1:1] = seeds.flags(*words) if words else []
        try:
            status = main(words)
        except SystemExit as stop:
            status = stop.code
        return (status, *capsys.readouterr())

    return run
