# SPDX-License-Identifier: GPL-3.0-or-later
import threading

import numpy as np
import pmt
import pytest
from gnuradio import blocks as stock
from gnuradio import gr

import nfba
from blocks.flowgraphs import column, feed, listen, tag
from nfba import blocks, simulate
from nfba._estimation.result import SCALAR_NAMES

LINK = nfba.Link(10)


@pytest.fixture
def sweeps(array, rng):
    channels = array.channel(*simulate.draw_users(rng, 20))
    return simulate.measure(rng, channels, array.dft_codebook(), LINK)


def assert_same(messages, result):
    assert column(messages, "sweep").tolist() == list(range(len(result.weights)))
    for name in (*SCALAR_NAMES, "weights"):
        np.testing.assert_array_equal(column(messages, name), getattr(result, name), name)


@pytest.mark.parametrize("method", nfba.METHODS)
def test_the_block_gives_what_the_api_gives(array, sweeps, method):
    messages = feed(sweeps, blocks.aligner(array, method, LINK))
    result = nfba.Aligner(array, method, LINK).align(sweeps)
    assert_same(messages, result)
    assert [[nfba.Path(**path) for path in m["paths"]] for m in messages] == result.paths


@pytest.mark.parametrize("suffix", ["", "-paper"])
def test_the_stages_work_in_a_chain_and_alone(array, sweeps, suffix):
    def coarse():
        return blocks.coarse_aligner(array, LINK, method="coarse" + suffix)

    def fine():
        return blocks.fine_aligner(array, LINK, method="fine" + suffix)

    expected = nfba.Aligner(array, "fine" + suffix, LINK).align(sweeps)
    assert_same(feed(sweeps, blocks.range_estimator(array, LINK), coarse(), fine()), expected)
    assert_same(feed(sweeps, fine()), expected)
    rough = nfba.Aligner(array, "coarse" + suffix, LINK).align(sweeps)
    assert_same(feed(sweeps, coarse()), rough)
    ranges = feed(sweeps, blocks.range_estimator(array, LINK), port="range")
    np.testing.assert_array_equal(column(ranges, "range_m"), rough.range_m)


def test_stages_use_the_tags_that_they_are_given(array, rng):
    h = array.channel(array.dft_thetas[101], 8)
    y = simulate.measure(rng, h, array.dft_codebook(), LINK)
    tags = [tag(0, "range_m", pmt.from_double(7.5)), tag(0, "window_centre", pmt.from_long(100))]
    (estimate,) = feed(y, blocks.fine_aligner(array, LINK), tags=tags)
    assert (estimate["range_m"], estimate["window_centre"]) == (7.5, 100)


@pytest.mark.parametrize("value", [np.nan, np.inf, -1.0, 1e-3, 1e30, "far", 10**6, [1, 2]])
def test_foreign_tags_do_no_harm(array, sweeps, value):
    tags = [tag(0, key, pmt.to_pmt(value)) for key in ("range_m", "window_centre", "sweep")]
    (estimate,) = feed(sweeps[0], blocks.fine_aligner(array, LINK), tags=tags)
    (untagged,) = feed(sweeps[0], blocks.fine_aligner(array, LINK))
    np.testing.assert_array_equal(estimate["weights"], untagged["weights"])


@pytest.mark.parametrize("method", ["auto", "coarse", "fine"])
def test_sweeps_without_a_user_are_answered_as_undetected(array, rng, method):
    noise = simulate.noise(rng, (256,), LINK.noise_power)
    broken = [noise, np.zeros(256), np.full(256, np.nan), np.full(256, np.inf)]
    aligner = blocks.aligner(array, method, LINK, false_alarm=1e-6)
    messages = feed(np.array(broken, np.complex64), aligner)
    assert column(messages, "detected").tolist() == [False] * 4


def test_a_slow_consumer_loses_nothing_and_its_queue_stays_short(array, sweeps):
    top_block, aligner = gr.top_block(), blocks.aligner(array, "coarse", LINK)
    head = stock.head(8 * 256, 3000)
    top_block.connect(stock.vector_source_c(sweeps.ravel(), True, 256), head, aligner)
    numbers, backlog = [], []

    def consume(estimate):
        numbers.append(estimate["sweep"])
        backlog.append(top_block.sinks[0].nmsgs(pmt.intern("in")))

    listen(top_block, aligner, "estimate", consume)
    top_block.run()
    assert numbers == list(range(3000))
    assert max(backlog) <= 256


def test_settings_change_while_the_flowgraph_runs(array, sweeps):
    top_block, aligner = gr.top_block(), blocks.aligner(array, "coarse", LINK)
    top_block.connect(stock.vector_source_c(sweeps[0], True, 256), aligner)
    wanted, seen = [lambda estimate: False], threading.Event()
    listen(top_block, aligner, "estimate", lambda estimate: wanted[0](estimate) and seen.set())

    def expect(condition):
        wanted[0] = condition
        seen.clear()
        assert seen.wait(60)

    top_block.start()
    try:
        aligner.set_ranges((100, 101))
        expect(lambda e: e["range_m"] == 100)
        with pytest.raises(ValueError, match="link"):
            aligner.set_link(None)
        aligner.set_link(nfba.Link(60))
        expect(lambda e: e["range_m"] == 101)
        aligner.set_ranges(None)
        for method in ("fine", "dft", "ml"):
            aligner.set_method(method)
            expect(lambda e, method=method: e["method"] == method)
    finally:
        top_block.stop()
        top_block.wait()


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda a: blocks.aligner(256), "array"),
        (lambda a: blocks.aligner(a, "best"), "method"),
        (lambda a: blocks.aligner(a, "coarse"), "link"),
        (lambda a: blocks.aligner(a, ranges=(9, 4)), "ranges"),
        (lambda a: blocks.aligner(a, probes=5000), "probes"),
        (lambda a: blocks.aligner(a, "coarse", LINK, probes=8), "method"),
        (lambda a: blocks.aligner(nfba.Array(64), "fine", LINK), "nfba train"),
        (lambda a: blocks.coarse_aligner(a, LINK, method="fine"), "method"),
        (lambda a: blocks.fine_aligner(a, LINK, method="coarse"), "method"),
        (lambda a: blocks.range_estimator(a, None), "link"),
        (lambda a: blocks.tracker(a, probes=2), "probes"),
    ],
)
def test_bad_arguments_name_their_cause(array, make, cause):
    with pytest.raises(ValueError, match=cause):
        make(array)


@pytest.mark.parametrize("method", ["auto", "ml", "multipath"])
def test_magnitudes_never_give_a_confident_wrong_beam(array, method):
    channels = array.channel([0.3, -0.2, 0.5], [5, 8, 30])
    magnitudes = np.abs(channels @ array.dft_codebook().conj().T).astype(np.complex64)
    messages = feed(magnitudes, blocks.aligner(array, method))
    gains = nfba.gain(column(messages, "weights"), channels)
    assert np.all(column(messages, "confidence") * column(messages, "detected") < gains + 0.15)
