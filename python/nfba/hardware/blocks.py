# SPDX-License-Identifier: GPL-3.0-or-later
"""The block for any driver, and the one for a digital array."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pmt
from gnuradio import gr
from numpy.typing import ArrayLike

from nfba import _blocks
from nfba._arrays.array import Array, Complexes
from nfba._arrays.plan import SweepPlan, as_plan
from nfba._calibration.calibration import Calibration, as_calibration
from nfba._support.files import PathLike
from nfba.blocks._wiring import declare
from nfba.hardware._calibration.rephasing import rephase
from nfba.hardware.driver import Driver
from nfba.hardware.table import BeamTable

_BEAMS, _ACK = pmt.intern("beams"), pmt.intern("ack")


def applied_codebook(plan: SweepPlan, calibration: Calibration) -> Complexes | None:
    """The sweep's beams as really made. None stands for the DFT's, which aligners do faster."""
    made = calibration.applied(plan.matrix)
    return None if plan.codebook is None and np.allclose(made, plan.matrix, atol=1e-5) else made


class DriverPorts:
    """The `beams` and `ack` ports of a driver's block.

    Attributes:
        codebook: The beams that a sweep really measures, for the aligner.
        phases: The table's fixed entries, for `export_table`.
    """

    def _attach(
        self: Any,
        plan: SweepPlan,
        driver: Driver,
        calibration: Calibration | PathLike | None,
        stored: ArrayLike | None,
    ) -> None:
        self.plan, self.driver = plan, driver
        self.calibration = as_calibration(calibration, plan.array)
        self._table = BeamTable(plan, driver, self.calibration, stored)
        self.codebook, self.phases = applied_codebook(plan, self.calibration), self._table.phases
        self.message_port_register_out(_ACK)
        self.message_port_register_in(_BEAMS)
        self.set_msg_handler(_BEAMS, self._on_beams)
        declare(self, "stepping_driver" if driver.capabilities.sequential else "driver", plan)

    def _on_beams(self: Any, message: Any) -> None:
        command: Mapping[str, Any] = {}
        try:
            command = dict(pmt.to_python(message))
            self._obey(command)
        except Exception as error:  # It would end the block's thread, and with it all commands.
            self.logger.error(f"{type(error).__name__}: {error}")
            if "id" in command:
                self._acknowledge({"id": command["id"], "error": "driver failed"})

    def _obey(self: Any, command: Mapping[str, Any]) -> None:
        applied = self._table.carry_out(command)
        if "id" in command:
            weights = {} if applied is None else {"weights": applied.ravel()}
            self._taken(command, {"id": command["id"], **weights})

    def _taken(self, command: Mapping[str, Any], ack: dict[str, Any]) -> None:
        self._acknowledge(ack)

    def _acknowledge(self: Any, ack: Mapping[str, Any]) -> None:
        self.message_port_pub(_ACK, pmt.to_pmt({**ack, "calibrated": self.calibration.measured}))


class array_driver(DriverPorts, gr.basic_block):
    """Carries out the scheduler's `beams` on a `Driver`. Connect `ack` back to the scheduler.

    Args:
        plan: Its `timed` must match the driver's.
        calibration: A `Calibration`, or its file.
        stored: More beams (beams, N) to choose the held one from, if the array takes no weights.
    """

    def __init__(
        self,
        plan: SweepPlan,
        driver: Driver,
        calibration: Calibration | PathLike | None = None,
        stored: ArrayLike | None = None,
    ) -> None:
        if not isinstance(driver, Driver):
            raise ValueError(f"driver must be an nfba.hardware.Driver, not {driver!r}")
        gr.basic_block.__init__(self, "array_driver", None, None)
        self._attach(as_plan(plan), driver, calibration, stored)

    def _obey(self, command: Mapping[str, Any]) -> None:
        try:
            super()._obey(command)
        finally:
            if "until" in command:
                self.driver.pass_until(command["until"] / self.plan.sample_rate)

    def stop(self) -> bool:
        self.driver.pass_until(math.inf)  # A source ends only once it has filled its buffer.
        return True


class digital_combiner(_blocks.digital_combiner):
    """Forms the scheduler's `beams` in software, from one input for each element. Samples wait for
    their beams, so none is ever late, and slots may be as short as one sample.

    Args:
        calibration: A `Calibration`, or its file. The combiner corrects order, phase and gain.
        source, reference: The tuned USRP, and the (angle_deg, range_m) at which a transmitter
            stands now. The channels' phases, which change at every tune, are then measured first.
    """

    def __init__(
        self,
        plan: SweepPlan | Array,
        calibration: Calibration | PathLike | None = None,
        source: Any = None,
        reference: Sequence[float] | None = None,
    ) -> None:
        self.plan = as_plan(plan)
        known = as_calibration(calibration, self.plan.array)
        if reference is not None:
            if source is None or np.shape(reference) not in ((2,), (3,)):
                raise ValueError("reference must be (angle_deg, range_m), and needs the source")
            known = rephase(source, known, *reference)
        self.calibration = known
        response = known.response[known.order]
        # A channel that is nearly dead would only add its noise.
        alive = np.abs(response) > 0.1 * np.abs(response).max()
        corrections = alive / np.where(alive, response, 1)
        super().__init__(
            self.plan.native(), known.order.tolist(), corrections.tolist(), known.conjugate
        )
