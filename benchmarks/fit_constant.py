# SPDX-License-Identifier: GPL-3.0-or-later
"""What other values of one of the core's constants would cost. Prints Markdown.

Usage: fit_constant.py FILE NAME VALUE..., with the flags of compare.py. FILE is under lib/core.
It builds a copy of the checkout in build/fitting for each value, and compares it with this build.
A value is better if some case gains and none loses.
"""

import argparse
import re
import shutil
import subprocess
import sys
from pathlib import Path

import compare
from timing import print_table

ROOT = Path(__file__).resolve().parents[1]
COPY = ROOT / "build" / "fitting"
# The editable install finds nfba before the path does, so its finder must go.
_LAUNCH = """import runpy, sys
sys.meta_path[:] = [f for f in sys.meta_path if "editable" not in type(f).__module__]
sys.path[:0] = sys.argv[1:3]
del sys.argv[:3]
runpy.run_path(sys.argv[0], run_name="__main__")"""


def build(file: str, name: str, value: str) -> list[str]:
    """Returns the command that starts Python with the changed core."""
    text, count = re.subn(
        rf"(constexpr [^;]*\b{name} = )[^,;]+",
        lambda found: found[1] + value,
        (ROOT / "lib" / "core" / file).read_text(),
    )
    if count != 1:
        sys.exit(f"{file} defines {name} {count} times")
    (COPY / "lib" / "core" / file).write_text(text)
    configure = [
        "-G",
        "Ninja",
        "-DNFBA_FETCH_PACKAGES=OFF",
        f"-DPython_EXECUTABLE={sys.executable}",
    ]
    for words in (
        ["-S", COPY, "-B", COPY / "b", *configure],
        ["--build", COPY / "b", "-t", "_core"],
    ):
        subprocess.run(["cmake", *words], check=True, stdout=subprocess.DEVNULL)
    for module in (COPY / "b").rglob("_core.*.so"):
        shutil.copy(module, COPY / "python" / "nfba")
    return [sys.executable, "-c", _LAUNCH, str(COPY / "python"), str(ROOT / "benchmarks")]


def row(args: argparse.Namespace, value: str) -> list[str]:
    found = list(compare.differences(build(args.file, args.name, value), args))
    # Each difference is this build's less the copy's.
    loss, gain = (pick(found, key=lambda d: d.more_gain) for pick in (max, min))
    bias = min(found, key=lambda d: d.more_bias)
    return [
        value,
        *(f"{-d.more_gain:+.3f} ± {d.error:.3f} ({d.case})" for d in (loss, gain)),
        f"{-bias.more_bias:+.3f} ({bias.case})",
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("file")
    parser.add_argument("name")
    parser.add_argument("values", nargs="+")
    compare.add_flags(parser)
    args = parser.parse_args()
    # New times on the copies, lest the build keep an earlier run's constant.
    for folder in ("benchmarks", "cmake", "include", "lib", "python"):
        shutil.rmtree(COPY / folder, ignore_errors=True)
        shutil.copytree(ROOT / folder, COPY / folder, copy_function=shutil.copy)
    for file in ("CMakeLists.txt", "pyproject.toml"):
        shutil.copy(ROOT / file, COPY)
    print_table(
        (args.name, "Worst change of gain", "Best", "Worst change of the confidence's bias"),
        (row(args, value) for value in args.values),
    )


if __name__ == "__main__":
    main()
