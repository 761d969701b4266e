# SPDX-License-Identifier: GPL-3.0-or-later
"""Frequencies and lengths with their units, and the usual slips in those without."""

import re
import warnings
from typing import Any

from nfba import _core
from nfba._support import checks

speed_of_light: float = _core.speed_of_light
HERTZ = {"thz": 1e12, "ghz": 1e9, "mhz": 1e6, "khz": 1e3, "hz": 1.0}
METRES = {"m": 1.0, "cm": 1e-2, "mm": 1e-3, "um": 1e-6, "in": 0.0254}
_WAVELENGTHS = ("lambda", "λ", "wl", "wavelength", "wavelengths")
_QUANTITY = re.compile(r"\s*([+-]?[\d.]+(?:e[+-]?\d+)?)\s*([a-zλ]+)\s*")

# No sound is this fast.
_RADIO_SPEED = 1e6
# Radio waves are then 300 m long, and 300 GHz in megahertz still lies below it.
LEAST_RADIO_HZ = 1e6
# The spacings that people quote in wavelengths.
_USUAL_PITCH = (0.2, 1.0)
# In wavelengths. Thinned arrays reach the first, and hardly any the second.
_SPARSE, _IMPLAUSIBLE = 2, 10


class Sure(float):
    """A number in SI units that is past doubt: it came with its unit, or has been checked."""


class Bare(float):
    """A number that a person typed with no unit."""


def _split(text: str) -> tuple[float, str]:
    try:
        match = _QUANTITY.fullmatch(text.lower())
        return (float(match[1]), match[2]) if match else (0.0, "")
    except ValueError:
        return 0.0, ""


def hertz(text: str) -> Sure:
    """From text such as `28GHz`."""
    number, unit = _split(text)
    if unit not in HERTZ:
        raise ValueError(f"frequency must be a number in Hz, or such as '28GHz', not {text!r}")
    return Sure(round(number * HERTZ[unit], 3))


def metres(text: str, wavelength: float) -> Sure:
    """From text such as `5.35mm` or `0.5lambda`."""
    number, unit = _split(text)
    if unit not in (*METRES, *_WAVELENGTHS):
        raise ValueError(
            f"spacing must be a number in metres, or such as '5.35mm' or '0.5lambda', not {text!r}"
        )
    return Sure(float(f"{number * METRES[unit]:.15g}") if unit in METRES else number * wavelength)


def show_hertz(frequency: float) -> str:
    unit = next((u for u in ("GHz", "MHz") if frequency >= HERTZ[u.lower()]), "Hz")
    return f"{frequency / HERTZ[unit.lower()]:.6g} {unit}"


def is_radio(speed: Any) -> bool:
    """Whether a wave of this speed, where None is the default, is no sound."""
    return speed is None or checks.real("speed", speed) > _RADIO_SPEED


def likely_unit(number: float) -> str:
    """Of a radio frequency that cannot be in Hz. Arrays work from 400 MHz to 400 GHz."""
    return "GHz" if number < 400 else "MHz"


def frequency(value: Any, speed: float) -> Sure:
    """In Hz. Refuses a bare number that must be in GHz or MHz."""
    if isinstance(value, str):
        return hertz(value)
    number = checks.real("frequency", value)
    if 0 < number < LEAST_RADIO_HZ and is_radio(speed) and not isinstance(value, Sure):
        unit = likely_unit(number)
        meant = number * HERTZ[unit.lower()]
        raise ValueError(
            f"frequency is in Hz, and {number:g} Hz makes a radio wave {speed / number / 1e3:.3g} "
            f"km long: for {show_hertz(meant)} give '{number:g}{unit}' or {meant / 1e9:g}e9. For "
            f"sound give the speed too, and if it is right, '{number:g}Hz'"
        )
    return Sure(number)


def spacing(value: Any, wavelength: float) -> Sure:
    """In metres. Refuses a bare number that must be in wavelengths or millimetres."""
    if isinstance(value, str):
        return metres(value, wavelength)
    number = checks.real("spacing", value)
    if isinstance(value, Sure) or not (wavelength > 0 and number > _SPARSE * wavelength):
        return Sure(number)
    pitch, usual = number / wavelength, _USUAL_PITCH[0] <= number <= _USUAL_PITCH[1]
    readings = [f"for wavelengths give '{number:g}lambda'"] * (usual or number in (1.5, 2))
    readings += [f"for millimetres give '{number:g}mm'"] * (pitch > 100 or not usual)
    readings += [f"and if it is right, '{number:g}m'"] * (pitch <= 100)
    hint = f"spacing is in metres, and {number:g} m is {pitch:.3g} wavelengths: "
    hint += ", ".join(readings)
    if pitch > 100 or number == 0.5 or (usual and pitch > _IMPLAUSIBLE):
        raise ValueError(hint)
    if usual:
        warnings.warn(hint, stacklevel=1)  # From one place, so that Python says it once.
    return Sure(number)
