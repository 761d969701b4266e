# SPDX-License-Identifier: GPL-3.0-or-later
"""The recorder."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pmt
from gnuradio import gr
from numpy.typing import ArrayLike

from nfba._arrays.array import Array, Link
from nfba._arrays.plan import SweepPlan
from nfba._estimation.settings import PAPER_SECTOR_DEG
from nfba._support.files import PathLike
from nfba.blocks._wiring import declare, swept
from nfba.blocks.aligners import Span, _settings
from nfba.io import Writer

_SWEEP, _START, _NOISE, _UNCHECKED = map(pmt.intern, ("sweep", "start", "noise_power", "unchecked"))


def _fact(facts: Any, key: Any) -> Any:
    return pmt.dict_ref(facts, key, pmt.PMT_NIL) if pmt.is_dict(facts) else pmt.PMT_NIL


def _noise(facts: Any) -> float:
    value = _fact(facts, _NOISE)
    return pmt.to_double(value) if pmt.is_real(value) and 0 < pmt.to_double(value) < np.inf else 0


def _whole(facts: Any, key: Any) -> int | None:
    value = _fact(facts, key)
    return pmt.to_long(value) if pmt.is_integer(value) else None


class recorder(gr.sync_block):
    """Saves sweeps, or their IQ, as a SigMF recording that describes itself.

    The arguments from `array` to `codebook`, and any other keywords, are the aligner's: a replay
    uses them. If a write fails, `error` holds the exception, `on_error` is called, and the
    flowgraph runs on unrecorded.

    Args:
        path: The recording's name.
        iq: Take the scheduler's `samples` messages, and not its stream of sweeps.
        calibrated: Whether the array's driver has a calibration, so that none is applied twice.
        description: For core:description.
        overwrite: Whether a recording of that name may be replaced.
    """

    def __init__(
        self,
        path: PathLike,
        array: Array | SweepPlan,
        method: str = "auto",
        link: Link | None = None,
        ranges: Span | None = None,
        sector_deg: Span = PAPER_SECTOR_DEG,
        codebook: ArrayLike | None = None,
        *,
        iq: bool = False,
        calibrated: bool = False,
        description: str = "",
        overwrite: bool = False,
        **more: Any,
    ) -> None:
        settings = _settings(
            array,
            method,
            codebook=codebook,
            link=link,
            ranges=ranges,
            sector_deg=sector_deg,
            **more,
        )
        # An array stands for its default plan, which the scheduler then has too.
        plan = array if isinstance(array, SweepPlan) else SweepPlan(array, codebook=codebook)
        self.writer = Writer(
            path,
            settings,
            plan,
            iq=iq,
            calibrated=calibrated,
            description=description,
            overwrite=overwrite,
        )
        self.error: Exception | None = None
        self.on_error: Callable[[], object] = lambda: None
        self._chains, self._iq = plan.chains, iq
        super().__init__("recorder", None if iq else [(np.complex64, plan.beams)], None)
        declare(self, "iq_reader" if iq else "reader", plan if iq else swept(array, codebook))
        if iq:
            self.message_port_register_in(pmt.intern("samples"))
            self.set_msg_handler(pmt.intern("samples"), self._on_samples)

    def work(self, input_items: list[Any], output_items: list[Any]) -> int:
        sweeps = input_items[0]
        facts = [tag.value for tag in self.get_tags_in_window(0, 0, len(sweeps), _SWEEP)]
        self._guarded(lambda: self._save(sweeps, facts))
        return len(sweeps)

    def stop(self) -> bool:
        # Not closed, since a flowgraph that is reconfigured stops and starts its blocks.
        self._guarded(self.writer.flush)
        return True

    def _on_samples(self, message: Any) -> None:
        def save() -> None:
            vector = pmt.cdr(message)
            if not pmt.is_c32vector(vector):
                raise ValueError("a message on `samples` must be the scheduler's PDU")
            # Four times as fast as c32vector_elements, which makes a list of Python numbers.
            packed = pmt.serialize_str(vector)
            iq = np.frombuffer(packed, ">c8", offset=len(packed) - 8 * pmt.length(vector))
            self._save(iq.reshape(1, self._chains, -1), [pmt.car(message)])

        self._guarded(save)

    def _save(self, sweeps: Any, facts: list[Any]) -> None:
        columns = ([_whole(fact, key) for fact in facts] for key in (_SWEEP, _START))
        known: Any = [c if len(c) == len(sweeps) and None not in c else None for c in columns]
        # IQ shows its noise again when it is replayed.
        noise = list(map(_noise, facts)) if len(facts) == len(sweeps) and not self._iq else None
        unchecked = bool(facts) and pmt.eq(_fact(facts[0], _UNCHECKED), pmt.PMT_T)
        self.writer.write(sweeps, known[0], known[1], noise, unchecked)

    def _guarded(self, action: Callable[[], None]) -> None:
        try:
            if self.error is None:
                action()
        except (OSError, ValueError, TypeError) as error:
            self.error = error
            self.logger.error(f"stopped recording after {self.writer.sweeps} sweeps: {error}")
            self.on_error()
