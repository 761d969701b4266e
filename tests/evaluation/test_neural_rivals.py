# SPDX-License-Identifier: GPL-3.0-or-later
"""DFT-DNN and DNBT: counted at full size, and trained on a tiny array."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
import safetensors.numpy

import nfba
from nfba.evaluation import Networks, Scenario, evaluate
from nfba.evaluation.neural import inputs

torch = pytest.importorskip("torch")

from nfba.evaluation.neural import networks, weights  # noqa: E402

TINY = Scenario(nfba.Array(16), ranges=(0.2, 2))


def test_full_size_networks_match_the_papers_counts():
    with torch.device("meta"):
        dft_dnn, dnbt = networks.build("dft-dnn", 256, 16), networks.build("dnbt", 256, 16)
    assert networks.count_parameters(dft_dnn.angle) == pytest.approx(3_987_392, rel=0.005)
    assert networks.count_parameters(dft_dnn.ring) == pytest.approx(3_741_392, rel=0.005)
    assert networks.count_parameters(dnbt) == pytest.approx(134_225_702, rel=1e-5)
    published = {
        "dft-dnn": 52_576 * 256 + 13_862_144 + 2047 * (256 + 16),
        "dnbt": 16 * 4096**2 + 6499 * 4096,
    }
    for name, flops in published.items():
        assert networks.count_flops(name, 256, 16) == pytest.approx(flops, rel=0.02)


def test_dnbt_samples_the_papers_codewords():
    angle, ring = np.divmod(inputs.sampled_codewords(256, 16), 16)
    expected = {
        (((1 + 2 * (q - 1)) - 1 + k * 16) % 256 + 1, q) for q in range(1, 17) for k in range(1, 17)
    }
    assert len(angle) == 256
    assert set(zip(angle + 1, ring + 1, strict=True)) == expected


def test_wide_beams_are_a_quarter_size_dft():
    beams = inputs.sweep_beams("dft-dnn", Scenario())
    assert np.count_nonzero(beams[:, 96:160]) == np.count_nonzero(beams) == 64 * 64
    np.testing.assert_allclose(beams @ beams.conj().T, np.eye(64), atol=1e-4)


@pytest.mark.parametrize(("name", "sweeps", "pilots"), [("dft-dnn", 1536, 4), ("dnbt", 3072, 16)])
def test_a_rival_learns_and_is_trained_only_once(name, sweeps, pilots, tmp_path):
    tasks = []

    def run(jobs):
        tasks.clear()
        return evaluate(
            [name, f"{name}:probes=5"],
            0,
            300,
            scenario=TINY,
            networks=Networks(rival_folder=tmp_path, train_sweeps=sweeps),
            jobs=jobs,
            progress=lambda task, *_: tasks.append(task),
        )

    plain, probing = run(jobs=1)
    assert tasks[0].startswith(f"Training {name}")
    assert 0.5 < plain.gain < probing.gain  # A random codeword gains about 0.15.
    assert (plain.pilots, probing.pilots) == (pilots, pilots + 5)
    assert plain.training_sweeps == sweeps
    assert run(jobs=2) == [plain, probing]
    assert set(tasks) == {"Evaluating"}


def test_version_1_weights_open_and_damaged_ones_do_not(tmp_path):
    fixture = Path(__file__).with_name("untrained-dnbt-v1.safetensors")
    setting = weights.describe("dnbt", Scenario(nfba.Array(4)), 128)
    network, training = weights.load(fixture, setting)
    assert network(torch.ones(1, 1, 4, 2)).shape == (1, 8)
    assert training["sweeps"] == 128
    with pytest.raises(ValueError, match="another setting"):
        weights.load(fixture, setting | {"sweeps": 256})

    path = Path(shutil.copy(fixture, tmp_path))
    path.write_bytes(path.read_bytes()[:-100])
    with pytest.raises(ValueError, match="Delete it"):
        weights.load(path, setting)
    record = json.dumps({"format": weights.FORMAT, "version": 2})
    safetensors.numpy.save_file({"x": np.zeros(1)}, path, {"nfba": record})
    with pytest.raises(ValueError, match="version 2"):
        weights.load(path, setting)
