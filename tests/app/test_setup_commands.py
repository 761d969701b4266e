# SPDX-License-Identifier: GPL-3.0-or-later
import json
import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

import nfba
from nfba.cli import doctor

ROOT = Path(__file__).resolve().parents[2]


def python(code):
    return subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, check=True
    ).stdout


def test_doctor_finds_no_fault_here(cli):
    status, out, _ = cli("doctor", "--json")
    found = {row["check"]: row["status"] for row in map(json.loads, out.splitlines())}
    assert status == 0 and "fault" not in found.values()
    assert {"Python", "NumPy", "pybind11 ABI", "GNU Radio", "GRC block path", "UHD", "SIMD"} <= set(
        found
    )


def test_doctor_names_the_fix_for_a_broken_gnu_radio(cli, tmp_path, monkeypatch):
    (tmp_path / "gnuradio").mkdir()
    (tmp_path / "gnuradio/__init__.py").touch()
    (tmp_path / "gnuradio/gr.py").write_text(
        "raise ImportError('unknown base type gr::sync_block')"
    )
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    status, out, _ = cli("doctor")
    assert status == 1
    assert re.search(r"fault +pybind11 ABI .*unknown base type.*\n +fix: .*install .*pybind11", out)


def test_doctor_names_the_fix_for_the_wrong_numpy(monkeypatch):
    monkeypatch.setattr("numpy.__version__", "9.0.0")
    finding = doctor.check_numpy()
    assert finding.status == "fault" and "pip install 'numpy==" in finding.fix


def test_both_import_spellings_give_one_package():
    assert (
        python("import nfba; from gnuradio import gr, nfba as other; print(other is nfba)")
        == "True\n"
    )


def test_blocks_load_neither_qt_nor_uhd_nor_torch():
    loaded = python(
        "import sys, nfba\n"
        "nfba.blocks.aligner(nfba.Array(), 'fine', nfba.Link()); print(*sys.modules)"
    )
    assert not {"PyQt5", "torch", "gnuradio.uhd", "uhd"} & set(loaded.split())


def test_grc_starts_in_this_python_with_our_blocks(cli, monkeypatch):
    started = []
    monkeypatch.setattr(os, "execv", lambda *call: started.append(call))
    monkeypatch.setattr(os, "environ", dict(os.environ))
    monkeypatch.setenv("DISPLAY", ":0")
    monkeypatch.setenv("GRC_BLOCKS_PATH", "/theirs")
    assert cli("grc")[0] == 0
    assert started[0][0] == sys.executable and started[0][1][-1] == str(
        ROOT / "examples/dashboard.grc"
    )
    assert os.environ["GRC_BLOCKS_PATH"] == f"{ROOT / 'grc'}:/theirs"


@pytest.mark.parametrize("arguments, cause", [([], "display"), (["nothing"], "--list")])
def test_grc_says_what_is_missing(cli, monkeypatch, arguments, cause):
    monkeypatch.delenv("DISPLAY", raising=False)
    monkeypatch.delenv("WAYLAND_DISPLAY", raising=False)
    status, _, err = cli("grc", *arguments)
    assert status == 2 and cause in err


@pytest.mark.parametrize("name", ["pyproject.toml", "CMakeLists.txt", "CITATION.cff"])
def test_versions_agree(name):
    assert re.search(
        rf'(?i)version:? (= ")?{re.escape(nfba.__version__)}\b', (ROOT / name).read_text()
    )
