# SPDX-License-Identifier: GPL-3.0-or-later
"""`nfba evaluate`, as a user runs it."""

import json
import subprocess
import sys

import numpy as np
import pytest
from PIL import Image

import nfba

SMALL = ("evaluate", "--elements", 32, "--ranges", 0.25, 5, "--trials", 20)
PLUGIN = """
import numpy as np
print("loading")

def mine(sounder):
    print("measuring")
    return sounder.array.focus(np.full(sounder.users, {theta}), 2)
"""


def rows(outcome):
    status, out, err = outcome
    assert status == 0, err
    return [json.loads(line) for line in out.splitlines()]


@pytest.mark.parametrize("powers", [("-10", "0", "5"), ("-10,0,5",), ("-10,", "0 5")])
def test_json_has_one_object_for_each_method_and_power(cli, powers):
    found = rows(cli(*SMALL, "--methods", "coarse,ls", "--tx-power-dbm", *powers, "--json"))
    assert [(row["method"], row["tx_power_dbm"]) for row in found] == [
        (method, power) for method in ("coarse", "ls") for power in (-10, 0, 5)
    ]
    assert all(row["gain_ci"][0] < row["gain"] < row["gain_ci"][1] for row in found)


def test_the_table_shows_the_same_gain(cli):
    arguments = (*SMALL, "--methods", "asw-je:probes=3", "--tx-power-dbm", 0)
    (row,) = rows(cli(*arguments, "--json"))
    line = cli(*arguments)[1].splitlines()[1]
    assert line.split()[:3] == ["asw-je:probes=3", "0", f"{row['gain']:.3f}"]


def test_only_neural_rivals_need_torch():
    program = "import sys; sys.modules['torch'] = None; from nfba.cli import main; sys.exit(main())"

    def run(methods):
        command = [sys.executable, "-c", program, "evaluate", "--trials", "2", "--json"]
        return subprocess.run([*command, "--methods", methods], capture_output=True, text=True)

    assert len(run("fine-paper,ml,polar-exhaustive,asw-je").stdout.splitlines()) == 4 * 7
    refused = run("dnbt")
    assert (refused.returncode, refused.stderr.count("\n")) == (2, 1)
    assert "needs torch" in refused.stderr


def test_a_file_of_channels_sets_the_array_and_the_users(cli, tmp_path):
    array = nfba.Array(24)
    theta = array.dft_thetas[[5, 12, 20]]
    h = array.channel(theta, 50)
    np.savez(tmp_path / "users.npz", h=h, theta=theta)
    np.save(tmp_path / "users.npy", h)
    for name, angle_nmse in (("users.npz", 0), ("users.npy", None)):
        arguments = ("--methods", "dft", "--tx-power-dbm", 40, "--trials", 7, "--json")
        (row,) = rows(cli("evaluate", "--channels", tmp_path / name, *arguments))
        assert (row["pilots"], row["trials"], row["angle_nmse"]) == (24, 7, angle_nmse)
        assert row["gain"] > 0.999


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ({"channels": np.ones((2, 32), complex)}, "no array `h`"),
        ({"h": np.ones((2, 32))}, "complex"),
        ({"h": np.zeros((2, 32), complex)}, "user 0"),
        ({"h": np.ones((32, 8), complex)}, "8 elements"),
        ({"h": np.ones((2, 32), complex), "theta": [10, 20]}, "theta"),
        ({"h": np.array([None])}, "pickle"),
        (b"PK\x03\x04 and no more", "zip"),
        (b"", "not a .npy"),
    ],
)
def test_a_bad_file_of_channels_is_refused(cli, tmp_path, content, message):
    path = tmp_path / "users.npz"
    path.write_bytes(content) if isinstance(content, bytes) else np.savez(path, **content)
    status, _, err = cli(*SMALL, "--channels", path)
    assert (status, err.count("\n")) == (2, 1)
    assert message in err


