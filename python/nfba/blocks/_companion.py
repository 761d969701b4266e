# SPDX-License-Identifier: GPL-3.0-or-later
"""Applies the scheduler's check of its loop to a flowgraph that is drawn in GNU Radio Companion.

GRC gives an assertion only its own block's parameters, so this looks up the block that is being
validated. If a later GRC is built differently, nothing is checked here, and the scheduler still
refuses at the start.
"""

import inspect
from collections.abc import Iterator
from typing import Any

from nfba import _blocks
from nfba.blocks._wiring import swept

_ROLES = {
    "nfba_sweep_scheduler": "scheduler",
    "nfba_simulated_array": "simulator",
    "nfba_digital_combiner": "combiner",
    **dict.fromkeys(
        ("nfba_usrp_gpio", "nfba_array_driver", "nfba_adar1000", "nfba_phaser_source"), "driver"
    ),
}
# A parameter that changes the role when it is set.
_SWITCHES = {"digital": "digital_simulator", "iq": "iq_reader"}


def check_loop() -> bool:
    """For the scheduler's assertion. Adds each error to that block, and so always returns True."""
    frame = inspect.currentframe()
    while frame and getattr(frame.f_locals.get("self"), "key", "") != "nfba_sweep_scheduler":
        frame = frame.f_back
    if frame:
        scheduler = frame.f_locals["self"]
        try:
            errors = _errors(scheduler)
        except Exception:  # A value that does not evaluate, which its own block shows.
            errors = []
        for error in errors:
            scheduler.add_error_message(error)
    return True


def _errors(scheduler: Any) -> list[str]:
    links = [
        (source, connection.sink_port)
        for connection in scheduler.parent_flowgraph.get_enabled_connections()
        if not _passes(connection.sink_port.parent_block)
        for source in _origins(connection.source_port)
    ]
    blocks = [scheduler]
    for block in blocks:  # It grows to all that is joined to the scheduler.
        for ends in ([port.parent_block for port in link] for link in links):
            if block in ends:
                blocks += [end for end in ends if end not in blocks]
    wires = [
        _blocks.Wire(blocks.index(a.parent_block), a.key, blocks.index(b.parent_block), b.key)
        for a, b in links
        if a.parent_block in blocks
    ]
    return _blocks.wiring_errors([*map(_part, blocks)], wires)


def _passes(block: Any) -> bool:
    return block.key == "virtual_sink" or block.get_bypassed()


def _origins(port: Any, seen: tuple[Any, ...] = ()) -> Iterator[Any]:
    """The real outputs behind one that may be a Virtual Source's, or a bypassed block's."""
    block = port.parent_block
    if block.key == "virtual_source":
        inputs = [
            other.sinks[0]
            for other in block.parent_flowgraph.get_enabled_blocks()
            if other.key == "virtual_sink" and other.stream_id == block.stream_id
        ]
    elif block.get_bypassed():
        inputs = block.sinks[:1]
    else:
        yield port
        return
    for sink in inputs:
        for connection in sink.connections(enabled=True) if sink not in seen else ():
            yield from _origins(connection.source_port, (*seen, sink))


def _part(block: Any) -> Any:
    if not block.key.startswith("nfba_") or block.key.startswith("nfba_focus"):  # No part of a loop
        return _blocks.Part(block.name, _blocks.Role.foreign, None, [])
    values = {name: parameter.get_evaluated() for name, parameter in block.params.items()}
    switched = (role for name, role in _SWITCHES.items() if values.get(name))
    role = next(switched, _ROLES.get(block.key, "reader"))
    # The Phaser's plan is known only once its source has been found.
    codebook = None if role == "iq_reader" else values.get("codebook")
    plan = swept(values["plan"], codebook).native() if "plan" in values else None
    outputs = [port.key for port in block.sources if port.domain == "message"]
    return _blocks.Part(block.name, getattr(_blocks.Role, role), plan, outputs)
