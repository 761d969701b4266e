# SPDX-License-Identifier: GPL-3.0-or-later
"""Writes a SigMF recording that can be opened at any moment, even after a kill."""

import contextlib
import datetime
import os
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

import nfba
from nfba import checks
from nfba.aligner import Aligner
from nfba.files import PathLike, check_writable, write_atomic
from nfba.io import extension, limits
from nfba.io.sigmf_files import DATA, META
from nfba.settings import Settings, native_codebook


class Writer:
    """Saves sweeps as NAME.sigmf-meta and NAME.sigmf-data. Use it in a `with` block.

    The metadata is complete before the first sweep, and sweeps are only appended, with no buffer.

    Args:
        path: NAME, with or without a SigMF suffix.
        settings: The `Aligner` or `Settings` of the run, which a replay then uses.
        description: For core:description.
        overwrite: Whether a recording of that name may be replaced.
    """

    def __init__(
        self,
        path: PathLike,
        settings: Aligner | Settings,
        *,
        description: str = "",
        overwrite: bool = False,
    ) -> None:
        if isinstance(settings, Aligner):
            settings = settings.settings
        checks.instance("settings", settings, Settings).native()
        self.path, data = paths(path, overwrite)
        self.length = native_codebook(settings.array, settings.codebook).beams
        self.sweeps = 0
        model = self.path.with_suffix(".safetensors") if settings.model else None
        fields = extension.encode(settings, model.name if model else None)
        text = _metadata(fields | ({"core:description": description} if description else {}))
        if model and settings.model:
            _copy_model(Path(settings.model), model, overwrite)
        # In this order, old samples never stand beside new metadata.
        data.unlink(missing_ok=True)
        with contextlib.ExitStack() as stack:
            self._file = stack.enter_context(data.open("xb", buffering=0))
            write_atomic(self.path, text)
            stack.pop_all()

    def write(self, sweeps: ArrayLike) -> None:
        """Append one sweep, or a batch of shape (sweeps, length)."""
        values = checks.numeric("sweeps", sweeps)
        if values.ndim not in (1, 2) or values.shape[-1] != self.length:
            raise ValueError(
                f"sweeps must have shape ({self.length},) or (sweeps, {self.length}), "
                f"not {values.shape}"
            )
        if values.dtype.kind != "c" and np.any(values < 0):
            raise ValueError("sweeps must be complex, or real magnitudes of at least 0")
        rest = np.ascontiguousarray(values, "<c8").reshape(-1).view(np.uint8).data
        try:
            while rest.nbytes:
                rest = rest[self._file.write(rest) :]
        finally:
            # After a full disk or Ctrl-C, a later sweep must still start in its place.
            self.sweeps, loose = divmod(self._file.tell(), 8 * self.length)
            if loose:
                self._file.truncate(self._file.seek(-loose, os.SEEK_CUR))

    def close(self) -> None:
        if not self._file.closed:
            with self._file:
                os.fsync(self._file.fileno())

    def __enter__(self) -> "Writer":
        return self

    def __exit__(self, *error: object) -> None:
        self.close()


def paths(path: PathLike, overwrite: bool) -> tuple[Path, Path]:
    """The metadata and data files for a name. Raises ValueError if they cannot be written."""
    named = Path(path)
    if not named.name or str(path).endswith(os.sep):
        raise ValueError(f"path must end in the recording's name, not {str(path)!r}")
    stem = named.stem if named.suffix.lower() in (META, DATA, ".sigmf") else named.name
    meta, data = (check_writable(named.with_name(stem + suffix)) for suffix in (META, DATA))
    # A run that recorded nothing leaves nothing to lose.
    taken = data.stat().st_size > 0 if data.exists() else meta.exists()
    if taken and not overwrite:
        raise ValueError(f"{meta} exists: choose another name, or give --overwrite")
    return meta, data


def _copy_model(source: Path, target: Path, overwrite: bool) -> None:
    content = source.read_bytes()
    if target.exists() and not overwrite and target.read_bytes() != content:
        raise ValueError(f"{target} exists: choose another name, or give --overwrite")
    write_atomic(target, content)


def _metadata(fields: dict[str, Any]) -> str:
    import sigmf  # Slow to import, and reading does without it.

    fields = {"core:datatype": "cf32_le", "core:recorder": f"gr-nfba {nfba.__version__}", **fields}
    recording = sigmf.SigMFFile(global_info=fields)
    now = datetime.datetime.now(datetime.timezone.utc)
    recording.add_capture(0, {"core:datetime": now.strftime("%Y-%m-%dT%H:%M:%S.%fZ")})
    recording.validate()
    text = recording.dumps() + "\n"
    limits.check("the metadata", len(text), limits.METADATA_BYTES, "use a smaller codebook")
    return text
