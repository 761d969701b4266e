# SPDX-License-Identifier: GPL-3.0-or-later
"""The closed loop through the real gr-uhd source and the virtual USRP."""

import json
import queue

import pmt
from gnuradio import gr, uhd

from blocks.flowgraphs import listen
from nfba import blocks, hardware


def rows(out):
    return [json.loads(line) for line in out.splitlines()]


def open_source(virtual, plan, channels=1):
    source = uhd.usrp_source(virtual.args, uhd.stream_args("fc32", channels=list(range(channels))))
    source.set_samp_rate(plan.sample_rate)
    source.set_center_freq(3e9)
    return source


class Inbox(gr.basic_block):
    """Messages that a test can wait for, while the flowgraph runs."""

    def __init__(self):
        super().__init__("inbox", None, None)
        self.messages = queue.Queue()
        self.message_port_register_in(pmt.intern("in"))
        self.set_msg_handler(pmt.intern("in"), self.take)

    def take(self, message):
        self.messages.put(pmt.to_python(message))


class Rig:
    def __init__(
        self,
        plan,
        scene,
        sweeps,
        pins="x3x0",
        device=None,
        driver=None,
        aligner=None,
        between=(),
        told=None,
        schedule=None,
    ):
        self.top_block = top = gr.top_block()
        self.scheduler = blocks.sweep_scheduler(plan, sweeps=sweeps, **(schedule or {}))
        device = {"dwell": self.scheduler.interval, **(device or {})}
        self.virtual = hardware.VirtualUsrp(plan, scene, pins, **device)
        self.source = open_source(self.virtual, plan)
        self.driver = hardware.usrp_gpio(
            plan, self.source, told or pins, self.virtual, **(driver or {})
        )
        self.aligner = aligner or blocks.aligner(plan.array, codebook=self.driver.codebook)
        top.connect(self.source, *between, self.scheduler, self.aligner)
        top.connect(self.source, self.driver)
        top.msg_connect(self.scheduler, "beams", self.driver, "beams")
        top.msg_connect(self.driver, "command", self.source, "command")
        top.msg_connect(self.driver, "ack", self.scheduler, "ack")
        top.msg_connect(self.aligner, "estimate", self.scheduler, "estimate")
        top.msg_connect(self.scheduler, "measurement", self.aligner, "measurement")
        if isinstance(self.aligner, blocks.aligner):
            top.msg_connect(self.aligner, "probe", self.scheduler, "probe")
        self.estimates = listen(top, self.aligner, "estimate")
        self.held = listen(top, self.scheduler, "held")
        self.status = listen(top, self.scheduler, "status")

    def run(self):
        self.top_block.run()
        return self

    @property
    def gains(self):
        return [self.virtual.truth(estimate["time"])["gain"] for estimate in self.estimates]
