# SPDX-License-Identifier: GPL-3.0-or-later
"""What the name of a column or a variable says that it holds."""

import re
from typing import NamedTuple

from nfba._support import units

# For each role, its words from the surest to the weakest: `re` beats `i`, which may be an index.
_ROLES = {
    "sweep": ("sweep", "frame snapshot scan trial run measurement capture user repeat rep"),
    "beam": ("beam beams codeword element antenna", "index idx ind bin slot", "m k n id no nr #"),
    "i": ("re real inphase", "i"),
    "q": ("im imag imaginary quadrature quad", "q"),
    "phase": ("phase ph phs pha arg argument", "phi"),
    "magnitude": ("magnitude mag magn amplitude amp ampl abs modulus", "envelope voltage"),
    "power": ("power powers pwr pow rss rssi rsrp prx energy", "level strength p", "gain snr"),
    "loss": ("loss losses pathloss pl il", "attenuation atten att attenuator isolation"),
    "value": ("iq complex", "y h value values signal response data channel", "sample samples"),
    "angle": ("angle angles ang theta thetas azimuth azimuths az direction steering steer",),
    "elevation": ("elevation elevations elev el",),
}
_WORDS = {
    word: (role, rank)
    for role, ranks in _ROLES.items()
    for rank, words in enumerate(ranks)
    for word in words.split()
}
# A beam's power is a power, and the phase of its I/Q value is a phase.
_PRECEDENCE = (
    "i",
    "q",
    "phase",
    "loss",
    "magnitude",
    "power",
    "elevation",
    "angle",
    "beam",
    "sweep",
    "value",
)
_UNITS = {
    **{unit: unit for unit in ("db", "dbm", "dbw", "mw", "w", "uw", "nw", "deg", "rad")},
    **dict.fromkeys(("degree", "degrees", "°", "grad"), "deg"),
    **dict.fromkeys(("radian", "radians"), "rad"),
    **dict.fromkeys(("lin", "linear"), "linear"),
    **dict.fromkeys(("dbfs", "dbc", "dbi", "dbr", "dbv", "dbmv", "dbuv"), "db"),
    "watts": "w",
}
MILLIWATTS = {"w": 1e3, "dbw": 1e3, "mw": 1, "uw": 1e-3, "nw": 1e-6}
# These suit a magnitude or a part, and say nothing of a power.
_VOLTS = ("v", "mv", "uv", "volt", "volts", "vrms", "vpp", "v/m", "pa")
# Words in brackets that are no unit.
_NO_UNITS = re.compile(
    r"a\.?u\.?|arb\.?|raw|norm\w*\.?|rel\w*\.?|avg|mean|rms|peak|max|min|meas\w*\.?|set|actual|cmd|"
    r"(un)?wrapped|corr\w*\.?|cal\w*\.?|rx|sine?|hh|vv|co|fwd|back|up|down|[ab-]"
)
# Without brackets, only these are known to be units.
_ODD_UNITS = re.compile(
    r"[mu]rad|gon|mils?|arc(min|sec)|cycles|turns|steps|ticks|codes?|lsb|np|neper|percent|pct|ft|"
    r"feet|[nk]m|px"
)
# Columns that describe the set-up, and not what a beam received.
_OTHER = frozenset(
    {"tx", "transmit", "noise", "time", "timestamp", "freq", "frequency", "true", "std", "rate"}
)
DECIBELS = ("db", "dbm", "dbw")
_PARAMETER = re.compile(r"(?i)s\(?([1-9]),?([1-9])\)?(?!\d)")
_PLACES = frozenset({"position", "positions", "pos", "stage", "probe", "coord", "coordinate"})
_FILLERS = frozenset({"element", "antenna", "rx", "axis", "scan", "scanner", "of", "the"})
# Lengths that are no probe's position.
_NOT_PLACES = _OTHER | {"range", "user", "source", "wavelength", "lambda", "spacing", "ue", "r"}
_LENGTHS = {
    **{unit: unit for unit in units.METRES},
    **dict.fromkeys(("metre", "metres", "meter", "meters"), "m"),
    **dict.fromkeys(("inch", "inches"), "in"),
    **dict.fromkeys(("μm", "micron", "microns"), "um"),
    **dict.fromkeys(("lambda", "lambdas", "λ", "wl", "wavelength", "wavelengths"), "lambda"),
}


