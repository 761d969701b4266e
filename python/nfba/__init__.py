# SPDX-License-Identifier: GPL-3.0-or-later
"""Near-field beam alignment: sweep ordinary beams, find the user, focus on that point."""

import importlib
import pathlib
import sys
from types import ModuleType

# `make install` puts here the packages that the distribution lacks. Any other copy comes first.
if (_fetched := pathlib.Path(__file__).with_name("_fetched")).is_dir():
    sys.path.append(str(_fetched))

from nfba._core import half_width, set_simd_target, simd_target, simd_targets
from nfba.aligner import Aligner
from nfba.array import Array, Link, gain
from nfba.band import BandAligner
from nfba.bound import cramer_rao_bound
from nfba.calibration import Calibration
from nfba.codebooks import (
    compressive_codebook,
    orthogonal_codebook,
    polar_codebook,
    steering_codebook,
)
from nfba.plan import SweepPlan
from nfba.result import METHODS, NOTES, Path, Result
from nfba.scene import Scene
from nfba.search import Search
from nfba.settings import Settings
from nfba.snapshots import combine_snapshots
from nfba.surface import Surface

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


def __getattr__(name: str) -> ModuleType:
    if name in _SUBPACKAGES:
        return importlib.import_module(f"nfba.{name}")
    raise AttributeError(f"module 'nfba' has no attribute {name!r}")
