# SPDX-License-Identifier: GPL-3.0-or-later
"""Near-field beam alignment: sweep ordinary beams, find the user, focus on that point."""

import importlib
import pathlib
import sys
from types import ModuleType

# `make install` puts here the packages that the distribution lacks. Any other copy comes first.
if (_fetched := pathlib.Path(__file__).with_name("_fetched")).is_dir():
    sys.path.append(str(_fetched))

from nfba import _moved
from nfba._arrays.array import Array, Link, gain
from nfba._arrays.codebooks import (
    compressive_codebook,
    orthogonal_codebook,
    polar_codebook,
    steering_codebook,
)
from nfba._arrays.plan import SweepPlan
from nfba._arrays.surface import Surface
from nfba._calibration.calibration import Calibration
from nfba._core import half_width, set_simd_target, simd_target, simd_targets
from nfba._estimation.aligner import Aligner
from nfba._estimation.band import BandAligner
from nfba._estimation.bound import cramer_rao_bound
from nfba._estimation.result import METHODS, NOTES, Path, Result
from nfba._estimation.search import Search
from nfba._estimation.settings import Settings
from nfba._estimation.snapshots import combine_snapshots
from nfba._simulation.scene import Scene

__version__ = "0.1.0"

__all__ = [
    "METHODS",
    "NOTES",
    "Aligner",
    "Array",
    "BandAligner",
    "Calibration",
    "Link",
    "Path",
    "Result",
    "Scene",
    "Search",
    "Settings",
    "Surface",
    "SweepPlan",
    "combine_snapshots",
    "compressive_codebook",
    "cramer_rao_bound",
    "gain",
    "half_width",
    "orthogonal_codebook",
    "polar_codebook",
    "set_simd_target",
    "simd_target",
    "simd_targets",
    "steering_codebook",
]

# Loaded on first use, so that the API needs neither GNU Radio, Qt, UHD nor torch.
_SUBPACKAGES = ("blocks", "evaluation", "focusing", "gui", "hardware", "io", "simulate", "training")
Array._read_positions = lambda path: (
    importlib.import_module("nfba.io.scans.positions").read_positions(path)
)


def __getattr__(name: str) -> ModuleType:
    if name in _SUBPACKAGES:
        return importlib.import_module(f"nfba.{name}")
    return _moved.attribute(__name__, name)
