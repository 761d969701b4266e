# SPDX-License-Identifier: GPL-3.0-or-later
"""The loop after `nfba calibrate`, on the software radios, with the faults of real ones staged."""

import argparse
import contextlib
import io
import json
import os
import tempfile
from typing import Any

import numpy as np

from nfba.cli import main as nfba

USRP = ["--radio", "virtual-usrp", "--carrier-offset", "2000"]
CONDITIONS = {
    "Nothing more": [],
    "Inverted IQ": ["conjugate"],
    "A linewidth of 10 Hz": ["linewidth=10"],
    "A loader that takes 100 ms": ["load_time=0.1"],
    "All three, and sample clocks 10 ppm apart": [
        *("conjugate", "linewidth=10", "load_time=0.1", "clock_ppm=10")
    ],
}


def run(*flags: object) -> list[dict[str, Any]]:
    out, err = io.StringIO(), io.StringIO()
    with contextlib.redirect_stdout(out), contextlib.redirect_stderr(err):
        status = nfba([*map(str, flags), "--json"])
    if status:
        raise SystemExit(err.getvalue())
    return [json.loads(line) for line in out.getvalue().splitlines()]


def summary(rows: list[dict[str, Any]], sweeps: int) -> str:
    gains = np.array([row["gain"] for row in rows])
    errors = np.array([abs((row["range_m"] or np.inf) / row["true_range_m"] - 1) for row in rows])
    near = errors[[row["true_range_m"] < 20 for row in rows]]
    cells = f"{gains.mean():.3f}", f"{gains.min():.3f}", f"{np.median(errors):.1%}"
    return " | ".join([*cells, f"{near.max():.1%}", f"{errors.max():.1%}", str(sweeps - len(rows))])


def usrp(sweeps: int, power: float, folder: str) -> None:
    print("| Staged | Mean gain | Least gain | Range error | Worst to 20 m | To 80 m | Dropped |")
    print("|---|--:|--:|--:|--:|--:|--:|")
    for seed, (name, staged) in enumerate(CONDITIONS.items()):
        flags = [*USRP, "--scramble", seed, "--tx-power-dbm", power]
        flags += ["--stage", *staged] if staged else []
        run("calibrate", *flags, "-o", path := f"{folder}/usrp.json")
        rows = run("demo", *flags, "--calibration", path, "--sweeps", sweeps, "--seed", 1)
        print(f"| {name} | {summary(rows, sweeps)} |", flush=True)


def phaser(kits: int, folder: str) -> None:
    print("\n| Virtual Phaser | Mean gain | Least gain |\n|---|--:|--:|")
    for name, scrambled in (("As it comes", False), ("Scrambled, then calibrated", True)):
        gains = []
        for seed, frequency in enumerate(np.linspace(10.0e9, 10.7e9, kits)):
            flags = ["--radio", "virtual-phaser", "--frequency", frequency]
            if scrambled:
                flags += ["--scramble", seed]
                run("calibrate", *flags, "--seed", kits + seed, "-o", f"{folder}/phaser.json")
                flags += ["--calibration", f"{folder}/phaser.json"]
            gains += [row["gain"] for row in run("demo", *flags, "--seed", seed, "--sweeps", 5)]
        print(f"| {name} | {np.mean(gains):.3f} | {np.min(gains):.3f} |", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sweeps", type=int, default=50)
    parser.add_argument("--tx-power-dbm", type=float, default=15)
    parser.add_argument("--kits", type=int, default=50)
    args = parser.parse_args()
    os.environ.setdefault("GR_CONF_LOG_LOG_LEVEL", "error")
    with tempfile.TemporaryDirectory() as folder:
        if args.sweeps:
            usrp(args.sweeps, args.tx_power_dbm, folder)
        if args.kits:
            phaser(args.kits, folder)


if __name__ == "__main__":
    main()
