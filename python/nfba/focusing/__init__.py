# SPDX-License-Identifier: GPL-3.0-or-later
"""Running a `Search` on a surface and a meter, with a log of its readings (docs/surfaces.md)."""

from nfba.focusing.log import Log, Reading
from nfba.focusing.open_source_ris import OpenSourceRis
from nfba.focusing.scpi import ScpiMeter
from nfba.focusing.session import Device, Meter, focus
from nfba.focusing.simulated import Simulated, usual_feed

__all__ = [
    "Device",
    "Log",
    "Meter",
    "OpenSourceRis",
    "Reading",
    "ScpiMeter",
    "Simulated",
    "focus",
    "usual_feed",
]
