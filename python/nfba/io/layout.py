# SPDX-License-Identifier: GPL-3.0-or-later
"""What a user says about a file, and what a reader makes of it."""

import dataclasses
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any

from numpy.typing import NDArray

from nfba import checks
from nfba.io import limits

CHOICES: dict[str, tuple[Any, ...]] = {
    "captures": ("continue", "restart"),
    "sweeps_in": ("rows", "columns"),
    "values": ("iq", "magnitude", "power", "db"),
    "phase_unit": ("deg", "rad"),
    "decimal": ("point", "comma"),
    "first_beam": (0, 1),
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

    def __post_init__(self) -> None:
        slot = checks.integer("samples_per_beam", self.samples_per_beam, 1, limits.SAMPLES_PER_BEAM)
        vars(self).update(
            samples_per_beam=slot,
            guard=checks.integer("guard", self.guard),
            skip=checks.integer("skip", self.skip, 0, 2**62),
            select=None if self.select is None else str(self.select),
        )
        if self.guard >= slot:
            raise ValueError(
                f"--guard ({self.guard}) must be less than --samples-per-beam ({slot}), "
                "which includes it"
            )
        for name, allowed in CHOICES.items():
            if (value := getattr(self, name)) is not None and value not in allowed:
                raise ValueError(f"{name} must be {listing(allowed, 'or')}, not {value!r}")
        if self.per_element and (slot > 1 or self.partial):
            raise ValueError("--per-element goes with neither --samples-per-beam nor --partial")

    def allow_only(self, kind: str, *names: str) -> None:
        """Refuses an option that the reader of this kind of file would ignore."""
        for field in dataclasses.fields(self):
            if field.name not in names and getattr(self, field.name) != field.default:
                raise ValueError(f"--{field.name.replace('_', '-')} does not apply to {kind}")


# The options that apply to every file without the nfba extension.
COMMON = ("samples_per_beam", "guard", "keep_offset", "per_element", "values")


@dataclasses.dataclass
class Stream:
    """A file's values in the order measured: whole sweeps, one after another.

    `chunks` starts a new pass each time, and gives 1-D pieces of any length, complex or
    magnitudes. `beams` is set if the sweeps hold only some beams of the codebook.
    """

    chunks: Callable[[], Iterator[NDArray[Any]]]
    sweeps: int
    beams: Sequence[int] | None = None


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
            + (": check --elements and --samples-per-beam" if count else "")
        )
    if rest:
        notes.append(f"the last sweep is truncated ({rest} of {length} values) and is left out")
    return sweeps
