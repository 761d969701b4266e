# SPDX-License-Identifier: GPL-3.0-or-later
"""The core's includes run one way, as docs/architecture.md draws them."""

import re
from pathlib import Path

import pytest

CORE = Path(__file__).parents[2] / "lib" / "core"
# What each folder may include, beside itself and the two that all share.
SHARED = {"model", "simd"}
ALLOWED = {
    **{name: set() for name in (*SHARED, "likelihood", "measurement", "simulation")},
    "adaptive": {"likelihood"},
    "slots": {"measurement"},
    "schedule": {"likelihood"},
    "window": {"likelihood"},
}


def strays(folder, text):
    found = re.findall(r'^\s*#\s*include\s*"((?:\.\.|\w+))/', text, re.M)
    return set(found) - {folder, *SHARED, *ALLOWED[folder]}


def test_the_check_finds_an_include_that_runs_the_wrong_way():
    text = '#include "adaptive/probes.h"\n#include "../slots/noise.h"\n#include "simd/fft.h"'
    assert strays("likelihood", text) == {"adaptive", ".."}


@pytest.mark.parametrize("folder", sorted(path.name for path in CORE.iterdir() if path.is_dir()))
def test_a_folder_includes_only_those_below_it(folder):
    files = [path for path in (CORE / folder).rglob("*") if path.is_file()]
    assert {str(p): found for p in files if (found := strays(folder, p.read_text()))} == {}
