# SPDX-License-Identifier: GPL-3.0-or-later
"""Users with known channels, and their files."""

import dataclasses
import hashlib
import zipfile
import zlib
from typing import Any

import numpy as np

from nfba._support import checks
from nfba._support.files import PathLike


@dataclasses.dataclass(frozen=True, eq=False)
class Users:
    """Per-element channels `h` of shape (users, N), with path loss, and positions if known."""

    h: Any
    theta: Any = None
    range_m: Any = None

    def __post_init__(self) -> None:
        h = np.atleast_2d(checks.numeric("h", self.h))
        if h.ndim != 2 or not h.size or h.dtype.kind != "c":
            raise ValueError(f"h must be complex, of shape (users, N), not {h.dtype} {h.shape}")
        with np.errstate(over="ignore", invalid="ignore"):
            h = np.array(h, np.complex64, order="C")
            norm = np.linalg.norm(h, axis=1)
        if (bad := np.flatnonzero(~np.isfinite(norm) | (norm == 0))).size:
            raise ValueError(f"h must be finite and not all zero, but user {bad[0]}'s is not")
        vars(self)["h"] = h
        for name, low, high in (("theta", -1, 1), ("range_m", 1e-9, 1e12)):
            if getattr(self, name) is None:
                continue
            values = checks.numeric(name, getattr(self, name)).ravel()
            usable = values.dtype.kind != "c" and np.all((values >= low) & (values <= high))
            if not usable or len(values) != len(h):
                raise ValueError(
                    f"{name} must hold one number from {low:g} to {high:g} for each of the "
                    f"{len(h)} rows of h"
                )
            vars(self)[name] = values.astype(float)

    @classmethod
    def load(cls, path: PathLike) -> "Users":
        """Read a .npz with `h` and optionally `theta` and `range_m`, or a .npy with `h` alone."""
        try:
            with open(path, "rb") as file:  # noqa: PTH123
                if not file.read(6).startswith((b"PK", b"\x93NUMPY")):
                    raise ValueError("it is not a .npy or .npz file")
                file.seek(0)
                content = np.load(file, allow_pickle=False)
                if isinstance(content, np.ndarray):
                    return cls(content)
                if "h" not in content:
                    raise ValueError(f"it has no array `h`, only: {', '.join(content)}")
                return cls(*(content.get(name) for name in ("h", "theta", "range_m")))
        except (OSError, ValueError, EOFError, MemoryError, zipfile.BadZipFile, zlib.error) as e:
            raise ValueError(f"cannot read channels from {path}: {e}") from None

    @property
    def elements(self) -> int:
        return self.h.shape[1]

    @property
    def fingerprint(self) -> str:
        hashed = hashlib.sha256()
        for values in (self.h, self.theta, self.range_m):
            hashed.update(b"-" if values is None else values.tobytes())
        return hashed.hexdigest()
