# SPDX-License-Identifier: GPL-3.0-or-later
"""A loop that is wired wrongly, or whose blocks disagree, says so and gives no beam."""

import dataclasses

import numpy as np
import pmt
import pytest
from gnuradio import blocks as stock
from gnuradio import gr
from hypothesis import given, settings
from hypothesis import strategies as st

import mistaken
import nfba
import seeds
from blocks.flowgraphs import column, cut, feed, listen
from hardware.rig import open_source
from nfba import blocks, hardware
from nfba.blocks import offers

ARRAY = nfba.Array(64)
PLAN = nfba.SweepPlan(ARRAY, sample_rate=1e6, slot_samples=8, guard_samples=2)
USER = {"link": nfba.Link(10), "angle_deg": 20, "range_m": 2, "seed": seeds.moved()}
SCATTERED = nfba.Array.from_positions(seeds.rng().uniform(-0.1, 0.1, (64, 2)))
LOOP = {"beams": "scheduler.beams>source.beams", "back": "aligner.estimate>scheduler.estimate"}


def plan(**changes):
    return dataclasses.replace(PLAN, **changes)


class Wired:
    """The simulated loop, in which any block has a plan of its own and any wire is replaced."""

    def __init__(self, wires=(), schedule=(), **plans):
        plans = dict.fromkeys(("source", "scheduler", "aligner"), plans.pop("all", PLAN)) | plans
        self.top = gr.top_block()
        self.source = blocks.simulated_array(plans["source"], **USER)
        self.scheduler = blocks.sweep_scheduler(plans["scheduler"], sweeps=3, **dict(schedule))
        self.aligner = blocks.aligner(plans["aligner"])
        self.top.connect(self.source, self.scheduler, self.aligner)
        for wire in filter(None, (LOOP | dict(wires)).values()):
            (sender, output), (taker, port) = (end.split(".") for end in wire.split(">"))
            self.top.msg_connect(getattr(self, sender), output, getattr(self, taker), port)
        self.estimates = listen(self.top, self.aligner, "estimate")
        self.truth = listen(self.top, self.source, "truth")

    def run(self):
        self.top.run()
        return self.scheduler.error()

    def works(self):
        return not self.run() and len(self.truth) == 3 and min(column(self.truth, "gain")) > 0.9


def log(capfd):
    return "".join(capfd.readouterr())


ARRAYS = [
    ("layout", {"array": nfba.Array.planar(8, 8)}),
    ("layout", {"array": SCATTERED}),
    ("`frequency`", {"array": nfba.Array(64, 39e9)}),
    ("`speed`", {"array": nfba.Array(64, speed=2e8)}),
    ("`spacing`", {"array": nfba.Array(64, spacing=5e-3)}),
    ("`phase_bits`", {"array": nfba.Array(64, phase_bits=2)}),
    ("`codebook`", {"codebook": ARRAY.dft_codebook()[::-1]}),
]
SLOTS = [
    ("`slot_samples`", {"slot_samples": 9}),
    ("`sample_rate`", {"sample_rate": 2e6}),
    ("`delay_samples`", {"delay_samples": 3}),
    ("`pilot`", {"pilot": [1, -1]}),
]


