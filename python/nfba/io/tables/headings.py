# SPDX-License-Identifier: GPL-3.0-or-later
"""What the name of a column or a variable says that it holds."""

import re
from typing import NamedTuple

# For each role, its words from the surest to the weakest: `re` beats `i`, which may be an index.
_ROLES = {
    "sweep": ("sweep", "frame snapshot scan trial run measurement capture"),
    "beam": ("beam beams codeword element antenna", "index idx ind bin slot", "m k n id no nr #"),
    "i": ("re real inphase", "i"),
    "q": ("im imag imaginary quadrature quad", "q"),
    "phase": ("phase ph phs pha arg argument", "phi"),
    "magnitude": ("magnitude mag magn amplitude amp ampl abs modulus", "envelope voltage"),
    "power": ("power pwr pow rss rssi rsrp prx energy", "level strength p", "gain snr"),
    "value": ("iq complex", "y h value values signal response data channel", "sample samples"),
    "angle": ("angle ang theta azimuth az direction steering",),
}
_WORDS = {
    word: (role, rank)
    for role, ranks in _ROLES.items()
    for rank, words in enumerate(ranks)
    for word in words.split()
}
# A beam's power is a power, and the phase of its I/Q value is a phase.
_PRECEDENCE = ("i", "q", "phase", "magnitude", "power", "angle", "beam", "sweep", "value")
_UNITS = {
    **{unit: unit for unit in ("db", "dbm", "dbw", "mw", "w", "deg", "rad")},
    **dict.fromkeys(("degree", "degrees", "°", "grad"), "deg"),
    **dict.fromkeys(("radian", "radians"), "rad"),
    **dict.fromkeys(("lin", "linear"), "linear"),
    "dbfs": "db",
    "watts": "w",
}
# Columns that describe the set-up, and not what a beam received.
_OTHER = frozenset(
    {"tx", "transmit", "noise", "time", "timestamp", "freq", "frequency", "true", "std", "rate"}
)
DECIBELS = ("db", "dbm", "dbw")


class Heading(NamedTuple):
    role: str | None
    rank: int = 0
    unit: str | None = None


def unit_named(text: str) -> str | None:
    return _UNITS.get(text.strip("()[] ").lower())


def _words(name: str) -> list[str]:
    name = re.sub(r"(?i)\|\w+\|\^?2", "power ", name[:200])
    name = re.sub(r"\|\w+\|", "magnitude ", name)
    name = re.sub(r"(?i)in[\W_]?phase", " inphase ", re.sub(r"(?i)\bi\W+q\b", "iq", name))
    words = []
    for word in re.findall(r"[A-Za-z]+|[°#]", name):
        if (low := word.lower()) in _WORDS or low in _UNITS:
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
    if unit in (*DECIBELS, "mw", "w") and not found.keys() & {"magnitude", "power"}:
        return Heading("power", 1, unit)
    if unit in ("deg", "rad") and "phase" not in found:
        return Heading("angle", 0, unit)
    best = next((role for role in _PRECEDENCE if role in found), None)
    if best == "sweep" and re.search(r"\d", name):
        return Heading("value", 1, unit)  # `sweep 2` heads that sweep's values
    return Heading(best, found[best] if best else 0, unit)
