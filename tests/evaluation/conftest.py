# SPDX-License-Identifier: GPL-3.0-or-later
import pytest

import nfba
from nfba.evaluation import Scenario


@pytest.fixture(autouse=True)
def private_cache(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))


@pytest.fixture(scope="session")
def small():
    """32 elements, with users in their near field."""
    return Scenario(nfba.Array(32), ranges=(0.25, 5))
