# SPDX-License-Identifier: GPL-3.0-or-later
"""Sizes beyond which a file is refused before it is read. docs/files.md lists them."""

METADATA_BYTES = 16 * 2**20
TEXT_BYTES = 64 * 2**20
WORKBOOK_BYTES = 2**29  # of XML, which takes eight times the room of its table
ARRAY_BYTES = 2**30  # one variable of a .npz or .mat file, which is loaded whole
MEMBERS = 10_000  # of an archive, and variables of a .npz or .mat file
CHANNELS = 4096
SAMPLES_PER_BEAM = 2**20
SWEEP_SAMPLES = 2**23  # of IQ over all chains, which the scheduler's cutter takes at once
RUNS = 20_000  # that a recording's metadata lists as captures
CAPTURES = 50_000  # sweeps of IQ that each get one, which takes under half of the metadata

STREAM_IT = "save it as .npy or SigMF, which are read piece by piece"


def check(what: str, size: int, limit: int, advice: str = "") -> None:
    if size > limit:
        raise ValueError(
            f"{what} takes {size / 2**20:.1f} MiB, over the limit of {limit >> 20} MiB"
            + (advice and f": {advice}")
        )
