# SPDX-License-Identifier: GPL-3.0-or-later
"""Compares beam alignment methods on the same simulated users (docs/evaluation.md)."""

from nfba._simulation.channel_file import Users
from nfba.evaluation.catalogue import Networks
from nfba.evaluation.metrics import Score
from nfba.evaluation.names import RIVALS
from nfba.evaluation.runner import evaluate
from nfba.evaluation.scenario import Impairments, Scenario
from nfba.evaluation.sounder import Answer, Sounder

__all__ = [
    "RIVALS",
    "Answer",
    "Impairments",
    "Networks",
    "Scenario",
    "Score",
    "Sounder",
    "Users",
    "evaluate",
]
