# SPDX-License-Identifier: GPL-3.0-or-later
"""Keeps the import paths of released modules that have moved."""

import importlib
import importlib.abc
import importlib.util
import sys
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

MOVED = {
    f"nfba.{old}": f"nfba.{new}"
    for old, new in {
        "aligner": "_estimation.aligner",
        "array": "_arrays.array",
        "array_format": "_arrays.array_format",
        "band": "_estimation.band",
        "beam_table": "_calibration.beam_table",
        "bound": "_estimation.bound",
        "calibration": "_calibration.calibration",
        "calibration_fit": "_calibration.calibration_fit",
        "channel_file": "_simulation.channel_file",
        "checks": "_support.checks",
        "codebooks": "_arrays.codebooks",
        "cores": "_support.cores",
        "delays": "_estimation.delays",
        "element_order": "_arrays.element_order",
        "files": "_support.files",
        "plan": "_arrays.plan",
        "plugins": "_support.plugins",
        "resources": "_support.resources",
        "result": "_estimation.result",
        "scene": "_simulation.scene",
        "search": "_estimation.search",
        "settings": "_estimation.settings",
        "snapshots": "_estimation.snapshots",
        "surface": "_arrays.surface",
        "units": "_support.units",
        "views": "_estimation.views",
        "hardware.adar1000": "hardware._phaser.adar1000",
        "hardware.bringup": "hardware._calibration.bringup",
        "hardware.calibrate": "hardware._calibration.calibrate",
        "hardware.calibrator": "hardware._calibration.calibrator",
        "hardware.capture": "hardware._calibration.capture",
        "hardware.gpio": "hardware._usrp.gpio",
        "hardware.loading": "hardware._usrp.loading",
        "hardware.phaser": "hardware._phaser.kit",
        "hardware.pin_test": "hardware._calibration.pin_test",
        "hardware.pins": "hardware._usrp.pins",
        "hardware.pluto": "hardware._phaser.pluto",
        "hardware.rephasing": "hardware._calibration.rephasing",
        "hardware.retrieval": "hardware._calibration.retrieval",
        "hardware.rounds": "hardware._calibration.rounds",
        "hardware.usrp": "hardware._usrp.block",
        "hardware.usrp_setup": "hardware._usrp.setup",
        "hardware.virtual": "hardware._usrp.virtual",
        "hardware.virtual_iio": "hardware._phaser.virtual_iio",
        "hardware.virtual_phaser": "hardware._phaser.virtual",
        "hardware.wiring": "hardware._calibration.wiring",
        "io.beam_order": "io.tables.beam_order",
        "io.columns": "io.tables.columns",
        "io.delimited": "io.tables.delimited",
        "io.extension": "io.sigmf.extension",
        "io.headings": "io.tables.headings",
        "io.mat5": "io.arrays.mat5",
        "io.matrices": "io.arrays.matrices",
        "io.sigmf_dataset": "io.sigmf.dataset",
        "io.sigmf_files": "io.sigmf.files",
        "io.table": "io.tables.table",
        "io.text": "io.tables.text",
        "io.timeline": "io.sigmf.timeline",
        "io.variables": "io.arrays.variables",
        "io.writer": "io.sigmf.writer",
    }.items()
}


class Finder(importlib.abc.MetaPathFinder, importlib.abc.Loader):
    """An old path gives the very module of the new one, so that its state is shared."""

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        return importlib.util.spec_from_loader(name, self) if name in MOVED else None

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = importlib.import_module(MOVED[module.__name__])


def attribute(package: str, name: str) -> ModuleType:
    """For a package's `__getattr__`, since importing it once made its modules attributes."""
    if f"{package}.{name}" not in MOVED:
        raise AttributeError(f"module {package!r} has no attribute {name!r}")
    return importlib.import_module(f"{package}.{name}")


sys.meta_path.insert(0, Finder())
