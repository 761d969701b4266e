# SPDX-License-Identifier: GPL-3.0-or-later
import json
import re
import shlex

import numpy as np
import pytest
import torch

import bounds
import nfba
import seeds
import users
from nfba import _core, models
from nfba.training.network import FineNetwork
from nfba.training.train import Plan, train

SMALL = models.Setting(nfba.Array(48), "fine", (0.5, 8.0), (-60.0, 60.0), 0.1)


def test_the_network_has_the_papers_parameter_count():
    assert sum(p.numel() for p in FineNetwork(49).parameters()) == 81_888


@pytest.mark.parametrize("size", [3, 20, 49, 131])
def test_cpp_inference_matches_torch(simd_target, rng, size):
    torch.manual_seed(seeds.moved(size))
    network = FineNetwork(size).eval()
    state = {k: v for k, v in network.state_dict().items() if v.is_floating_point()}
    for name, value in state.items():
        if "norm" in name or "activation" in name:
            value.uniform_(0.3, 1.5).sub_(
                0.9 * ("running_var" not in name and "norm.weight" not in name)
            )
    widths = rng.permutation(np.arange(1, size + 1))
    windows = (rng.random((size, size)) * (np.arange(size) < widths[:, None])).astype(np.float32)
    with torch.no_grad():
        expected = network(torch.from_numpy(windows), torch.from_numpy(widths)).exp().numpy()
    ours = _core.Network({k: v.numpy() for k, v in state.items()}, size).forward(windows, widths)
    np.testing.assert_allclose(ours, expected, rtol=1e-4, atol=1e-7)


@pytest.mark.parametrize("method", models.NETWORK_METHODS)
def test_shipped_models_record_their_setting_and_command(array, method):
    wanted = models.Setting(array, method, (4.0, 80.0), (-60.0, 60.0), 0.1)
    model = models.find(wanted)
    assert model.setting == wanted
    assert model.training["command"].startswith(wanted.train_command())


@pytest.mark.parametrize(
    "arguments, cause",
    [
        ({"array": nfba.Array(255)}, "elements 256, not 255"),
        ({"array": nfba.Array(frequency=26e9)}, "frequency"),
        ({"array": nfba.Array(spacing=0.004)}, "spacing"),
        ({"ranges": (2, 80)}, "ranges"),
        ({"epsilon": 0.2}, "epsilon"),
    ],
)
def test_a_model_that_does_not_fit_is_refused(array, arguments, cause):
    with pytest.raises(ValueError, match=f"{cause}.*nfba train"):
        nfba.Aligner(**{"array": array, "method": "fine", "link": nfba.Link(), **arguments})


def test_the_suggested_command_makes_a_model_that_beats_coarse(cli, rng, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    drawn = users.draw(rng, SMALL.array, 5, 500, SMALL.ranges)
    settings = (SMALL.array, "fine", drawn.link, SMALL.ranges)
    with pytest.raises(ValueError) as refusal:
        nfba.Aligner(*settings)
    command = shlex.split(re.search("`nfba (.*)`", str(refusal.value))[1])
    status, out, _ = cli(
        *command, "--epochs", 2, "--sweeps", 12_000, "--seed", seeds.moved(), "--json"
    )
    assert status == 0
    fine = nfba.Aligner(*settings, model=json.loads(out)["model"]).align(drawn.y)
    coarse = nfba.Aligner(SMALL.array, "coarse", drawn.link, SMALL.ranges).align(drawn.y)
    bounds.mean_at_least(drawn.gains(fine) - drawn.gains(coarse), 0.04, worse=0)


def test_a_resumed_run_equals_an_unbroken_one(tmp_path):
    plan = Plan(SMALL, epochs=3, sweeps=600, seed=seeds.moved(4))
    whole, broken = tmp_path / "whole.safetensors", tmp_path / "broken.safetensors"
    train(plan, whole)

    def interrupt(done, _):
        if done > 1:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        train(plan, broken, report=interrupt)
    with pytest.raises(ValueError, match="resume=True"):
        train(plan, broken)
    with pytest.raises(ValueError, match="another run"):
        train(Plan(SMALL, epochs=3, sweeps=600, seed=seeds.moved(5)), broken, resume=True)
    train(plan, broken, resume=True)
    assert broken.read_bytes() == whole.read_bytes()
    assert sorted(tmp_path.iterdir()) == [broken, whole]


def test_training_stops_early(tmp_path, monkeypatch):
    losses = iter([3.0, 2.0, 2.5, 2.1, 1.0])
    monkeypatch.setattr("nfba.training.train._validation_loss", lambda *_: next(losses))
    model = train(Plan(SMALL, epochs=9, sweeps=100, patience=2), tmp_path / "model.safetensors")
    assert (model.training["epochs"], model.training["best_epoch"]) == (4, 2)


@pytest.mark.parametrize(
    "flags, cause",
    [
        ("--epochs 0", "epochs"),
        ("--elements 8", "ranges"),
        ("-o missing/m", "folder"),
        ("--ranges 9 4", "ranges"),
    ],
)
def test_bad_flags_exit_2_with_one_line(cli, flags, cause):
    status, out, err = cli("train", *flags.split())
    assert (status, out, err.count("\n")) == (2, "", 1) and cause in err
