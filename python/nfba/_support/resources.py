# SPDX-License-Identifier: GPL-3.0-or-later
"""Where the block definitions and the examples are, in a checkout or an installation."""

from pathlib import Path

PACKAGE = Path(__file__).resolve().parents[1]


def _find(in_checkout: str, installed: str, sample: str) -> Path:
    # Both pip and CMake put them under the prefix that holds the package.
    candidates = [PACKAGE.parent.parent / in_checkout]
    candidates += [prefix / "share" / "gnuradio" / installed for prefix in PACKAGE.parents]
    for folder in candidates:
        if (folder / sample).is_file():
            return folder
    raise ValueError(
        f"no share/gnuradio/{installed}/{sample} lies above {PACKAGE}: reinstall gr-nfba"
    )


def block_definitions() -> Path:
    return _find("grc", "grc/blocks", "nfba_aligner.block.yml")


def examples() -> Path:
    return _find("examples", "examples/nfba", "closed_loop.grc")


def example_recording() -> Path:
    return examples() / "recordings" / "five_users.sigmf-meta"
