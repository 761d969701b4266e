# SPDX-License-Identifier: GPL-3.0-or-later
"""Writes one file of each stored format and version, as the checkout does. To record a release:

PYTHONPATH=tests .venv/bin/python tests/released/store.py tests/released/COMMIT
"""

import contextlib
import json
import os
import sys
from pathlib import Path

import numpy as np
from nfba.beam_table import export_table

import nfba
from nfba import cli, models
from nfba.io import Recording
from nfba.training import train

LINE = nfba.Array(8, 28e9, phase_bits=6)
PLANE = nfba.Array.planar(4, 2, 28e9, phase_bits=6)
RESPONSE = np.linspace(0.8, 1.2, 8) * np.exp(1j * np.linspace(-1, 2, 8))
CALIBRATIONS = {
    1: nfba.Calibration(LINE, "reversed", -1, RESPONSE, 2e-6, -3.0, -150.0),
    2: nfba.Calibration(PLANE, "columns", -1, RESPONSE, 2e-6, -3.0, -150.0),
    3: nfba.Calibration(LINE, "reversed", -1, RESPONSE, 2e-6, -3.0, -150.0, conjugate=True),
}
PHASES = np.linspace(0, 6, 24).reshape(3, 8)
RECORDINGS = {
    "sigmf-1": "--elements 16",
    "sigmf-1-iq": "--elements 16 --iq",
    "sigmf-2": "--shape 4 4",
    "sigmf-2-iq": "--shape 4 4 --iq",
}
EVALUATIONS = {1: "--elements 16", 2: "--shape 4 4"}
EVALUATE = "evaluate --methods ml --tx-power-dbm 20 --trials 20 --jobs 1"
FOCUS = "focus --budget 32 --tolerance 0 --no-plot"
TRAINING = train.Plan(
    models.Setting(nfba.Array(64), "fine", (1.0, 5.0), (-60.0, 60.0), 0.1), epochs=2, sweeps=200
)


def run(command):
    assert cli.main(command.split()) == 0


def stop_after_an_epoch(epochs, loss):
    if np.isfinite(loss):
        raise InterruptedError


def store():
    for version, calibration in CALIBRATIONS.items():
        calibration.save(f"calibration-{version}.json")
    export_table("beam-table-1.csv", PHASES)
    for name, flags in RECORDINGS.items():
        run(f"record {name} {flags} --sweeps 2 --tx-power-dbm 40")
        sweeps = Recording(f"{name}.sigmf-meta").read()
        np.save(f"{name}.sweeps.npy", sweeps)
    for version, flags in EVALUATIONS.items():
        run(f"{EVALUATE} {flags} --output evaluation-{version}")
    for figure in [*Path().glob("evaluation-*/*.png"), *Path().glob("evaluation-*/*.pdf")]:
        figure.unlink()
    run(f"{FOCUS} --log focus-1.jsonl")
    model = train.train(TRAINING, "model-1.safetensors")
    Path("model-1.json").write_text(json.dumps(model.training) + "\n")
    with contextlib.suppress(InterruptedError):
        train.train(TRAINING, "unfinished-1", report=stop_after_an_epoch)


if __name__ == "__main__":
    Path(sys.argv[1]).mkdir()
    os.chdir(sys.argv[1])
    store()
