# SPDX-License-Identifier: GPL-3.0-or-later
"""GNU Radio blocks. docs/blocks.md lists their ports and messages."""

from nfba.blocks import _companion  # noqa: F401 (The block definitions call it.)
from nfba.blocks.aligners import aligner, coarse_aligner, fine_aligner, range_estimator, tracker
from nfba.blocks.focusing import focus_search
from nfba.blocks.power import SourceMeter
from nfba.blocks.recording import recorder
from nfba.blocks.replaying import replay, replay_source
from nfba.blocks.scheduler import sweep_scheduler
from nfba.blocks.simulator import simulated_array
from nfba.blocks.sinks import message_sink, report

__all__ = [
    "SourceMeter",
    "aligner",
    "coarse_aligner",
    "fine_aligner",
    "focus_search",
    "message_sink",
    "range_estimator",
    "recorder",
    "replay",
    "replay_source",
    "report",
    "simulated_array",
    "sweep_scheduler",
    "tracker",
]
