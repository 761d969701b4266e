# SPDX-License-Identifier: GPL-3.0-or-later
"""Where the check on the air draws its lines. The receiver's gain follows a script."""

import numpy as np
import pytest
from gnuradio import gr

import bounds
import nfba
from blocks.flowgraphs import Loop, column

ARRAY = nfba.Array(64)
PLAN = nfba.SweepPlan(ARRAY, sample_rate=1e6, slot_samples=20, mirror=True, max_offset=0, lead=1e-4)
LEAD, PASS, PERIOD = 100, PLAN.sweep_samples // 2, 5000


class Scripted(gr.sync_block):
    def __init__(self, script):
        super().__init__("scripted", [np.complex64], [np.complex64])
        self.script = script

    def work(self, inputs, outputs):
        times = self.nitems_read(0) + np.arange(len(outputs[0]))
        outputs[0][:] = inputs[0][: len(times)] * self.script[times % len(self.script)]
        return len(times)


def run(snr_db, sweeps=1, forth=1, back=1, check=1):
    """Samples are multiplied by `forth` and `back` in the passes, and then `check`."""
    script = np.repeat([check, forth, back, check], [LEAD, PASS, PASS, PERIOD - LEAD - 2 * PASS])
    scene = {"link": nfba.Link(snr_db, 0), "channels": ARRAY.steering(0.2, 0.5)}
    scale = Scripted(script)
    loop = Loop(PLAN, None, {"sweeps": sweeps, "period": PERIOD / 1e6}, between=[scale], **scene)
    return loop.run()


@pytest.mark.parametrize(("check", "fails"), [(0.9, False), (0.65, True)])
def test_a_beam_fails_when_it_measures_2_db_too_little(check, fails):
    assert ("beam failed its check" in run(45, check=check).reasons) == fails


@pytest.mark.parametrize(("snr_db", "repeats"), [(34, 1), (29.5, 2)])
def test_each_of_three_beams_is_repeated_until_it_is_known_to_2_percent(snr_db, repeats):
    loop = run(snr_db, 9)
    assert np.median(column(loop.held, "pilots") - column(loop.estimates, "pilots")) == 3 * repeats


def test_a_user_who_is_stronger_in_one_pass_is_unconfirmed():
    """Most such sweeps are dropped. This is about the third that get through."""
    loop = run(24, 200, forth=1.25, back=0.75)
    doubted = ["not confirmed" in str(held["notes"]) for held in loop.held]
    bounds.share_at_least(doubted, 0.8, worse=0.2)
