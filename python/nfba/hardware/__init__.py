# SPDX-License-Identifier: GPL-3.0-or-later
"""Drivers for real arrays, their blocks, and their stand-ins in software (docs/hardware.md)."""

from nfba.hardware.adar1000 import Adar1000
from nfba.hardware.blocks import array_driver, digital_combiner
from nfba.hardware.calibrator import Calibrator
from nfba.hardware.driver import Capabilities, Driver
from nfba.hardware.front import Station
from nfba.hardware.phaser import Phaser, phaser_array, phaser_plan, phaser_source
from nfba.hardware.pins import PRESETS, PinMap, pin_map
from nfba.hardware.table import export_table
from nfba.hardware.usrp import pilot, usrp_gpio, usrp_plan
from nfba.hardware.usrp_setup import check_rate, synchronise, tune
from nfba.hardware.virtual import Fault, VirtualUsrp
from nfba.hardware.virtual_phaser import VirtualPhaser, virtual_phaser_source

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
