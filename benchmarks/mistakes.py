# SPDX-License-Identifier: GPL-3.0-or-later
"""Each example with one mistake at a time: does it work, or say what is wrong?

Usage: mistakes.py [MOST [EXAMPLE ...]]. MOST is how many mistakes of each kind to try in each
example: 20 by default, or `all`. Each is shown to GRC, and is then run whatever GRC said, as a
Python script with the same mistake would be. Every run is listed on stderr.
"""

import collections
import functools
import importlib
import itertools
import multiprocessing
import os
import re
import runpy
import socket
import sys
import tempfile
import threading
import time
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import nfba
from mistaken import EXAMPLES, Drawing, Mistake, platform
from timing import print_table

SWEEPS, PATIENCE_S = 3, 30
GOOD = ("works", "refused", "warned")
# Each half is tried with the other running beside it.
PARTNERS = {"split_radio": "split_aligner", "split_aligner": "split_radio"}
COMPLAINT = re.compile(r":(warning|error): *(.*)|(waiting for a trigger)")
STALLED = re.compile(r"for a trigger|5 s|blocks differ|takes only|is an estimate")


class Seen(NamedTuple):
    """`beams` has the weights, the confidence and the true gain (or NaN) of each held beam."""

    ended: bool = True
    refusal: str = ""
    complaint: str = ""
    beams: tuple[tuple[Any, float, float], ...] = ()


class Outcome(NamedTuple):
    verdict: str  # One of GOOD; or "misleads", "silent", "hangs" or "crashes"
    cause: str
    in_grc: bool


def _watch(tops: list[Any], log: Path) -> Seen:
    """Runs flowgraphs to their end, or until they say why they wait."""
    blocks = [(top, block) for top in tops for block in vars(top).values()]
    heard = collections.defaultdict(nfba.blocks.message_sink)
    for top, block in blocks:
        for kind, port in (("sweep_scheduler", "held"), ("simulated_array", "truth")):
            if type(block).__name__ == kind:
                top.msg_connect(block, port, heard[port], "in")
        if type(block).__name__ == "sweep_scheduler":
            top.msg_connect(block, "status", heard["status"], "in")
        elif type(block).__name__ in ("replay", "focus_search"):
            top.msg_connect(block, "estimate", heard["held"], "in")
    for top in tops:
        top.start()
    waiting = threading.Thread(target=tops[0].wait, daemon=True)
    waiting.start()
    # ZeroMQ's message source never ends by itself.
    split, deadline = len(tops) > 1, time.monotonic() + PATIENCE_S
    errors = [block.error for _, block in blocks if isinstance(block, nfba.blocks.sweep_scheduler)]

    def ended() -> bool:
        over = split and (len(heard["truth"].messages) == SWEEPS or any(e() for e in errors))
        return over or not waiting.is_alive()

    while not ended() and time.monotonic() < deadline and not STALLED.search(log.read_text()):
        waiting.join(0.02)
    waiting.join(0.1 if split else 0 if ended() else 1)
    for _, block in blocks:
        if type(block).__name__ in ("dashboard", "focus_display"):
            block.refresh()
    held, gains = heard["held"].messages, {}
    weights = {beam["sweep"]: beam["weights"] for beam in held}
    for array in (b.plan.array for _, b in blocks if isinstance(b, nfba.blocks.simulated_array)):
        for truth in (t for t in heard["truth"].messages if t["sweep"] in weights):
            channel = array.channel(truth["theta"], truth["range_m"], truth["theta_y"])
            gains[truth["sweep"]] = nfba.gain(array.quantise(weights[truth["sweep"]]), channel)
    logged = [(match[1], match[2] or match[3]) for match in COMPLAINT.finditer(log.read_text())]
    said = [
        *(text for _, text in logged),
        *(status["reason"] for status in heard["status"].messages),
        *(note for beam in held for note in beam["notes"]),
        *("not detected" for beam in held if not beam["detected"]),
        *("a low confidence" for beam in held if beam["confidence"] <= 0.8),
    ]
    return Seen(
        ended(),
        next((text for level, text in logged if level == "error" and not held), ""),
        next(filter(STALLED.search, said), next(iter(said), "")),
        tuple((b["weights"], b["confidence"], gains.get(b["sweep"], np.nan)) for b in held),
    )


