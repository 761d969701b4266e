# SPDX-License-Identifier: GPL-3.0-or-later
"""Drivers for real arrays, their blocks, and their stand-ins in software (docs/hardware.md)."""

from types import ModuleType

from nfba import _moved
from nfba.hardware._calibration.calibrator import Calibrator
from nfba.hardware._phaser.adar1000 import Adar1000
from nfba.hardware._phaser.kit import Phaser, phaser_array, phaser_plan, phaser_source
from nfba.hardware._phaser.virtual import VirtualPhaser, virtual_phaser_source
from nfba.hardware._usrp.block import pilot, usrp_gpio, usrp_plan
from nfba.hardware._usrp.pins import PRESETS, PinMap, pin_map
from nfba.hardware._usrp.setup import check_rate, synchronise, tune
from nfba.hardware._usrp.virtual import Fault, VirtualUsrp
from nfba.hardware.blocks import array_driver, digital_combiner
from nfba.hardware.driver import Capabilities, Driver
from nfba.hardware.front import Station
from nfba.hardware.table import export_table

__all__ = [
    "Adar1000",
    "Calibrator",
    "Capabilities",
    "Driver",
    "Fault",
    "PRESETS",
    "Phaser",
    "PinMap",
    "Station",
    "VirtualPhaser",
    "VirtualUsrp",
    "array_driver",
    "check_rate",
    "digital_combiner",
    "export_table",
    "phaser_array",
    "phaser_plan",
    "phaser_source",
    "pilot",
    "pin_map",
    "synchronise",
    "tune",
    "usrp_gpio",
    "usrp_plan",
    "virtual_phaser_source",
]


def __getattr__(name: str) -> ModuleType:
    return _moved.attribute(__name__, name)