class Heading(NamedTuple):
    role: str | None
    rank: int = 0
    unit: str | None = None


class Coordinate(NamedTuple):
    axis: str
    unit: str | None
    sure: bool  # False if only its unit says that it is one


def coordinate(name: str) -> Coordinate | None:
    """From such as `x`, `Y (mm)`, `posZ` or `position_cm`. A lone position is x."""
    name = re.sub(r"(?i)(pos(?:ition)?)", r" \1 ", name[:200]).lower()
    words = re.findall(r"[^\W\d_]+", re.sub(r"\b([xyz])([mc]m)\b", r"\1 \2", name))
    unit = _LENGTHS.get(words[-1]) if len(words) > 1 or words == ["mm"] else None
    axes = [word for word in words if word in ("x", "y", "z")]
    rest = set(words[: -1 if unit else None]) - {*axes, *_PLACES, *_FILLERS}
    if (
        len(axes) > 1
        or rest & _NOT_PLACES
        or (rest and not unit)
        or (rest and unit in ("m", "in") and not axes and rest & _WORDS.keys())
    ):
        return None
    sure = bool(axes or _PLACES.intersection(words)) and not rest
    return Coordinate(axes[0] if axes else "x", unit, sure) if sure or unit else None


def odd_unit(name: str) -> str | None:
    """The unit that a name seems to state, if it is none of ours."""
    words = re.findall(r"[^\W\d_]+", name := name[:200].lower().replace("μ", "u"))
    if _UNITS.keys() & _words(name) or (words and words[-1] in (*_LENGTHS, *units.HERTZ)):
        return None
    bracketed = re.search(r"\w.*[(\[] *([^\s\d()\[\]]{1,12}) *[)\]]\W*$", name)
    if bracketed and not (_NO_UNITS.fullmatch(bracketed[1]) or is_known(bracketed[1])):
        return bracketed[1]
    return words[-1] if words[1:] and _ODD_UNITS.fullmatch(words[-1]) else None


def check_unit(name: str, role: str | None, remedy: str) -> None:
    """Refuses a unit that is not known for this role, by its name."""
    words = re.findall(r"[a-zμ]+", name[:200].lower())
    if role == "power" and words[1:] and words[-1] in _VOLTS and re.search(r"[(\[]", name):
        unit: str | None = words[-1]  # A detector's volts may go with the power or its logarithm.
    elif (unit := odd_unit(name)) and role != "power" and unit in _VOLTS:
        unit = None
    if unit:
        raise ValueError(f"the unit {unit!r} of {name[:60]!r} is not known: {remedy}")


def odd_coordinate(name: str) -> tuple[str, str] | None:
    """The axis and the unit of such as `x (mil)` or `pos_steps`."""
    words = re.findall(r"[^\W\d_]+", name[:200].lower())
    if len(words) < 2 or coordinate(name) or not (place := coordinate(" ".join(words[:-1]))):
        return None
    is_unit = odd_unit(name) or (place.axis == "x" and not is_known(words[-1]))
    return (place.axis, words[-1]) if place.sure and is_unit else None


def is_reflection(name: str) -> bool:
    port = parameter(name) or ""
    named = re.search(r"(?i)return[\W_]*loss|reflect|swr", name[:200])
    return bool(named or (port and port[1] == port[2]))


def frequency(name: str) -> str | None:
    """For a column of frequencies, its unit, or '' if it states none."""
    name = re.sub(r"(?i)([tgmk]?hz)", r" \1 ", name[:200]).lower()
    words = re.findall(r"[a-z]+|\d+", name)
    unit = next((word for word in words if word in units.HERTZ), "")
    names = {"f", "fc", "freq", "freqs", "frequency", "frequencies", "frequenz", "stimulus"}
    rest = set(words) - {unit, "in", "rf", "carrier", "center", "centre"}
    return unit if rest <= names and (rest or unit) else None