@pytest.mark.parametrize(
    ("block", "setting", "changes"),
    [(block, *case) for block in ("source", "scheduler", "aligner") for case in ARRAYS]
    + [(block, *case) for block in ("source", "scheduler") for case in SLOTS],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_block_that_disagrees_is_named_with_the_setting(block, setting, changes):
    loop = Wired(**{block: plan(**changes)})
    error = loop.run()
    other = loop.aligner if block == "aligner" else loop.source
    assert all(word in error for word in (setting, other.alias(), loop.scheduler.alias()))
    assert loop.estimates == []
    assert any(error in text for text in offers._errors())  # The dashboard's banner


@pytest.mark.parametrize(
    "plans",
    [
        {"aligner": ARRAY},
        {"scheduler": plan(mirror=True, lead=1e-3, guard_samples=0, reference_every=8)},
        {"source": plan(delay_samples=2)},
        {"source": plan(array=nfba.Array(64, phase_bits=4))},
        {"aligner": nfba.Array(64, 28.001e9)},
        {"aligner": plan(codebook=nfba.Array(64, phase_bits=3).dft_codebook())},
        {"all": plan(array=SCATTERED)},
    ],
)
def test_a_difference_that_does_no_harm_is_let_pass(plans):
    assert Wired(**plans).works()


@settings(max_examples=15)
@given(frequency=st.floats(0.98, 1.02), spacing=st.floats(0.98, 1.02), bits=st.integers(1, 6))
def test_any_two_arrays_work_together_or_are_refused(frequency, spacing, bits):
    array = nfba.Array(64, 28e9 * frequency, ARRAY.spacing * spacing, phase_bits=bits)
    loop = Wired(source=plan(array=array))
    assert loop.works() or "the blocks differ" in loop.scheduler.error()


def test_the_recorder_is_checked_for_what_it_saves(tmp_path):
    for name, given_plan, iq, setting in (
        ("a", ARRAY, False, ""),
        ("b", nfba.Array(64, 39e9), False, "`frequency`"),
        ("c", plan(mirror=True), True, "`mirror`"),
    ):
        loop, recorder = Wired(), blocks.recorder(tmp_path / name, given_plan, iq=iq)
        if iq:
            loop.top.msg_connect(loop.scheduler, "samples", recorder, "samples")
        else:
            loop.top.connect(loop.scheduler, recorder)
        error = loop.run()
        assert setting in error and bool(error) == bool(setting) == (recorder.writer.sweeps == 0)


def test_a_driver_is_checked():
    class Idle(hardware.Driver):
        def set_weights(self, phases, index):
            pass

    untimed, top = plan(timed=False), gr.top_block()
    driver = hardware.array_driver(plan(timed=False, array=nfba.Array(64, 39e9)), Idle())
    scheduler = blocks.sweep_scheduler(untimed, closed_loop=False)
    top.connect(stock.null_source(8), scheduler, stock.null_sink(8 * 64))
    top.msg_connect(scheduler, "beams", driver, "beams")
    top.msg_connect(driver, "ack", scheduler, "ack")
    top.run()
    assert f"`frequency`: {driver.alias()} has 39 GHz" in scheduler.error()


@pytest.mark.parametrize("make", [blocks.aligner, blocks.tracker, blocks.coarse_aligner])
@pytest.mark.parametrize("swept", [ARRAY, nfba.Array(64, 39e9), nfba.Array.planar(8, 8), SCATTERED])
def test_an_aligner_in_another_process_checks_the_sweeps_tag(capfd, make, swept):
    (facts,) = cut(nfba.SweepPlan(swept), np.ones(200), sweeps=1).facts
    tag = {"offset": 0, "key": pmt.intern("sweep"), "value": pmt.to_pmt(facts), "srcid": pmt.PMT_F}
    block = make(ARRAY, link=nfba.Link())
    estimates = feed(np.ones(64), block, tags=[gr.python_to_tag(tag)])
    assert len(estimates) == (swept is ARRAY) != ("the blocks differ" in log(capfd))


def test_an_aligner_behind_a_replay_is_checked(capfd, tmp_path):
    np.save(tmp_path / "sweep.npy", ARRAY.dft_codebook().conj() @ ARRAY.steering(0.3, 2))
    top, source = gr.top_block(), blocks.replay_source(tmp_path / "sweep.npy", array=ARRAY)
    top.connect(source, aligner := blocks.aligner(nfba.Array(64, 39e9)))
    estimates = listen(top, aligner, "estimate")
    top.run()
    assert estimates == [] and "`frequency`" in log(capfd)


@pytest.mark.parametrize(
    ("wires", "cause"),
    [
        ({"back": "source.truth>scheduler.estimate"}, "'truth' is connected to"),
        ({"back": "scheduler.held>scheduler.estimate"}, "'held' is connected to"),
        ({"more": "source.truth>scheduler.estimate"}, "takes an aligner's 'estimate'"),
        ({"back": "aligner.estimate>scheduler.ack"}, "takes only 'ack'"),
        ({"beams": "aligner.estimate>source.beams"}, "takes only 'beams'"),
        ({"beams": None}, "gets no beams"),
    ],
)
def test_a_wrong_wire_is_refused(wires, cause):
    loop = Wired(wires)
    assert cause in loop.run()
    assert loop.estimates == []


def test_a_refused_loop_runs_once_it_is_mended():
    loop = Wired({"beams": None})
    assert loop.run()
    loop.top.msg_connect(loop.scheduler, "beams", loop.source, "beams")
    assert loop.works()


def test_a_stall_behind_a_foreign_block_ends_with_its_cause():
    loop, relay = Wired({"back": None}), blocks.message_sink()
    relay.message_port_register_out(pmt.intern("out"))
    loop.top.msg_connect(loop.source, "truth", relay, "in")
    loop.top.msg_connect(relay, "out", loop.scheduler, "estimate")
    assert "gets no sweeps to answer" in loop.run()


def test_crossed_chains_are_refused():
    two, top = plan(chains=2), gr.top_block()
    source, scheduler = blocks.simulated_array(two), blocks.sweep_scheduler(two, closed_loop=False)
    for chain in range(2):
        top.connect((source, chain), (scheduler, 1 - chain))
    top.connect(scheduler, stock.null_sink(8 * 64))
    top.msg_connect(scheduler, "beams", source, "beams")
    top.run()
    assert "RF chain" in scheduler.error()


@pytest.mark.parametrize(("closed_loop", "warnings"), [(None, 1), (False, 0)])
def test_an_open_loop_warns_once_unless_it_was_asked_for(capfd, closed_loop, warnings):
    loop = Wired({"back": None}, {"closed_loop": closed_loop})
    assert not loop.run() and len(loop.estimates) == 3
    loop.run()
    assert log(capfd).count("never be steered") == warnings


def test_a_report_whose_truth_has_no_wire_still_prints(capfd):
    loop, rows = Wired(), []
    loop.top.msg_connect(
        loop.aligner, "estimate", report := blocks.report(True, rows.append), "estimate"
    )
    assert loop.works() and len(rows) == 3 and not report.error
    assert log(capfd).count("nothing is connected to the report's 'truth'") == 1


def grc_errors(name, mistake):
    graph = mistaken.Drawing(name, 3, mistake).flow_graph()
    graph.validate()
    return [text for _, text in graph.iter_error_messages()]


@pytest.mark.parametrize(
    ("mistake", "cause"),
    [
        (
            {"setting": ("aligner", "plan", "nfba.Array(256, 39e9)")},
            "`frequency`: aligner has 39 GHz, but scheduler has 28 GHz",
        ),
        (
            {"new": ("source", "truth", "scheduler", "estimate")},
            "source's 'truth' is connected to scheduler's 'estimate'",
        ),
        ({"setting": ("aligner", "plan", "no_such_id")}, "cannot be evaluated"),
    ],
)
def test_grc_shows_the_error_before_the_run(mistake, cause):
    assert cause in " ".join(grc_errors("closed_loop", mistaken.Mistake("", **mistake)))


def test_grc_follows_virtual_wires():
    platform = mistaken.platform()
    graph = platform.make_flow_graph()
    graph.import_data(platform.parse_flow_graph(str(mistaken.EXAMPLES["closed_loop"])))
    graph.get_block("source").params["plan"].set_value("nfba.SweepPlan(array, slot_samples=8)")
    graph.rewrite()
    graph.validate()
    (error,) = (text for _, text in graph.iter_error_messages())
    assert "`slot_samples`: source has 8, but scheduler has 1" in error


@pytest.mark.parametrize("port", ["probe", "ack"])
def test_an_estimate_from_out_of_sight_on_the_wrong_port_is_refused(port):
    loop = Wired({"back": None}, {"closed_loop": True})
    listen(loop.top, loop.aligner, "estimate", lambda _: loop.scheduler._post(*stray))
    stray = pmt.intern(port), pmt.to_pmt({"detected": True, "sweep": 0})
    assert f"an estimate has come to {loop.scheduler.alias()}'s '{port}'" in loop.run()


def test_a_refusal_ends_a_source_that_waits_for_commands():
    virtual = hardware.VirtualUsrp(usrp_plan := hardware.usrp_plan(ARRAY))
    top, source = gr.top_block(), open_source(virtual, usrp_plan)
    driver = hardware.usrp_gpio(usrp_plan, source, loader=virtual)
    scheduler = blocks.sweep_scheduler(usrp_plan)
    top.connect(source, scheduler, stock.null_sink(8 * 64))
    top.connect(source, driver)
    top.msg_connect(scheduler, "beams", driver, "beams")
    top.run()
    assert "'command' to the USRP Source's" in scheduler.error()


def test_a_search_is_not_restarted_by_its_own_readings(capfd):
    surface, top = nfba.Surface(nfba.Array.planar(4, 4, 5.5e9)), gr.top_block()
    simulated = nfba.focusing.Simulated(surface, (0.1, 0.1, 0.5))
    search = blocks.focus_search(surface, simulated, simulated, 32, interval=1e-3)
    top.msg_connect(search, "reading", search, "restart")
    top.run()
    assert search.result is not None and log(capfd).count("is ignored there") == 1
