# SPDX-License-Identifier: GPL-3.0-or-later
"""Blocks that play a file's sweeps."""

import itertools
from collections.abc import Iterator
from typing import Any

import numpy as np
import pmt
from gnuradio import gr

from nfba import _blocks
from nfba._estimation.result import _phrases
from nfba._support.files import PathLike
from nfba.blocks._band_replay import BandEstimates, to_message
from nfba.blocks.aligners import aligner
from nfba.io import Recording

_SWEEP, _ARRAY = pmt.intern("sweep"), pmt.intern("array")


class replay_source(gr.sync_block):
    """Plays any file that `nfba align` reads, as vectors with the scheduler's `sweep` tag.

    Args:
        path: The file. Other keywords are those of `nfba.io.Recording`.
        repeat: Start again at the end. The sweeps' numbers keep rising, and they have no times.

    Attributes:
        recording: The open file, with its `array`, `link`, `codebook` and `settings()`.
        error: What ended the stream early, if anything.
    """

    def __init__(self, path: PathLike, *, repeat: bool = False, **options: Any) -> None:
        self.recording = Recording(path, **options)
        self.error: Exception | None = None
        super().__init__("replay_source", None, [(np.complex64, self.recording.beams)])
        self._told = 0
        self._sweeps = self._play(repeat)

    def _play(self, repeat: bool) -> Iterator[tuple[Any, dict[str, Any]]]:
        plan, earlier, number = self.recording.plan, 0, 0
        for _ in itertools.count() if repeat else range(1):
            self._tell()
            for batch in self.recording.batches():
                sweeps, numbers, starts = batch
                for row, number in enumerate(map(int, earlier + numbers)):
                    facts: dict[str, Any] = {"sweep": number}
                    if batch.noise_power[row] > 0:
                        facts["noise_power"] = float(batch.noise_power[row])
                    if self.recording.unchecked:
                        facts["unchecked"] = True
                    if batch._doubts[row]:
                        facts["doubts"] = _phrases(int(batch._doubts[row]))
                    if plan and starts is not None and not repeat:
                        facts |= {"start": int(starts[row]), "time": starts[row] / plan.sample_rate}
                    yield sweeps[row], facts
            earlier = number + 1
        self._tell()

    def _tell(self) -> None:
        for note in self.recording.notes[self._told :]:
            self.logger.warn(note)
        self._told = len(self.recording.notes)

    def work(self, input_items: list[Any], output_items: list[Any]) -> int:
        out, first, count = output_items[0], self.nitems_written(0), 0
        array = _blocks.describe_array(self.recording.array.native)  # For the aligner to check
        try:
            for sweep, facts in itertools.islice(self._sweeps, len(out)):
                out[count] = sweep
                tag = pmt.dict_add(to_message(facts), _ARRAY, array)
                self.add_item_tag(0, first + count, _SWEEP, tag)
                count += 1
        except ValueError as error:
            self.error = error
            self.logger.error(str(error))
        return count or -1  # WORK_DONE


class replay(gr.hier_block2):
    """A `replay_source` into an aligner with the recorded settings.

    It publishes on `estimate` what `Recording.results` gives, and `nfba align` prints.

    Args:
        path: The file. Other keywords are those of `replay_source`.
        method: In place of the recorded one.
    """

    def __init__(self, path: PathLike, method: str | None = None, **options: Any) -> None:
        super().__init__("replay", gr.io_signature(0, 0, 0), gr.io_signature(0, 0, 0))
        self.source = replay_source(path, **options)
        recording = self.source.recording = self.source.recording._suited(method)
        settings = vars(recording.settings(**({"method": method} if method else {})))
        banded = recording.frequencies is not None
        self.aligner = BandEstimates(recording, **settings) if banded else aligner(**settings)
        self.connect(self.source, self.aligner)
        self.message_port_register_hier_out("estimate")
        self.msg_connect(self.aligner, "estimate", self, "estimate")
