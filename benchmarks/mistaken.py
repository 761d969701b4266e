# SPDX-License-Identifier: GPL-3.0-or-later
"""The examples as GRC draws them, and the single mistakes that mistakes.py makes in them."""

import contextlib
import dataclasses
import functools
import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple
from unittest import mock

import yaml
from gnuradio import gr

import nfba

ROOT = Path(__file__).resolve().parents[1]
EXAMPLES = {path.stem: path for path in sorted((ROOT / "examples").glob("*.grc"))}
Wire = tuple[str, str, str, str]

# What a block's own parameter is changed to, if it has that one.
WRONG = {
    "method": ("'coarse'", "'dft'"),
    "link": ("None", "nfba.Link(30)"),
    "ranges": ("(40, 80)",),
    "sector_deg": ("(-60, -50)",),
    "conjugate": ("True",),
    "probes": ("0", "8"),
    "mode": ("'triggered'",),
    "period": ("0", "1e-6"),
    "closed_loop": ("None", "True", "False"),
    "check": ("True", "False"),
    "low_latency": ("True",),
    "digital": ("True", "False"),
    "truth": ("True", "False"),
    "iq": ("True",),
    "pins": ("'b2xx'", "'x3x0'"),
    "loader": ("None",),
    "decimation": ("2",),
    "reference": ("None",),
    "target": ("nfba.Array(8)",),
}
# One setting of a block's array, or of its plan.
ARRAYS = ("elements", "layout", "frequency", "spacing", "phase_bits")
PLANS = ("sample_rate", "slot_samples", "guard_samples", "delay_samples", "lead", "chains")
PLANS += ("pilot", "sector_deg", "mirror", "timed")