def test_ray_traced_users(cli, shared_data):
    arguments = ("--methods", "dft", "--tx-power-dbm", 10, "--trials", 150, "--json")
    (row,) = rows(cli("evaluate", "--channels", shared_data / "street_ula256.npz", *arguments))
    assert row["gain"] == pytest.approx(0.54, abs=0.02)


def test_a_method_in_a_file_prints_aside_and_is_run_again_after_an_edit(cli, tmp_path, monkeypatch):
    monkeypatch.setattr("nfba.cli.evaluate._report", lambda *_: None)
    monkeypatch.setattr(sys, "path", sys.path[:])
    outcomes = []
    for theta in (0.1, 0.1, 0.5):
        (tmp_path / "own.py").write_text(PLUGIN.format(theta=theta))
        method = f"{tmp_path / 'own.py'}:mine"
        outcomes.append(cli(*SMALL, "--methods", method, "--json", "-o", tmp_path / "out"))
    first, again, edited = outcomes
    assert rows(first) == rows(again) != rows(edited)
    assert ["measuring" in err for _, _, err in outcomes] == [True, False, True]
    assert "resuming at 100 %" in again[2]


def test_the_output_folder_gets_every_figure(cli, tmp_path):
    arguments = ("--methods", "coarse,ml,ls", "--studies", "coarse", "--json", "-o", tmp_path)
    printed = rows(cli(*SMALL, *arguments, "--trials", 200))
    assert {path.stem for path in tmp_path.glob("*.png")} == {
        *("cornu-spiral", "range-nmse", "angle-nmse", "gain", "success-rate", "rate", "rate-16rf"),
        *("flops", "pilots", "level-error", "carrier-offset", "phase-bits"),
    }
    with Image.open(tmp_path / "gain.png") as image:
        assert pytest.approx(nearest_colour(image, (0xBC, 0xBD, 0x22)), abs=16) == (
            0xBC,
            0xBD,
            0x22,
        )
    saved = json.loads((tmp_path / "results.json").read_text())
    assert (saved["version"], saved["scores"]) == (1, printed)
    gains = {(row["study"], row["value"]): row["gain"] for row in saved["studies"]}
    assert gains["level_error_db", 9] < gains["level_error_db", 0] - 0.03
    assert gains["phase_bits", 1] < gains["phase_bits", 6] - 0.2
    assert gains["carrier_offset_rad", 1] == pytest.approx(gains["level_error_db", 0], abs=0.02)


def nearest_colour(image, colour):
    pixels = np.asarray(image.convert("RGB"), int).reshape(-1, 3)
    return tuple(pixels[np.abs(pixels - colour).sum(axis=1).argmin()])


def test_the_default_methods_leave_out_a_model_that_does_not_fit(cli):
    outcome = cli(*SMALL, "--tx-power-dbm", 0, "--json")
    assert {"coarse", "ml", "ls"} < {row["method"] for row in rows(outcome)}
    assert "Leaving out method fine" in outcome[2]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("--methods", "fine-paper"), "nfba train"),
        (("--methods", "best"), "unknown method"),
        (("--methods", "absent.py:mine"), "cannot load absent.py"),
        (("--methods", "json:mine"), "no function 'mine'"),
        (("--methods", "dft", "--tx-power-dbm", "loud"), "list of numbers"),
        (("--methods", "dft", "--trials", 0), "trials"),
        (("--methods", "dft", "--phase-noise-rad", -1), "phase_noise_rad"),
        (("--methods", "dft", "--studies"), "--output"),
        (("--methods", "dft", "--output", __file__), "folder"),
        (("--methods", "dft", "--model", "absent.safetensors"), "no such file"),
    ],
)
def test_mistakes_get_one_line(cli, arguments, message):
    status, out, err = cli(*SMALL, *arguments)
    assert (status, out, err.count("\n")) == (2, "", 1)
    assert message in err
