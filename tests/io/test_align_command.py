# SPDX-License-Identifier: GPL-3.0-or-later
import csv
import io
import json

import numpy as np
import pytest

import nfba
from nfba import simulate
from nfba._estimation.result import SCALAR_NAMES
from nfba.cli import align

ARRAY = ("--elements", 256, "--frequency", 28e9)
COARSE = (*ARRAY, "--method", "coarse", "--tx-power-dbm", 10)


@pytest.fixture
def sweeps(array, rng):
    channels = array.channel([0.3, -0.5, 0.1], [6, 12, 9])
    return simulate.measure(rng, channels, array.dft_codebook(), nfba.Link(10))


@pytest.fixture
def path(tmp_path, sweeps):
    sweeps.tofile(tmp_path / "run.cf32")
    return tmp_path / "run.cf32"


def rows_of(out):
    return [json.loads(line) for line in out.splitlines()]


def test_json_lines_are_the_aligners_results(cli, array, sweeps, path):
    status, out, err = cli("align", path, *COARSE, "--json")
    expected = nfba.Aligner(array, "coarse", nfba.Link(10)).align(sweeps).rows()
    assert (status, err) == (0, "")
    assert rows_of(out) == [{"sweep": n, **row} for n, row in enumerate(expected)]


def test_csv_and_the_table(cli, path):
    expected = rows_of(cli("align", path, *COARSE, "--json")[1])
    rows = list(csv.DictReader(io.StringIO(cli("align", path, *COARSE, "--csv")[1])))
    assert list(rows[0]) == ["sweep", *SCALAR_NAMES, "x_m", "y_m", "z_m", "notes"]
    assert [float(row["range_m"]) for row in rows] == [row["range_m"] for row in expected]
    table = cli("align", path, *COARSE)[1].splitlines()
    assert table[2].split()[:3] == ["1", "yes", f"{expected[1]['theta']:.4f}"]
    assert "3 of 3 sweeps" in table[-1]


def test_damage_is_reported_and_the_rest_aligned(cli, sweeps, path):
    sweeps[0, 7] = np.nan
    sweeps.ravel()[:-6].tofile(path)
    status, out, err = cli("align", path, *COARSE, "--json")
    assert status == 0
    assert [(row["detected"], row["theta"] is None) for row in rows_of(out)] == [
        (False, True),
        (True, False),
    ]
    assert "truncated (250 of 256 values)" in err
    assert "NaN or infinity in 1 of 2" in err


def test_a_long_file_is_counted_through_and_shows_progress(cli, sweeps, path, monkeypatch):
    monkeypatch.setattr(align, "_LOG_SECONDS", -1)
    np.tile(sweeps, (400, 1)).tofile(path)
    _, out, err = cli("align", path, *COARSE, "--json")
    assert [row["sweep"] for row in rows_of(out)] == list(range(1200))
    assert "Aligned 1024 of 1200 sweeps" in err


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ((), "give --elements and --frequency"),
        ((*ARRAY, "--method", "coarse"), "--tx-power-dbm"),
        (("--elements", 5000, "--frequency", 1e9), "elements must be"),
        ((*COARSE, "--samples-per-beam", 4), "no whole sweep"),
        ((*COARSE, "--samples-per-beam", 0), "samples_per_beam must be"),
        ((*COARSE, "--dtype", "sc12"), "datatype must be"),
        ((*COARSE, "--plot", "run.cf32"), "--plot must name"),
        ((*COARSE, "--codebook", "absent.npy"), "absent.npy"),
    ],
)
def test_user_errors_take_one_line(cli, path, flags, message):
    status, out, err = cli("align", path, *flags)
    assert (status, out, err.count("\n")) == (2, "", 1)
    assert message in err


def test_what_is_no_file_of_sweeps(cli, tmp_path):
    (tmp_path / "empty.csv").touch()
    for name in ("a.xlsx", "a.ods"):
        (tmp_path / name).write_bytes(b"PK\3\4" + bytes(50))
    for name, message in [
        ("", "folder"),
        ("b", "no such"),
        ("empty.csv", "empty"),
        ("a.xlsx", "damaged"),
        ("a.ods", "CSV"),
    ]:
        status, _, err = cli("align", tmp_path / name, *ARRAY)
        assert status == 2
        assert message in err.rsplit(name or "/", 1)[1]


def test_a_real_valued_recording_is_refused(cli, shared_data):
    for flags in ((), ARRAY):
        status, _, err = cli("align", shared_data / "sigmf" / "sigmf_logo.sigmf-meta", *flags)
        assert status == 2
        assert "real-valued" in err
        assert "--values" in err


def test_plots(cli, sweeps, path, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    sweeps[0] = 0
    sweeps.tofile(path)
    status, out, _ = cli("align", path, *ARRAY, "--json", "--plot", "a.svg")
    assert status == 0
    assert [row["theta"] for row in rows_of(out)][1:] == pytest.approx([-0.5, 0.1], abs=1e-3)
    drawing = (tmp_path / "a.svg").read_text()
    assert all(words in drawing for words in ("sweep 1: -30.0", "window", "Likelihood"))
    assert cli("align", path, *COARSE, "--plot-sweep", 0)[0] == 0
    assert "not among" in cli("align", path, *COARSE, "--plot-sweep", 3)[2]
    assert (tmp_path / "run.nfba.png").read_bytes().startswith(b"\x89PNG")


def test_a_calibration_rescues_sweeps_of_a_miswired_array(cli, small, channels, rng, tmp_path):
    # Ports in reverse order, phases of the wrong sign, and a random phase at each element.
    response = np.exp(2j * np.pi * rng.random(32))
    nfba.Calibration(small, "reversed", -1, response).save(known := tmp_path / "array.json")
    np.save(path := tmp_path / "a.npy", (channels * response)[:, ::-1] @ small.dft_codebook().T)
    before = rows_of(cli("align", path, "--elements", 32, "--frequency", 28e9, "--json")[1])
    after = rows_of(cli("align", path, "--calibration", known, "--json")[1])
    assert max(row["confidence"] for row in before) < 0.8
    assert [row["theta"] for row in after] == pytest.approx([0.3, -0.55, 0.1], abs=1e-3)
    assert [row["range_m"] for row in after] == pytest.approx([0.4, 0.7, 0.3], rel=0.02)
    assert "is for frequency" in cli("align", path, "--calibration", known, "--frequency", 1e9)[2]


def test_combine_joins_one_users_sweeps(cli, array, sweeps, rng, tmp_path):
    h = array.steering([0.3] * 50, 6) * np.exp(7j * rng.random((50, 1)))
    np.save(
        path := tmp_path / "a.npy",
        h @ array.dft_codebook().conj().T + simulate.noise(rng, h.shape, 0.05),
    )
    (row,) = rows_of(cli("align", path, *ARRAY, "--combine", "--json")[1])
    assert (row["theta"], row["range_m"]) == pytest.approx((0.3, 6), rel=0.02)
    np.save(path, sweeps)
    status, out, err = cli("align", path, *ARRAY, "--combine")
    assert (status, out, "leave out --combine" in err) == (2, "", True)