def _child(drawings: list[Drawing], folder: Path, answer: Any) -> None:
    os.chdir(folder)
    log = os.open("log", os.O_WRONLY | os.O_CREAT)
    os.dup2(log, 1), os.dup2(log, 2)
    if drawings[0].windowed:
        from PyQt5 import QtWidgets

        application = QtWidgets.QApplication(["mistakes", "-platform", "offscreen"])  # noqa: F841
    in_grc = [drawing.generate(folder) for drawing in drawings][0]
    ports, tops = {}, []  # They outlive an error, since a running flowgraph cannot be deleted.
    if len(drawings) > 1:
        with (
            socket.create_server(("127.0.0.1", 0)) as a,
            socket.create_server(("127.0.0.1", 0)) as b,
        ):
            ports = {"sweeps_port": a.getsockname()[1], "estimates_port": b.getsockname()[1]}
    try:
        names = sorted((drawing.name for drawing in drawings), reverse=True)  # The radio first
        for name in names:
            tops.append(runpy.run_path(f"{name}.py")[name](**ports))
        seen = _watch(tops, folder / "log")
    except (ValueError, RuntimeError) as error:  # Ours, and GNU Radio's
        seen = Seen(refusal=str(error))
    except Exception as error:
        seen = Seen(False, f"{type(error).__name__}: {error}")
    answer.send((seen, in_grc))
    os._exit(0)


def observe(name: str, mistake: Mistake | None = None) -> tuple[Seen | None, bool]:
    """What a run showed, or None if it crashed; and whether GRC showed an error before it."""
    drawings = [Drawing(name, SWEEPS, mistake)]
    drawings += [Drawing(PARTNERS[name], SWEEPS)] if name in PARTNERS else []
    context = multiprocessing.get_context("fork")
    ours, theirs = context.Pipe(False)
    with tempfile.TemporaryDirectory() as folder:
        child = context.Process(target=_child, args=(drawings, Path(folder), theirs))
        child.start()
        theirs.close()
        try:
            return ours.recv() if ours.poll(3 * PATIENCE_S) else (Seen(False), False)
        except EOFError:
            return None, False
        finally:
            child.kill(), child.join()


def judge(seen: Seen | None, right: Seen) -> tuple[str, str]:
    """`right` is the run without a mistake. Its beams stand for the truth where there is none."""
    if seen is None or (seen.refusal and not seen.ended and not STALLED.search(seen.refusal)):
        return "crashes", seen.refusal if seen else ""
    if seen.refusal:
        return "refused", seen.refusal
    if not seen.ended:
        return ("warned" if STALLED.search(seen.complaint) else "hangs"), seen.complaint
    good = []
    for (weights, confidence, gain), (best, _, usual) in zip(seen.beams, right.beams, strict=False):
        if np.isnan(gain):
            gain, usual = nfba.gain(weights, best) if len(weights) == len(best) else 0, 1
        if confidence > 0.8 and gain < 0.7 * usual:
            return "misleads", f"a gain of {gain:.2f} at {confidence:.2f}; {seen.complaint}"
        good.append(gain > 0.7 * usual)
    if len(good) == len(right.beams) and all(good):
        return "works", ""
    return ("warned" if seen.complaint else "silent"), seen.complaint


def trial(name: str, seed: int, most: int | None) -> Iterator[tuple[Mistake, Outcome]]:
    """A random `most` of each kind of mistake in an example; with None, all."""
    drawing = Drawing(name, SWEEPS)
    with (
        tempfile.TemporaryDirectory() as folder
    ):  # Each run inherits the templates and the imports.
        drawing.generate(Path(folder))
    if drawing.windowed:
        importlib.import_module("nfba.gui")
    right, in_grc = observe(name)
    if not (right and right.ended and not right.refusal and not in_grc):
        raise RuntimeError(f"{name} does not run as it is: {right}")
    by_kind = collections.defaultdict(list)
    for mistake in drawing.mistakes():
        by_kind[mistake.kind].append(mistake)
    rng = np.random.default_rng([seed, *name.encode()])
    for mistakes in by_kind.values():
        for index in sorted(rng.permutation(len(mistakes))[:most]):
            seen, in_grc = observe(name, mistakes[index])
            yield mistakes[index], Outcome(*judge(seen, right), in_grc)


def _listed(most: int | None, name: str) -> list[tuple[Mistake, Outcome]]:
    rows = []
    for mistake, outcome in trial(name, 0, most):
        print(name, mistake, *outcome, sep=" | ", file=sys.stderr, flush=True)
        rows.append((mistake, outcome))
    return rows


def main(most: str = "20", *names: str) -> None:
    listed = functools.partial(_listed, None if most == "all" else int(most))
    counts: Any = collections.defaultdict(collections.Counter)
    platform()
    with ProcessPoolExecutor(3) as pool:  # A run often only waits.
        for mistake, outcome in itertools.chain(*pool.map(listed, names or EXAMPLES)):
            for row in (counts[mistake.kind], counts["all"]):
                row.update(["tried", outcome.verdict, *["in GRC"] * outcome.in_grc])
    columns = ("tried", *GOOD, "misleads", "silent", "hangs", "crashes", "in GRC")
    kinds = sorted(counts, key=lambda kind: kind == "all")
    print_table(("mistake", *columns), ([k, *(counts[k][c] for c in columns)] for k in kinds))


if __name__ == "__main__":
    main(*sys.argv[1:])