def stated_frequency(name: str) -> float | None:
    """In Hz, from such as `re_28.5GHz`."""
    match = re.search(r"(?i)(\d+(?:[.,p]\d+)?)[ _]?([tgmk]?hz)", name[:200])
    return float(re.sub("[,pP]", ".", match[1])) * units.HERTZ[match[2].lower()] if match else None


def parameter(name: str) -> str | None:
    """The S-parameter that a name holds, such as S21."""
    match = _PARAMETER.search(name[:200])
    return f"S{match[1]}{match[2]}" if match else None


def is_phi(name: str) -> bool:
    return "phi" in _words(name)


def is_direction(name: str) -> bool:
    """Whether it names a beam's direction, and cannot be a phase as a plain `angle` can."""
    sure = {"theta", "azimuth", "az", "direction", "steering", "steer", "beam", "scan"}
    role = classify(name).role
    return role == "elevation" or (role == "angle" and bool(sure.intersection(_words(name))))


def is_only_a_unit(name: str) -> bool:
    """Whether nothing but its unit makes it a power, so that it may as well be a loss."""
    return not parameter(name) and not any(word in _WORDS for word in _words(name))


def is_known(name: str) -> bool:
    return bool(classify(name).role or coordinate(name) or frequency(name) is not None)


def kind_of(role: str | None, unit: str | None) -> str | None:
    """The `--values` that a unit stands for."""
    if role == "loss":
        return "loss" if unit in (None, *DECIBELS) else None
    if unit in DECIBELS:
        return "db"
    return "power" if unit in MILLIWATTS or (unit == "linear" and role == "power") else None


def unit_named(text: str) -> str | None:
    return _UNITS.get(text.strip("()[] ").lower())


def _words(name: str) -> list[str]:
    name = re.sub(r"(?i)\|\w+\|\^?2", "power ", name[:200].replace("μ", "u"))
    name = re.sub(r"(?i)log ?mag", " mag db ", re.sub(r"(?i)s(?=[1-9]{2}(?!\d))", " ", name))
    name = re.sub(r"\|\w+\|", "magnitude ", name)
    name = re.sub(r"(?i)in[\W_]?phase", " inphase ", re.sub(r"(?i)\bi\W+q\b", "iq", name))
    words = []
    for word in re.findall(r"[A-Za-z]+|[°#]", name):
        if (low := word.lower()) in _WORDS or low in _UNITS or _ODD_UNITS.fullmatch(low):
            words.append(low)
        elif joined := re.fullmatch(
            r"(rx|beam|sweep)?(.*?)(dbfs|dbm|dbw|db|deg|rad|index|idx|id|no|number|num|part)?", low
        ):
            if joined[2] in _WORDS or not joined[2]:
                words += filter(None, joined.groups())
            else:
                words += [
                    part.lower() for part in re.findall(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])", word)
                ]
    return words


def classify(name: str) -> Heading:
    words = _words(name)
    unit = next((_UNITS[word] for word in reversed(words) if word in _UNITS), None)
    if _OTHER.intersection(words):
        return Heading(None)
    found: dict[str, int] = {}
    for word in words:
        if word in _WORDS:
            role, rank = _WORDS[word]
            found[role] = min(rank, found.get(role, rank))
    if found.get("beam") and ("sweep" in found or "value" in found):
        del found["beam"]  # `sweep index`
    if unit in (*DECIBELS, *MILLIWATTS) and not found.keys() & {"magnitude", "power", "loss"}:
        return Heading("power", 1, unit)
    if unit in ("deg", "rad") and not found.keys() & {"phase", "elevation"}:
        return Heading("angle", 0, unit)
    best = next((role for role in _PRECEDENCE if role in found), None)
    if best == "sweep" and re.search(r"\d", name):
        return Heading("value", 1, unit)  # `sweep 2` heads that sweep's values
    return Heading(best, found[best] if best else 0, unit)