def vary(plan: Any, setting: str) -> nfba.SweepPlan:
    """The plan with that one setting changed."""
    plan = nfba.plan.as_plan(plan)
    array, slot = plan.array, plan.slot_samples
    count, hertz, spacing = array.elements, array.frequency, array.spacing

    def grid(rows: int = array.rows, columns: int = array.columns, **changes: Any) -> Any:
        made = nfba.Array.planar(columns, rows, **{"frequency": hertz} | changes)
        return {"array": made} | ({"codebook": None} if made.elements != count else {})

    changes = {
        "elements": lambda: grid(columns=array.columns // 2),
        "layout": lambda: grid(1, count) if array.rows > 1 else grid(2, count // 2),
        "frequency": lambda: grid(frequency=1.4 * hertz),
        "spacing": lambda: grid(spacing=0.8 * spacing),
        "phase_bits": lambda: grid(spacing=spacing, phase_bits=1),
        "sample_rate": lambda: {"sample_rate": 2 * plan.sample_rate},
        "slot_samples": lambda: {"slot_samples": 2 * slot},
        "guard_samples": lambda: {"guard_samples": 0 if plan.guard_samples else slot // 4},
        "delay_samples": lambda: {"delay_samples": 3 * slot},
        "lead": lambda: {"lead": plan.lead / 4},
        "chains": lambda: {"chains": 2},
        "pilot": lambda: {
            "pilot": nfba.hardware.pilot() if plan.pilot is None else None,
            "acquire": False,
        },
        "sector_deg": lambda: {"sector_deg": (-50, 50), "codebook": None},
        "mirror": lambda: {"mirror": not plan.mirror},
        "timed": lambda: {"timed": not plan.timed},
    }
    return dataclasses.replace(plan, **changes[setting]())


class Mistake(NamedTuple):
    kind: str
    old: Wire | None = None
    new: Wire | None = None
    setting: tuple[str, str, str] | None = None  # The block, its parameter and the value

    def __str__(self) -> str:
        wires = ("{}.{} -> {}.{}".format(*wire) for wire in (self.old, self.new) if wire)
        return f"{self.kind}: " + (
            "{}.{} = {}".format(*self.setting) if self.setting else " became ".join(wires)
        )


@functools.cache
def platform() -> Any:
    from gnuradio.grc.core.platform import Platform

    version = (gr.major_version(), gr.api_version(), gr.minor_version())
    made = Platform(version=gr.version(), version_parts=version, prefs=gr.prefs())
    cache = ROOT / "build" / "grc"  # Later releases read the variable, and not the constant.
    with (
        mock.patch.dict(os.environ, GRC_BLOCKS_PATH=str(ROOT / "grc"), XDG_CACHE_HOME=str(cache)),
        mock.patch("gnuradio.grc.core.Constants.CACHE_FILE", str(cache / "blocks"), create=True),
    ):
        made.build_library()
    return made


class Drawing:
    """An example that runs for a few sweeps, as fast as it can, with every port shown and its
    virtual wires drawn out."""

    def __init__(self, name: str, sweeps: int, mistake: Mistake | None = None) -> None:
        self.name, self._platform = name, platform()
        self._data = yaml.load(EXAMPLES[name].read_text(), yaml.CSafeLoader)
        self.windowed = self._data["options"]["parameters"]["generate_options"] == "qt_gui"
        self._blocks = {block["name"]: block for block in self._data["blocks"]}
        self.wires = self._draw_out([tuple(map(str, w)) for w in self._data["connections"]])
        quick = {"sweeps": sweeps, "show": "all", "pace": 0, "interval": 0, "stay": False}
        for name, block in self._blocks.items():
            block["parameters"] |= {k: str(v) for k, v in quick.items() if k in self._own(name)}
            if block["id"] == "blocks_head":
                block["parameters"]["num_items"] = "10000"
            if block["id"] == "nfba_replay":
                recording = self._blocks["file"]["parameters"]["value"]
                block["parameters"]["path"] = str(ROOT / "examples" / recording)
        if mistake and mistake.setting:
            name, parameter, value = mistake.setting
            self._blocks[name]["parameters"][parameter] = value
        elif mistake:
            self.wires = [w for w in (*self.wires, mistake.new) if w and w != mistake.old]

    def _draw_out(self, wires: list[Any]) -> list[Wire]:
        def stream(name: str) -> str | None:
            return self._blocks[name]["parameters"].get("stream_id")

        origins = {stream(wire[2]): wire[:2] for wire in wires if stream(wire[2])}
        drawn = [(*origins.get(stream(w[0]), w[:2]), *w[2:]) for w in wires if not stream(w[2])]
        self._blocks = {name: block for name, block in self._blocks.items() if not stream(name)}
        return drawn

    def _own(self, name: str) -> dict[str, str]:
        """The defaults of a block of ours; nothing for another."""
        kind = self._blocks[name]["id"]
        known = self._platform.block_classes[kind].parameters_data
        return {p["id"]: str(p.get("default")) for p in known if kind.startswith("nfba_")}

    def flow_graph(self) -> Any:
        graph = self._platform.make_flow_graph()
        blocks, wires = list(self._blocks.values()), [list(wire) for wire in self.wires]
        graph.import_data(self._data | {"blocks": blocks, "connections": wires})
        graph.rewrite()
        return graph

    def generate(self, folder: Path) -> bool:
        """Writes the script, and returns whether GRC shows an error."""
        graph = self.flow_graph()
        graph.validate()
        self._platform.Generator(graph, str(folder)).write()
        return not graph.is_valid()

    def mistakes(self) -> Iterator[Mistake]:
        yield from self._wrong_wires()
        yield from self._wrong_settings()

    def _wrong_wires(self) -> Iterator[Mistake]:
        """Each wire that touches a block of ours is dropped, and each of its ends is moved to every
        other port of ours that GRC would let it reach. Of a row of streams, two stand for all."""
        graph = self.flow_graph()
        blocks = [block for block in graph.get_enabled_blocks() if block.key.startswith("nfba_")]

        def early(*ports: str) -> bool:
            return all(not port.isdigit() or int(port) < 2 for port in ports)

        for wire in self.wires:
            if not (early(wire[1], wire[3]) and (self._own(wire[0]) or self._own(wire[2]))):
                continue
            yield Mistake("wire dropped", wire)
            moved = [(b.name, p.key, *wire[2:]) for b in blocks for p in b.active_sources]
            moved += [(*wire[:2], b.name, p.key) for b in blocks for p in b.active_sinks]
            for new in moved:
                alike = new[1].isdigit() == new[3].isdigit()
                if alike and early(new[1], new[3]) and new not in self.wires:
                    yield Mistake("wire moved", wire, new)

    def _wrong_settings(self) -> Iterator[Mistake]:
        graph = self.flow_graph()
        for block in graph.get_enabled_blocks():
            own = self._own(block.name) if block.name in self._blocks else {}
            if block.is_variable:  # It changes every block alike, or is the virtual hardware.
                continue
            user = block.key == "nfba_simulated_array"  # Whose link is never mistaken
            changes = [(k, v) for k in own for v in WRONG.get(k, ()) if not (user and k == "link")]
            if "plan" in own:
                text, plan = block.params["plan"].value, block.params["plan"].get_evaluated()
                if plan != nfba.Array():
                    changes.append(("plan", own["plan"]))
                for setting in (*ARRAYS, *PLANS):
                    with contextlib.suppress(ValueError):  # This plan cannot be changed so.
                        if setting != "guard_samples" or nfba.plan.as_plan(plan).slot_samples > 3:
                            vary(plan, setting)
                            varied = f"__import__('mistaken').vary({text}, {setting!r})"
                            changes.append(("plan", varied))
            for parameter, value in changes:
                if value != block.params[parameter].value:
                    yield Mistake("setting changed", setting=(block.name, parameter, value))
