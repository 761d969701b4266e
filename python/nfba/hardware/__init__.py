# SPDX-License-Identifier: GPL-3.0-or-later
"""Drivers for real arrays, their blocks, and a virtual USRP (docs/hardware.md)."""

from nfba.hardware.adar1000 import Adar1000
from nfba.hardware.blocks import array_driver, digital_combiner
from nfba.hardware.driver import Capabilities, Driver
from nfba.hardware.pins import PRESETS, PinMap, pin_map
from nfba.hardware.table import export_table
from nfba.hardware.usrp import pilot, usrp_gpio, usrp_plan
from nfba.hardware.virtual import Fault, VirtualUsrp

__all__ = [
    "PRESETS",
    "Adar1000",
    "Capabilities",
    "Driver",
    "Fault",
    "PinMap",
    "VirtualUsrp",
    "array_driver",
    "digital_combiner",
    "export_table",
    "pilot",
    "pin_map",
    "usrp_gpio",
    "usrp_plan",
]
