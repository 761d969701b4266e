# SPDX-License-Identifier: GPL-3.0-or-later
"""This build beside another, on the same draws of every case in cases.py. Prints Markdown.

Usage: compare.py OTHER [--data FOLDER] [--only REGEX] [--batches N] [--seed N], where OTHER is the
command that starts the other build's Python. The two take turns, batch by batch, so that they
meet the same load.
"""

import argparse
import json
import re
import shlex
import subprocess
import sys
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

import cases
from channels import Values
from timing import print_table

# What a change may cost a case: in gain, in the confidence's distance from the gain, and in time.
MOST_LOSS, MOST_BIAS, MOST_TIME = 0.005, 0.02, 1.1


class Difference(NamedTuple):
    case: str
    gain: float
    more_gain: float
    error: float
    more_confidence: float
    more_bias: float
    time: float

    def worse(self) -> bool:
        return self.more_gain < -MOST_LOSS or self.more_bias > MOST_BIAS or self.time > MOST_TIME


def add_flags(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--data", type=Path, help="the folder of outside data")
    parser.add_argument("--only", default="", help="cases whose name matches")
    parser.add_argument("--batches", type=int, default=8)
    parser.add_argument("--seed", type=int, default=0)


def _draw(found: dict[str, cases.Case], name: str, seed: int, batch: int) -> Values:
    return found[name](np.random.default_rng([seed, batch, zlib.crc32(name.encode())]))


def _serve(folder: str) -> None:
    found = cases.all_cases(Path(folder) if folder else None)
    for line in sys.stdin:
        print(json.dumps(_draw(found, *json.loads(line)).tolist()), flush=True)


def differences(other: list[str], args: argparse.Namespace) -> Iterator[Difference]:
    """This build's figures, less those of the one that `other` starts."""
    found = cases.all_cases(args.data)
    command = [*other, __file__, "--serve", str(args.data or "")]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as run:
        for name in filter(re.compile(args.only).search, found):
            ours, theirs = [], []
            for batch in range(args.batches):
                print(json.dumps([name, args.seed, batch]), file=run.stdin, flush=True)
                theirs.append(np.array(json.loads(run.stdout.readline())))
                ours.append(_draw(found, name, args.seed, batch))
            times = [new[-1].sum() / old[-1].sum() for new, old in zip(ours, theirs, strict=True)]
            new, old = np.hstack(ours)[:2], np.hstack(theirs)[:2]
            gain, confidence = new - old
            bias = abs(np.diff(new, axis=0).mean()) - abs(np.diff(old, axis=0).mean())
            error = gain.std() / len(gain) ** 0.5
            yield Difference(
                name, new[0].mean(), gain.mean(), error, confidence.mean(), bias, np.median(times)
            )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("other", type=shlex.split)
    add_flags(parser)
    args = parser.parse_args()
    print_table(
        ("Case", "Gain", "Change", "Of confidence", "Of its bias", "Time", ""),
        (
            [
                d.case,
                f"{d.gain:.3f}",
                f"{d.more_gain:+.3f} ± {d.error:.3f}",
                f"{d.more_confidence:+.3f}",
                f"{d.more_bias:+.3f}",
                f"{d.time:.2f}",
                "worse" * bool(d.worse()),
            ]
            for d in differences(args.other, args)
        ),
    )


if __name__ == "__main__":
    _serve(sys.argv[2]) if sys.argv[1:2] == ["--serve"] else main()
