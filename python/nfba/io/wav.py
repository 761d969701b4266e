# SPDX-License-Identifier: GPL-3.0-or-later
"""IQ in a WAV file, with I on the left and Q on the right, as SDR programs record it."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from nfba.io.layout import COMMON, Layout, Stream, library_errors, whole_sweeps
from nfba.io.samples import CHUNK, REAL_VALUED, amplitudes, check_complex

_BITS = {"PCM_U8": 8, "PCM_16": 16, "PCM_24": 24, "PCM_32": 32, "FLOAT": 0, "DOUBLE": 0}


def is_wav(head: bytes) -> bool:
    return head[:4] in (b"RIFF", b"RIFX", b"RF64") and head[8:12] == b"WAVE"


def read(path: Path, width: int, layout: Layout, notes: list[str]) -> Stream:
    import soundfile

    layout.allow_only("a WAV file", *COMMON, "skip")
    with library_errors(), path.open("rb") as file:
        about = soundfile.info(file)
    if about.subtype not in _BITS:
        raise ValueError(f"its samples are compressed ({about.subtype}), which IQ does not survive")
    if about.channels == 2:
        check_complex(layout.values)
    elif about.channels > 2 or layout.values is None:
        raise ValueError(
            f"it has {about.channels} channels, and IQ takes two"
            if about.channels > 2
            else f"it has one channel of real-valued samples, {REAL_VALUED}"
        )
    paired = about.channels == 2 or layout.values == "iq"
    frames = 2 if paired and about.channels == 1 else 1  # for each value
    count = max(about.frames // frames - layout.skip, 0)
    length = width * layout.samples_per_beam
    sweeps = whole_sweeps(count, length, notes)

    def values(wanted: int) -> Iterator[NDArray[Any]]:
        with library_errors(), path.open("rb") as file, soundfile.SoundFile(file) as sound:
            sound.seek(layout.skip * frames)
            for start in range(0, wanted, CHUNK):
                asked = min(CHUNK, wanted - start) * frames
                if len(parts := sound.read(asked, "float32")) < asked:
                    raise ValueError(
                        "it ended early: it is damaged, or it changed while it was read"
                    )
                parts = parts.ravel()
                yield amplitudes(parts.view(np.complex64) if paired else parts, layout.values)

    bits = _BITS[about.subtype] * paired
    return Stream(
        lambda: values(sweeps * length),
        sweeps,
        unmarked=lambda: values(count),
        rail=1 - 2.0 ** (1 - bits) if bits else None,
    )
