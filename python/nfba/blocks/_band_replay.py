# SPDX-License-Identifier: GPL-3.0-or-later
"""The replay of a scan at several frequencies, which no stream of sweeps can carry."""

from typing import Any

import numpy as np
import pmt
from gnuradio import gr

from nfba._estimation.result import SCALAR_NAMES, Result
from nfba._estimation.settings import Settings
from nfba.blocks.aligners import _Adjustable
from nfba.io import Recording

_SWEEP, _ESTIMATE = pmt.intern("sweep"), pmt.intern("estimate")
_PATH_NAMES = ("theta", "theta_y", "range_m", "amplitude")


class BandEstimates(_Adjustable, gr.sync_block):
    """Stands in for the aligner behind a `replay_source`, whose tags say which user is next."""

    def __init__(self, recording: Recording, **settings: Any) -> None:
        self._recording = recording
        self._set_settings(self._adopt(**settings))
        gr.sync_block.__init__(self, "band_estimates", [(np.complex64, recording.beams)], None)
        self.message_port_register_out(_ESTIMATE)

    def _native(self, settings: Settings) -> Any:
        changes = {name: value for name, value in vars(settings).items() if name != "array"}
        return self._recording._band_aligner(**changes)

    def _set_settings(self, align: Any) -> None:
        self._align = align

    def work(self, input_items: list[Any], output_items: list[Any]) -> int:
        (tag,) = self.get_tags_in_window(0, 0, 1, _SWEEP)
        facts = pmt.to_python(tag.value)
        result = self._align(facts["sweep"] % len(self._recording))[0]
        known = {key: facts[key] for key in ("sweep", "noise_power") if key in facts}
        message = known | _fields(result) | {"pilots": self._recording.beams}
        self.message_port_pub(_ESTIMATE, to_message(message))
        return 1


def _fields(result: Result) -> dict[str, Any]:
    """With the keys and the types of the aligner block's `estimate`."""
    focused = abs(np.vdot(result.weights, result.channel))
    return {name: getattr(result, name) for name in (*SCALAR_NAMES, "notes", "weights")} | {
        "position_m": np.array(result.position_m, float),
        "paths": [{name: getattr(path, name) for name in _PATH_NAMES} for path in result.paths],
        "strength": float(focused / result.confidence) if result.confidence else 0.0,
    }


def to_message(value: Any) -> Any:
    """As `pmt.to_pmt`, but with a vector for a tuple, and NumPy's floats for Python's."""
    if isinstance(value, dict):
        message = pmt.make_dict()
        for key, item in value.items():
            message = pmt.dict_add(message, pmt.intern(key), to_message(item))
        return message
    if isinstance(value, list | tuple):
        vector = pmt.make_vector(len(value), pmt.PMT_NIL)
        for index, item in enumerate(value):
            pmt.vector_set(vector, index, to_message(item))
        return vector
    if isinstance(value, np.ndarray):
        make = pmt.init_c32vector if value.dtype.kind == "c" else pmt.init_f64vector
        return make(len(value), value.tolist())
    plain = {bool: pmt.from_bool, int: pmt.from_long, complex: pmt.from_complex, str: pmt.intern}
    return plain.get(type(value), pmt.from_double)(value)
