# SPDX-License-Identifier: GPL-3.0-or-later
"""The `nfba` SigMF extension (docs/nfba.sigmf-ext.md): what it takes to repeat a run."""

import base64
import dataclasses
import re
from typing import Any

import numpy as np
from numpy.typing import NDArray

from nfba._arrays import array_format
from nfba._arrays.array import Array, Link
from nfba._arrays.plan import SweepPlan
from nfba._estimation.settings import Settings
from nfba._support import checks
from nfba.io.sigmf.files import plain_name

NAME = "nfba"
VERSION = "1.0.0"
# A recording declares the earliest version that has all of its keys.
WITH_RECEPTION = "1.1.0"
# A reader of version 1 would ignore a layout or a box, and give a wrong beam.
WITH_LAYOUT = "2.0.0"
_ALIGNER_KEYS = (
    *("method", "ranges", "sector_deg", "false_alarm", "epsilon", "asymmetry_weight"),
    *("elevation_deg", "box"),
)
# Stored only if true. A reader that does not know keep_clipped keeps such sweeps in any case.
_SWITCHES = ("conjugate", "keep_clipped")


@dataclasses.dataclass(frozen=True)
class Setup:
    """What a recording says of its run. `array` is for `array_format`, `aligner` keywords."""

    array: dict[str, Any]
    codebook: NDArray[np.complex64] | None = None
    link: Link | None = None
    aligner: dict[str, Any] = dataclasses.field(default_factory=dict)
    model: str | None = None
    plan: SweepPlan | None = None
    iq: bool = False
    calibrated: bool = False
    unchecked: bool = False


def encode(
    settings: Settings, plan: SweepPlan | None, iq: bool, model: str | None
) -> dict[str, Any]:
    """The fields of the global object. `model` names a file beside the recording."""
    aligner = {key: getattr(settings, key) for key in _ALIGNER_KEYS}
    for key in _ALIGNER_KEYS[1:]:  # They may be NumPy's numbers, which JSON does not take.
        aligner[key] = None if aligner[key] is None else np.asarray(aligner[key], float).tolist()
    aligner.update({key: getattr(settings, key) or None for key in _SWITCHES}, model=model)
    fields = {
        "core:extensions": [{"name": NAME, "version": VERSION, "optional": True}],
        "core:sample_rate": plan.sample_rate if plan and iq else None,
        "core:num_channels": plan.chains if plan and iq else 1,
        "nfba:content": "iq" if iq else "sweeps",
        "nfba:timetable": plan and plan.to_dict(),
        "nfba:array": _present(array_arguments(settings.array)),
        "nfba:codebook": _encode_codebook(settings.codebook),
        "nfba:link": settings.link and dataclasses.asdict(settings.link),
        "nfba:aligner": _present(aligner),
    }
    if settings.conjugate:
        declare(fields, WITH_RECEPTION)
    if not array_format.is_plain_line(settings.array) or settings.box is not None:
        declare(fields, WITH_LAYOUT)
    return _present(fields)


def declare(fields: dict[str, Any], version: str) -> None:
    """Raise the version in a global object to at least this."""
    (ours,) = fields["core:extensions"]
    fields["core:extensions"] = [ours | {"version": max(ours["version"], version)}]


def array_arguments(array: Array) -> dict[str, Any]:
    """Half-wave spacing is left open, so that it follows a frequency that is corrected later."""
    values = array_format.to_dict(array)
    half_wave = np.all(np.equal(values["spacing"], array.wavelength / 2))
    return values | ({"spacing": None} if half_wave else {})


def _present(fields: dict[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in fields.items() if value is not None}


def _encode_codebook(codebook: Any) -> dict[str, Any]:
    if codebook is None:
        return {"kind": "dft"}
    weights = np.asarray(codebook, "<c8")
    text = base64.b64encode(weights.tobytes()).decode()
    return {"kind": "weights", "beams": len(weights), "weights": text}


def decode(fields: dict[str, Any]) -> Setup | None:
    """None for another program's recording. Keys that a later minor version adds are ignored."""
    if not _is_declared(fields):
        return None
    if (content := fields.get("nfba:content")) not in ("sweeps", "iq"):
        raise ValueError(f"nfba:content must be sweeps or iq, not {str(content)[:40]!r}")
    array = _pick(fields, "nfba:array", array_format.KEYS, required=2)
    link = None
    if "nfba:link" in fields:
        link = Link(**_pick(fields, "nfba:link", ("tx_power_dbm", "noise_dbm"), required=2))
    aligner = _pick(fields, "nfba:aligner", (*_ALIGNER_KEYS, "model", *_SWITCHES))
    model = aligner.pop("model", None)
    recorded = array_format.from_dict(array)
    codebook = _decode_codebook(fields, recorded.elements)
    plan = None
    if (timetable := fields.get("nfba:timetable")) is not None or content == "iq":
        if not isinstance(timetable, dict):
            raise ValueError("nfba:timetable must be an object")
        plan = SweepPlan.from_dict(recorded, timetable, codebook)
    model = None if model is None else plain_name("the model in nfba:aligner", model)
    calibrated, unchecked = (fields.get(f"nfba:{k}") is True for k in ("calibrated", "unchecked"))
    return Setup(
        array, codebook, link, aligner, model, plan, content == "iq", calibrated, unchecked
    )


def _is_declared(fields: dict[str, Any]) -> bool:
    listed = fields.get("core:extensions")
    versions = [
        str(item.get("version"))
        for item in (listed if isinstance(listed, list) else ())
        if isinstance(item, dict) and item.get("name") == NAME
    ]
    if not versions:
        if "nfba:content" in fields:
            raise ValueError("it has nfba keys, but core:extensions does not give their version")
        return False
    if not re.fullmatch(r"v?[12](\.\d+){0,2}", versions[0]):
        raise ValueError(
            f"it has version {versions[0][:40]} of the nfba extension, and this release reads "
            "versions 1 and 2: upgrade gr-nfba"
        )
    return True


def _pick(
    fields: dict[str, Any], name: str, keys: tuple[str, ...], required: int = 0
) -> dict[str, Any]:
    """The known keys of one object, of which the first `required` must be there."""
    section = fields.get(name, {})
    if not isinstance(section, dict):
        raise ValueError(f"{name} must be an object")
    if lacking := [key for key in keys[:required] if section.get(key) is None]:
        raise ValueError(f"{name} lacks {lacking[0]}")
    return _present({key: section.get(key) for key in keys})


def _decode_codebook(fields: dict[str, Any], elements: int) -> NDArray[np.complex64] | None:
    kind = _pick(fields, "nfba:codebook", ("kind",), required=1)["kind"]
    if kind == "dft":
        return None
    if kind != "weights":
        raise ValueError(f"nfba:codebook must be of kind dft or weights, not {str(kind)[:40]!r}")
    section = _pick(fields, "nfba:codebook", ("beams", "weights"), required=2)
    beams = checks.integer("beams in nfba:codebook", section["beams"], 1)
    try:
        weights = np.frombuffer(base64.b64decode(section["weights"], validate=True), "<c8")
        return weights.reshape(beams, elements).astype(np.complex64)
    except (TypeError, ValueError):
        raise ValueError(
            f"the weights in nfba:codebook are not {beams} x {elements} complex floats in base64"
        ) from None
