# SPDX-License-Identifier: GPL-3.0-or-later
"""Which Python the scripts choose, and what `nfba doctor` says of it. No conda is needed here:
`tests/install/check.sh conda` uses a real one."""

import importlib.util
import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from nfba import _core
from nfba.cli import doctor

ROOT = Path(__file__).resolve().parents[2]
SYSTEM_PATH = "/usr/bin:/bin"


def environment(folder, *packages):
    for name in ("conda-meta", "bin"):
        (folder / name).mkdir(parents=True)
    for package in packages:
        (folder / f"conda-meta/{package}-1.0-0.json").touch()
    (folder / "bin/python3").touch(0o755)
    return folder


@pytest.fixture
def shell(tmp_path):
    """Runs a command after the set-up script of a bare checkout, with an environment active."""
    shutil.copytree(ROOT / "scripts", tmp_path / "scripts")
    shutil.copy(ROOT / "environment.yml", tmp_path)

    def run(command, active=None, **more):
        variables = {"PATH": SYSTEM_PATH, **more}
        if active:
            variables |= {"CONDA_PREFIX": str(active), "PATH": f"{active}/bin:{SYSTEM_PATH}"}
        script = f"source scripts/setup.sh; {command}"
        return subprocess.check_output(
            ["bash", "-euo", "pipefail", "-c", script], cwd=tmp_path, env=variables, text=True
        ).strip()

    return run


def test_an_environment_with_gnu_radio_is_used_and_apt_is_not(shell, tmp_path):
    radio = environment(tmp_path / "radio", "gnuradio-core", "eigen")
    assert shell("echo $SYSTEM_PYTHON $VENV", radio) == f"{radio}/bin/python3 {tmp_path}/.venv"
    spies = "dpkg-query() { :; }; apt-get() { :; }; sudo() { :; }; install_system_packages"
    assert shell(spies, radio) == "" and "Installing" in shell(spies)
    lacking = shell("report_conda_packages", radio)
    assert "libhwy" in lacking and "eigen" not in lacking


def test_an_environment_without_gnu_radio_lends_nothing(shell, tmp_path):
    base = environment(tmp_path / "base", "cmake")
    flags = {"CXX": "x86_64-conda-linux-gnu-c++", "LDFLAGS": f"-L{base}/lib", "CFLAGS": "-g"}
    chosen = shell("echo $SYSTEM_PYTHON $PATH ${CXX:-} ${LDFLAGS:-} $CFLAGS", base, **flags)
    assert chosen == f"/usr/bin/python3 {SYSTEM_PATH} -g"


def test_each_python_keeps_its_own_builds(shell, tmp_path):
    one, other = (environment(tmp_path / name, "gnuradio-core") for name in ("one", "other"))
    (tmp_path / ".venv/bin").mkdir(parents=True)
    (tmp_path / ".venv/bin/python").symlink_to(one / "bin/python3")
    folders = [shell("echo $VENV $BUILD", active).split() for active in (one, other, None)]
    assert folders[0][0] == f"{tmp_path}/.venv" and len({*sum(folders, [])}) == 6
    assert shell("echo $VENV $BUILD", NFBA_PYTHON=f"{other}/bin/python3").split() == folders[1]


def test_the_bindings_carry_gnu_radios_tag():
    from gnuradio import gr

    theirs = Path(sys.modules[gr.io_signature.__module__].__file__).read_bytes()
    assert _core.pybind11_abi.encode() == re.search(rb"__pybind11_internals_v\w+__", theirs)[0]


def test_doctor_under_conda_asks_no_other_python_and_prescribes_no_apt(cli, tmp_path, monkeypatch):
    asked = []

    def refuse(code, python=sys.executable, *flags):
        asked.append(python)
        raise doctor.Failure("ImportError")

    monkeypatch.setattr(sys, "base_prefix", str(environment(tmp_path / "radio")))
    monkeypatch.setattr(doctor, "_ask", refuse)
    fixes = " ".join(json.loads(row)["fix"] for row in cli("doctor", "--json")[1].splitlines())
    assert "conda install" in fixes and "apt" not in fixes
    assert all(python == sys.executable or python.startswith(str(tmp_path)) for python in asked)


def test_doctor_asks_grc_where_it_looks(monkeypatch):
    monkeypatch.setenv("GRC_BLOCKS_PATH", str(ROOT / "examples"))
    assert "does not look" in doctor.check_block_path().detail
    monkeypatch.setenv("GRC_BLOCKS_PATH", str(ROOT))  # It also searches the folders below.
    assert doctor.check_block_path().status == "ok"


def test_a_build_without_the_virtual_usrp_says_so(cli, monkeypatch):
    monkeypatch.delattr("nfba._virtual_usrp", raising=False)
    monkeypatch.setitem(sys.modules, "nfba._virtual_usrp", None)
    assert importlib.util.find_spec("nfba._virtual_usrp") is None
    assert doctor.check_virtual_usrp()[:2] == ("note", "left out of this build")
    status, _, err = cli("demo", "--radio", "virtual-usrp")
    assert status == 2 and "NFBA_VIRTUAL_USRP" in err


def test_the_usrp_example_needs_no_virtual_usrp_once_it_has_an_address(tmp_path, grc_home):
    drawn = (ROOT / "examples/usrp_gpio.grc").read_text()
    (tmp_path / "real.grc").write_text(
        drawn.replace("args or virtual.args", "'\"type=b200\" or virtual.args'")
    )
    (tmp_path / "sitecustomize.py").write_text(
        "import sys; sys.modules['nfba._virtual_usrp'] = None"
    )
    variables = {**os.environ, "PYTHONPATH": str(tmp_path), "HOME": grc_home}
    command = [sys.executable, "-m", "nfba", "grc", "--compile", tmp_path, tmp_path / "real.grc"]
    subprocess.run(command, env=variables, check=True)
    assert "type=b200" in (tmp_path / "usrp_gpio.py").read_text()
