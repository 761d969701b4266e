# SPDX-License-Identifier: GPL-3.0-or-later
"""The simulated array's input."""

import numpy as np
import pytest
from gnuradio import blocks as stock

import nfba
from blocks.flowgraphs import Loop

ARRAY = nfba.Array(32, 3.5e9)


def send(plan, data, chunk=10_000_000, repeat=True, **schedule):
    loop = Loop(plan, None, schedule, keep_streams=True, link=nfba.Link(60), range_m=3)
    loop.top_block.connect(stock.vector_source_c(data, repeat), loop.source)
    return loop.run(chunk)


@pytest.mark.parametrize("chunk", [37, 10_000_000])
@pytest.mark.parametrize(
    ("plan", "schedule"),
    [
        ({}, {}),
        ({"slot_samples": 8, "guard_samples": 2}, {}),
        ({"slot_samples": 8, "guard_samples": 2, "delay_samples": 11, "mirror": True}, {}),
        ({"chains": 4}, {"check": True}),
    ],
    ids=str,
)
def test_the_payload_is_the_input_whole(rng, plan, schedule, chunk):
    data = rng.uniform(0.5, 1.5, 20_000)
    loop = send(nfba.SweepPlan(ARRAY, **plan), data, chunk, sweeps=4, period=3e-3, **schedule)
    assert not loop.status and loop.gains.min() > 0.99
    heard = np.abs(loop.payload.data())
    assert len(heard) > 5000
    level = heard / data[: len(heard)]
    # The level steps once, to the focused beam's.
    assert np.count_nonzero(np.abs(np.diff(level)) > 0.01 * level[-1]) == 1


def test_the_run_ends_with_its_input():
    loop = send(ARRAY, np.ones(30_000), repeat=False)
    assert len(loop.payload.data()) == 30_000 and len(loop.estimates) >= 3


@pytest.mark.parametrize("kind", [{"digital": True}, {"plan": nfba.SweepPlan(ARRAY, timed=False)}])
def test_other_arrays_have_no_input(kind):
    assert (
        nfba.blocks.simulated_array(**{"plan": ARRAY, **kind}).input_signature().max_streams() == 0
    )
