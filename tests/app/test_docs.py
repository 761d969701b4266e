# SPDX-License-Identifier: GPL-3.0-or-later
"""Runs the `python` and `sh` samples of every page. Others, such as `console`, are not run."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def samples(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```$", page.read_text(), re.M | re.S)


def pages_with(language):
    return [pytest.param(page, id=page.name) for page in PAGES if samples(page, language)]


def run(command, folder):
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    environment = {**os.environ, "PATH": path, "QT_QPA_PLATFORM": "offscreen"}
    done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr


@pytest.mark.parametrize("page", pages_with("python"))
def test_python_samples(page, tmp_path):
    (tmp_path / "sample.py").write_text("\n".join(samples(page, "python")))
    run([sys.executable, "sample.py"], tmp_path)


@pytest.mark.parametrize("page", pages_with("sh"))
def test_shell_samples(page, tmp_path):
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    # The real script might reinstall the package under the other tests.
    script = "\n".join(samples(page, "sh")).replace("./run.sh", "nfba")
    run(["bash", "-euo", "pipefail", "-c", script], tmp_path)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!https?:|#)([^)#]+)", page.read_text())
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_the_readme_lists_every_page():
    readme = PAGES[0].read_text()
    assert [page.name for page in PAGES[1:] if f"docs/{page.name}" not in readme] == []
