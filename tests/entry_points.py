# SPDX-License-Identifier: GPL-3.0-or-later
"""Takes one file through the command, the API and the replay block."""

import numpy as np
from gnuradio import gr
from numpy.testing import assert_allclose, assert_array_equal

from nfba import blocks
from nfba._estimation.result import ROW_NAMES
from nfba.cli.output import _strict
from nfba.io import Recording


def replayed(path, **options):
    top_block, block, sink = gr.top_block(), blocks.replay(path, **options), blocks.message_sink()
    top_block.msg_connect(block, "estimate", sink, "in")
    top_block.run()
    return sink.messages


def as_flags(options):
    for name, value in (options.get("array", {}) | options).items():
        if name != "array":
            yield from (
                f"--{name.replace('_', '-')}",
                *np.ravel(value)[: 0 if value is True else 9],
            )


def assert_one_answer(align, path, options, saved):
    recording = Recording(path, **options)
    results = [result[i] for _, result in recording.results() for i in range(len(result.weights))]
    printed = align(path, *as_flags(options), "--save-weights", saved)[0]
    published = replayed(path, **options)
    assert len(results) == len(recording) > 0
    for result, row, message in zip(results, printed, published, strict=True):
        expected = _strict(result.rows()[0])
        assert {name: row[name] for name in ROW_NAMES} == expected
        assert _strict({name: message[name] for name in ROW_NAMES}) == expected
        assert [path["range_m"] for path in message["paths"]] == [p.range_m for p in result.paths]
        assert_array_equal(message["weights"], result.weights)
    assert_allclose(np.load(saved), recording.port_weights([r.weights for r in results]), atol=1e-6)
    return results
