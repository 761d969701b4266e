# SPDX-License-Identifier: GPL-3.0-or-later
import json
import subprocess
import sys

import numpy as np
import pytest

import seeds
from nfba._estimation.result import SCALAR_NAMES


def rows(out):
    return [json.loads(line) for line in out.splitlines()]


def test_the_table_shows_truth_estimate_and_both_gains(cli):
    status, out, _ = cli("demo")
    heading, *lines = out.splitlines()
    assert (status, len(lines)) == (0, 10)
    assert all(word in heading for word in ("true deg", "range m", "gain", "DFT gain"))


def test_standard_output_is_json_lines_and_a_seed_repeats_them(cli, usual_simd):
    flags = ["demo", "--json", "--sweeps", "5", "--method", "fine"]
    flags += ["--seed", str(seeds.moved(3))]
    run = subprocess.run([sys.executable, "-m", "nfba", *flags], capture_output=True, text=True)
    assert (run.returncode, run.stderr) == (0, "")
    assert [row["sweep"] for row in rows(run.stdout)] == list(range(5))
    assert {*SCALAR_NAMES, "gain"} <= set(rows(run.stdout)[0])
    assert cli(*flags)[1] == run.stdout
    assert cli(*flags, "--seed", seeds.moved(4))[1] != run.stdout


@pytest.mark.parametrize(("power", "low", "high"), [(-40, 0, 0.3), (10, 0.99, 1.001)])
def test_the_gain_follows_the_power(cli, power, low, high):
    _, out, _ = cli("demo", "--json", "--sweeps", 30, "--tx-power-dbm", power)
    assert low < np.mean([row["gain"] for row in rows(out)]) < high


@pytest.mark.parametrize(
    "array",
    [
        "--elements 8",
        "--elements 32 --frequency 3.5e9",
        "--elements 64 --frequency 60e9",
        "--elements 1024",
        "--shape 8 8 --frequency 140e9",
    ],
)
def test_the_users_and_the_power_suit_the_array(cli, array):
    found = rows(cli("demo", "--json", "--sweeps", 20, *array.split())[1])
    assert np.mean([row["gain"] for row in found]) > 0.97
    assert np.mean([row["dft_gain"] for row in found]) < 0.85
    assert np.mean([row["far_field"] for row in found]) < 0.5


def test_the_papers_array_keeps_the_papers_setting(cli):
    assert cli("demo")[1] == cli("demo", "--ranges", 4, 80, "--tx-power-dbm", 10)[1]


def test_an_endless_run_ends_when_its_reader_does():
    command = [sys.executable, "-m", "nfba", "demo", "--json", "--sweeps", "0"]
    with subprocess.Popen(command, stdout=subprocess.PIPE) as process:
        assert json.loads(process.stdout.readline())["sweep"] == 0
        process.stdout.close()
        assert process.wait(60) == 0


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["--sweeps", -1], "sweeps"),
        (["--seed", -1], "seed"),
        (["--tx-power-dbm", "nan"], "tx_power_dbm"),
        (["--elements", 64, "--method", "fine"], "nfba train"),
        (["--model", "some.safetensors"], "model"),
    ],
)
def test_user_errors_are_one_line(cli, flags, cause):
    status, out, err = cli("demo", *flags)
    assert (status, out, err.count("\n")) == (2, "", 1)
    assert cause in err
