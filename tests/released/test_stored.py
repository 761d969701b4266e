# SPDX-License-Identifier: GPL-3.0-or-later
"""What a release stored opens whole. Each folder here was written by store.py at that release."""

import json
import shutil
import sqlite3
from pathlib import Path

import numpy as np
import pytest
from nfba.beam_table import export_table

import nfba
from nfba import models
from nfba.focusing.log import Log
from nfba.io import Recording
from nfba.training import train
from released import store

RELEASES = [path.with_suffix("") for path in sorted(Path(__file__).parent.glob("*.json"))]


@pytest.fixture(params=[path for path in RELEASES if path.is_dir()], ids=lambda path: path.name)
def stored(request, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(request.param, tmp_path / "stored"))


pytestmark = pytest.mark.usefixtures("stored")


@pytest.mark.parametrize("version", store.CALIBRATIONS)
def test_calibrations(version):
    path, made = Path(f"calibration-{version}.json"), store.CALIBRATIONS[version]
    assert json.loads(path.read_text())["version"] == version
    read = nfba.Calibration.load(path)
    for name in ("array", "phase_sign", "delay", "tx_power_dbm", "noise_dbm_hz", "conjugate"):
        assert getattr(read, name) == getattr(made, name)
    assert read.order.tolist() == made.order.tolist()
    np.testing.assert_allclose(read.response, made.response, atol=1e-5)


def test_a_beam_table_keeps_its_form():
    export_table("today.csv", store.PHASES)
    assert Path("today.csv").read_text() == Path("beam-table-1.csv").read_text()


@pytest.mark.parametrize("name", store.RECORDINGS)
def test_recordings(name):
    path = Path(f"{name}.sigmf-meta")
    extensions = json.loads(path.read_text())["global"]["core:extensions"]
    version = name.split("-")[1]
    assert [e["version"] for e in extensions if e["name"] == "nfba"] == [f"{version}.0.0"]
    recording, sweeps = Recording(path), np.load(f"{name}.sweeps.npy")
    assert (recording.array.elements, recording.array.rows) == (16, {"1": 1, "2": 4}[version])
    assert recording.link.tx_power_dbm == 40 and recording.plan is not None
    np.testing.assert_allclose(recording.read(), sweeps, atol=1e-4 * np.abs(sweeps).max())
    ((batch, result),) = recording.results()
    assert len(batch.sweeps) == 2 and result.detected.all()


@pytest.mark.parametrize("version", store.EVALUATIONS)
def test_an_evaluation_resumes_with_all_its_results(cli, version):
    folder = Path(f"evaluation-{version}")
    before = json.loads((folder / "results.json").read_text())

    def progress():
        (path,) = folder.glob("*.sqlite")
        return set(sqlite3.connect(path).iterdump())

    kept = progress()
    flags = f"{store.EVALUATE} {store.EVALUATIONS[version]} --output {folder}"
    assert cli(*flags.split())[0] == 0
    after = json.loads((folder / "results.json").read_text())
    assert before["version"] == version and before.keys() <= after.keys()
    assert before["scenario"].items() <= after["scenario"].items()
    assert before["scores"][0].keys() <= after["scores"][0].keys()
    assert kept <= progress()


def test_a_focus_log():
    header, *lines = map(json.loads, Path("focus-1.jsonl").read_text().splitlines())
    log = Log("focus-1.jsonl")
    assert header["version"] == 1 and log.search().readings == 32
    assert [reading.power for reading in log.readings] == [
        x["power"] for x in lines if "power" in x
    ]


def test_a_model():
    model = models.load("model-1.safetensors")
    assert model.setting == store.TRAINING.setting
    assert model.training == json.loads(Path("model-1.json").read_text())


def test_training_resumes_after_its_first_epoch():
    done = []
    model = train.train(store.TRAINING, "unfinished-1", True, lambda at, _: done.append(at))
    assert (min(done), model.training["epochs"]) == (1, 2)
