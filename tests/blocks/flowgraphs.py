# SPDX-License-Identifier: GPL-3.0-or-later
"""Small flowgraphs that the block and hardware tests share."""

from types import SimpleNamespace

import numpy as np
import pmt
from gnuradio import blocks as stock
from gnuradio import gr

import nfba
import seeds
from nfba import blocks, simulate


def users(count, seed=0, ranges=(4, 80)):
    theta, range_m = simulate.draw_users(seeds.rng(seed), count, ranges)
    range_m[0] = ranges[0]  # A carrier offset stays in until a user is strong enough to show it.
    return {"angle_deg": np.degrees(np.arcsin(theta)), "range_m": range_m}


def tag(offset, key, value):
    return gr.python_to_tag(
        {"offset": offset, "key": pmt.intern(key), "value": value, "srcid": pmt.PMT_F}
    )


def rx_time(offset, seconds):
    whole, fraction = divmod(seconds, 1)
    value = pmt.make_tuple(pmt.from_uint64(int(whole)), pmt.from_double(fraction))
    return tag(offset, "rx_time", value)


def listen(top_block, block, port, callback=None):
    """The list that the port's messages will be added to."""
    sink = blocks.message_sink(callback)
    top_block.msg_connect(block, port, sink, "in")
    top_block.sinks = [*vars(top_block).get("sinks", []), sink]  # Python blocks need an owner.
    return sink.messages


def column(messages, key):
    return np.array([message[key] for message in messages])


def feed(sweeps, *chain, port="estimate", tags=()):
    """What the last block publishes when sweeps pass through the chain."""
    top_block = gr.top_block()
    sweeps = np.atleast_2d(sweeps)
    top_block.connect(stock.vector_source_c(sweeps.ravel(), False, sweeps.shape[1], tags), *chain)
    messages = listen(top_block, chain[-1], port)
    top_block.run()
    return messages


def cut(plan, iq, tags=(), chunk=None, **schedule):
    """Runs the scheduler alone on IQ of shape (chains, samples)."""
    top_block = gr.top_block()
    scheduler = blocks.sweep_scheduler(plan, **schedule)
    for chain, samples in enumerate(np.atleast_2d(iq)):
        source = stock.vector_source_c(samples, False, 1, tags)
        if chunk:
            source.set_max_noutput_items(chunk)
        top_block.connect(source, (scheduler, chain))
    sweeps, payload = stock.vector_sink_c(plan.beams), stock.vector_sink_c()
    top_block.connect(scheduler, sweeps)
    top_block.connect((scheduler, 1), payload)
    status = listen(top_block, scheduler, "status")
    top_block.run()
    return SimpleNamespace(
        scheduler=scheduler,
        sweeps=np.reshape(sweeps.data(), (-1, plan.beams)),
        facts=[pmt.to_python(t.value) for t in sweeps.tags()],
        payload=np.array(payload.data()),
        status=status,
    )


class Loop:
    """The simulated closed loop, with everything that it publishes kept."""

    def __init__(self, plan, aligner=None, schedule=None, keep_streams=False, between=(), **scene):
        self.top_block = top = gr.top_block()
        self.plan = plan = nfba.plan.as_plan(plan)
        self.source = blocks.simulated_array(plan, **scene)
        self.scheduler = blocks.sweep_scheduler(plan, **(schedule or {}))
        self.aligner = aligner or blocks.aligner(plan)
        for chain in range(plan.chains):
            top.connect((self.source, chain), *between, (self.scheduler, chain))
        top.connect(self.scheduler, self.aligner)
        top.msg_connect(self.scheduler, "beams", self.source, "beams")
        top.msg_connect(self.source, "ack", self.scheduler, "ack")
        top.msg_connect(self.aligner, "estimate", self.scheduler, "estimate")
        if isinstance(self.aligner, blocks.aligner | blocks.tracker):
            top.msg_connect(self.scheduler, "measurement", self.aligner, "measurement")
        if isinstance(self.aligner, blocks.aligner):
            top.msg_connect(self.aligner, "probe", self.scheduler, "probe")
        self.estimates = listen(top, self.aligner, "estimate")
        self.held = listen(top, self.scheduler, "held")
        self.truth = listen(top, self.source, "truth")
        self.status = listen(top, self.scheduler, "status")
        if keep_streams:
            self.sweeps, self.payload = stock.vector_sink_c(plan.beams), stock.vector_sink_c()
            top.connect(self.scheduler, self.sweeps)
            top.connect((self.scheduler, 1), self.payload)

    def run(self, chunk=10_000_000):
        self.top_block.run(chunk)
        return self

    @property
    def reasons(self):
        return {status["reason"] for status in self.status}

    @property
    def gains(self):
        return column(self.truth, "gain")
