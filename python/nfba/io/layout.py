# SPDX-License-Identifier: GPL-3.0-or-later
"""What a user says about a file, and what a reader makes of it."""

import contextlib
import dataclasses
import lzma
import tarfile
import warnings
import zipfile
import zlib
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from nfba._support import checks, units
from nfba._support.files import PathLike
from nfba.io import limits

_DAMAGE = (EOFError, NotImplementedError, RuntimeError, OverflowError, zlib.error, lzma.LZMAError)
CHOICES: dict[str, tuple[Any, ...]] = {
    "captures": ("continue", "restart"),
    "sweeps_in": ("rows", "columns"),
    "values": ("iq", "magnitude", "power", "db", "loss"),
    "phase_unit": ("deg", "rad"),
    "decimal": ("point", "comma"),
    "first_beam": (0, 1),
    "angle_unit": ("deg", "rad", "sin"),
    "angle_frame": ("sines", "az-el", "theta-phi"),
    "position_unit": (*units.METRES, "lambda"),
    "phase_sign": (1, -1),
}


@dataclasses.dataclass(frozen=True)
class Layout:
    """Each field is the `nfba align` flag of the same name; docs/files.md explains them."""

    dtype: str | None = None
    samples_per_beam: int = 1
    guard: int = 0
    keep_offset: bool = False
    skip: int = 0
    captures: str | None = None
    select: str | None = None
    sweeps_in: str | None = None
    per_element: bool = False
    values: str | None = None
    columns: str | None = None
    phase_unit: str | None = None
    decimal: str | None = None
    first_beam: int | None = None
    partial: bool = False
    angles: Sequence[float] | None = None
    elevations: Sequence[float] | None = None
    angle_unit: str | None = None
    angle_frame: str | None = None
    phase_sign: int | None = None
    frequencies: Sequence[float | str] | None = None
    position_unit: str | None = None
    order: str | None = None
    combine: bool = False
    sweeps: int | None = None
    keep_clipped: bool = False

    def __post_init__(self) -> None:
        slot = checks.integer("samples_per_beam", self.samples_per_beam, 1, limits.SAMPLES_PER_BEAM)
        vars(self).update(
            samples_per_beam=slot,
            guard=checks.integer("guard", self.guard),
            skip=checks.integer("skip", self.skip, 0, 2**62),
            select=None if self.select is None else str(self.select),
        )
        for name in ("angles", "elevations", "frequencies"):
            if (listed := getattr(self, name)) is not None:
                vars(self)[name] = tuple(np.ravel(np.array(listed, object)).tolist())
        if self.sweeps is not None:
            vars(self)["sweeps"] = checks.integer("sweeps", self.sweeps, 1, 2**62)
        if self.elevations is not None and self.angles is None:
            raise ValueError("`elevations` goes with `angles`")
        if self.frequencies == ():
            raise ValueError("`frequencies` must list them, or be START STOP STEP")
        if self.guard >= slot:
            raise ValueError(
                f"`guard` ({self.guard}) must be less than `samples_per_beam` ({slot}), "
                "which includes it"
            )
        for name, allowed in CHOICES.items():
            if (value := getattr(self, name)) is not None and value not in allowed:
                raise ValueError(f"{name} must be {listing(allowed, 'or')}, not {value!r}")
        if self.per_element and (slot > 1 or self.partial):
            raise ValueError("`per_element` goes with neither `samples_per_beam` nor `partial`")

    def allow_only(self, kind: str, *names: str) -> None:
        """Refuses an option that the reader of this kind of file would ignore."""
        for field in dataclasses.fields(self):
            if field.name not in names and getattr(self, field.name) != field.default:
                raise ValueError(f"`{field.name}` does not apply to {kind}")


# The options that apply to every file of sweeps without the nfba extension.
COMMON = (
    *("samples_per_beam", "guard", "keep_offset", "per_element", "values", "combine", "sweeps"),
    *("angles", "elevations", "angle_unit", "angle_frame", "keep_clipped", "phase_sign"),
)
# The same for scans.
SCANS = ("per_element", "select", "position_unit", "combine", "phase_sign", "keep_clipped")


@dataclasses.dataclass
class Stream:
    """A file's values in the order measured: whole sweeps, one after another.

    `chunks` starts a new pass each time, and gives 1-D pieces of any length, complex or
    magnitudes. `beams` is set if the sweeps hold only some beams of the codebook.

    Attributes:
        directions: (theta, theta_y) of each beam, if the file says where they pointed.
        lines: Of each (sweep, beam), in a table.
        unmarked: If nothing but the count says where a sweep ends: like `chunks`, but with what
            follows the last whole sweep.
        saved_whole: Whether the file is of a kind that is written at once, and seldom cut short.
        rail: The largest I or Q that the samples' type can hold.
        snapshots: How many sweeps in a row are one user's, if the file's shape says.
        overruled: The `Angles` that the file lists for its first sweep, if the beams were given.
        times: Numbers that rise with time, for each (sweep, beam), where `lines` do not say.
    """

    chunks: Callable[[], Iterator[NDArray[Any]]]
    sweeps: int
    beams: Sequence[int] | None = None
    directions: NDArray[Any] | None = None
    lines: NDArray[Any] | None = None
    unmarked: Callable[[], Iterator[NDArray[Any]]] | None = None
    saved_whole: bool = False
    rail: float | None = None
    snapshots: int | None = None
    overruled: Any = None
    times: NDArray[Any] | None = None


@contextlib.contextmanager
def library_errors() -> Iterator[None]:
    """A damaged file makes the libraries that read it raise nearly any exception."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield
    except ValueError:
        raise
    except Exception as error:
        raise ValueError(f"it is damaged or cut short ({type(error).__name__}: {error})") from None


@contextlib.contextmanager
def reading(path: PathLike) -> Iterator[None]:
    """Gives every fault as a ValueError that names the file."""
    try:
        yield
    except OSError as error:
        raise ValueError(f"cannot read {path}: {error.strerror or error}") from None
    except ValueError as error:
        raise ValueError(f"cannot read {path}: {error}") from None
    except (tarfile.TarError, zipfile.BadZipFile, *_DAMAGE) as error:
        raise ValueError(f"cannot read {path}: it is damaged or cut short ({error})") from None


def listing(items: Iterable[Any], joint: str = "and", most: int = 8) -> str:
    """`a, b and c`, cut short if long."""
    words = [str(item)[:40] for item in items]
    if len(words) > most:
        return f"{', '.join(words[:most])} {joint} {len(words) - most} more"
    return f" {joint} ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))


def whole_sweeps(count: int, length: int, notes: list[str]) -> int:
    """How many sweeps of `length` values there are in `count`. Reports a truncated last one."""
    sweeps, rest = divmod(count, length)
    if not sweeps:
        raise ValueError(
            f"it holds no whole sweep, only {count} of the {length} values that one takes"
            + (": check `elements` and `samples_per_beam`, or give `angles`" if count else "")
        )
    if rest:
        notes.append(f"the last sweep is truncated ({rest} of {length} values) and is left out")
    return sweeps
