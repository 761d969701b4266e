# SPDX-License-Identifier: GPL-3.0-or-later
"""How a sweep is laid out in time, and how its samples become one value per beam."""

import dataclasses
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from nfba import _core
from nfba._arrays.array import Array, Complexes
from nfba._arrays.codebooks import in_sector, native_codebook
from nfba._support import checks

PAPER_SAMPLE_RATE = 1 / 1.04e-6
HELD_BEAM = -1
_MOST_SAMPLES = 2**26


@dataclasses.dataclass(frozen=True, eq=False)
class SweepPlan:
    """What the array, the scheduler and a recording must agree on. The defaults are the paper's.

    Args:
        array: The antenna array.
        sample_rate: In Hz.
        slot_samples: Samples on each beam, guard included.
        guard_samples: Discarded at the start of each slot.
        delay_samples: How long after its command time a beam shows in the samples.
        lead: Seconds by which a command must be ahead of the samples. For an untimed array, the
            wait for samples in flight after each acknowledgement.
        chains: RF chains, from 1 to 16, each measuring its own beam in a slot.
        pilot: The samples that the user repeats, with a mean power of 1; None for a carrier.
        acquire: Search each sweep for the pilot's timing, for radios that share no clock.
        codebook: Beams of shape (beams, N); None for the DFT beams.
        sector_deg: (min, max). Sets `codebook` to the DFT beams that cover these angles.
        elevation_deg: The same, for the rows of a plane's beams.
        mirror: Measure the beams forth and back, and drop a sweep whose passes disagree. This
            catches late commands, of which a USRP gives no notice.
        reference_every: Add a slot on the held beam for every so many, to estimate the carrier
            offset when slots are too short to show it; 0 for none.
        max_offset: The largest carrier offset to look for, in Hz; 0 to leave it in.
        timed: False for an array that changes beam when told to, and acknowledges each change.
    """

    array: Array
    _: dataclasses.KW_ONLY
    sample_rate: float = PAPER_SAMPLE_RATE
    slot_samples: int = 1
    guard_samples: int = 0
    delay_samples: int = 0
    lead: float = 1e-4
    chains: int = 1
    pilot: Any = dataclasses.field(default=None, repr=False)
    acquire: bool = False
    codebook: Any = dataclasses.field(default=None, repr=False)
    sector_deg: dataclasses.InitVar[tuple[float, float] | None] = None
    mirror: bool = False
    reference_every: int = 0
    max_offset: float = 10e3
    timed: bool = True
    elevation_deg: dataclasses.InitVar[tuple[float, float] | None] = None

    def __post_init__(
        self,
        sector_deg: tuple[float, float] | None,
        elevation_deg: tuple[float, float] | None = None,
    ) -> None:
        checks.instance("array", self.array, Array)
        if sector_deg is not None or elevation_deg is not None:
            if self.codebook is not None:
                raise ValueError("sector_deg chooses among the DFT beams: give it or codebook")
            vars(self)["codebook"] = in_sector(self.array, sector_deg, elevation_deg)
        slot = checks.integer("slot_samples", self.slot_samples, 1, _MOST_SAMPLES)
        vars(self).update(
            sample_rate=checks.real("sample_rate", self.sample_rate, 1, 1e10),
            slot_samples=slot,
            guard_samples=checks.integer("guard_samples", self.guard_samples, 0, slot - 1),
            delay_samples=checks.integer(
                "delay_samples", self.delay_samples, -_MOST_SAMPLES, _MOST_SAMPLES
            ),
            lead=checks.real("lead", self.lead, 0, 60),
            chains=checks.integer("chains", self.chains, 1, 16),
            pilot=_frozen("pilot", self.pilot),
            codebook=_frozen("codebook", self.codebook),
            reference_every=checks.integer("reference_every", self.reference_every),
            max_offset=checks.real("max_offset", self.max_offset, 0, 1e10),
        )
        for name in ("acquire", "mirror", "timed"):
            vars(self)[name] = checks.flag(name, getattr(self, name))
        if self.pilot is not None and self.pilot.ndim != 1:
            raise ValueError(f"pilot must have shape (samples,), not {self.pilot.shape}")
        self.native()

    def __str__(self) -> str:
        return f"{self.beams} beams"

    def native(self) -> Any:
        """The C++ object, for blocks."""
        return _core.SweepPlan(
            codebook=native_codebook(self.array, self.codebook),
            sample_rate=self.sample_rate,
            slot=self.slot_samples,
            guard=self.guard_samples,
            delay=self.delay_samples,
            lead=max(1, round(self.lead * self.sample_rate)),
            chains=self.chains,
            pilot=[1] if self.pilot is None else self.pilot,
            acquire=self.acquire,
            mirror=self.mirror,
            reference_every=self.reference_every,
            max_offset=self.max_offset,
            timed=self.timed,
        )

    @property
    def beams(self) -> int:
        """The length of a sweep's vector."""
        return self.array.elements if self.codebook is None else len(self.codebook)

    @property
    def matrix(self) -> Complexes:
        """The beams, shape (beams, N), also when `codebook` is None."""
        return self.array.dft_codebook() if self.codebook is None else self.codebook

    @property
    def layout(self) -> NDArray[np.int_]:
        """The beam of each chain in each slot, shape (slots, chains); -1 is the held beam."""
        return np.reshape(self.native().layout(self.beams), (-1, self.chains))

    @property
    def sweep_samples(self) -> int:
        """Samples of each chain in one sweep."""
        return self.native().sweep_samples()

    @property
    def averaged_samples(self) -> int:
        """Samples that go into one beam's value."""
        return self.native().averaged()

    @property
    def duration(self) -> float:
        """Of one sweep, in seconds."""
        return self.sweep_samples / self.sample_rate

    def reader(self) -> "SweepReader":
        return SweepReader(self)

    def to_dict(self) -> dict[str, Any]:
        """All but the array and the codebook, as JSON can hold it."""
        values = {name: getattr(self, name) for name in _stored_names()}
        if self.pilot is not None:
            values["pilot"] = self.pilot.view(np.float32).reshape(-1, 2).tolist()
        return values

    @classmethod
    def from_dict(
        cls, array: Array, values: Mapping[str, Any], codebook: ArrayLike | None = None
    ) -> "SweepPlan":
        """The inverse of `to_dict`."""
        if unknown := sorted(set(values) - set(_stored_names())):
            raise ValueError(f"a sweep plan has no setting {unknown[0]!r}")
        pilot = values.get("pilot")
        if pilot is not None:
            pairs = checks.numeric("pilot", pilot)
            if pairs.ndim != 2 or pairs.shape[1] != 2:
                raise ValueError("pilot must be a list of [I, Q] pairs")
            pilot = pairs[:, 0] + 1j * pairs[:, 1]
        return cls(array, codebook=codebook, **{**values, "pilot": pilot})


def as_plan(plan: SweepPlan | Array) -> SweepPlan:
    """An array stands for its default plan."""
    if isinstance(plan, Array):
        return SweepPlan(plan)
    if not isinstance(plan, SweepPlan):
        raise ValueError(f"plan must be an nfba.SweepPlan or an nfba.Array, not {plan!r}")
    return plan


def _stored_names() -> list[str]:
    return [f.name for f in dataclasses.fields(SweepPlan) if f.name not in ("array", "codebook")]


def _frozen(name: str, values: ArrayLike | None) -> Complexes | None:
    if values is None:
        return None
    copy = np.array(checks.numeric(name, values), np.complex64, order="C")
    copy.flags.writeable = False
    return copy


class Reading(NamedTuple):
    """One sweep's values, and what was learnt on the way."""

    values: Complexes
    fault: str | None  # Why the scheduler would drop the sweep
    carrier_offset_hz: float
    pilot_offset: int
    noise_power: float  # In one value; 0 where slots are too short to tell
    delay_samples: int = 0  # By which the beams' edges were late, where that mattered
    repairs: tuple[str, ...] = ()  # What was taken out of the samples


class SweepReader:
    """The scheduler's own step from IQ to a sweep. Give it a run's sweeps in order: it carries
    the carrier offset and the pilot's timing from each to the next."""

    def __init__(self, plan: SweepPlan) -> None:
        self._native = _core.SweepReader(plan.native())
        self._shape = (plan.chains, plan.sweep_samples)

    def measure(self, iq: ArrayLike, start: int = 0, recut: bool = False) -> Reading:
        """Read IQ of shape (chains, sweep_samples) whose first sample is at sample time `start`.

        With `recut`, a mirrored sweep whose beams were all late alike is cut again, not refused.
        """
        samples = np.atleast_2d(checks.numeric("iq", iq))
        if samples.shape != self._shape:
            raise ValueError(f"iq must have shape {self._shape}, not {samples.shape}")
        *found, bits = self._native.read(
            samples, checks.integer("start", start, -(2**60), 2**60), recut
        )
        repairs = tuple(name for bit, name in enumerate(_core.repair_names) if bits >> bit & 1)
        return Reading._make([*found, repairs])

    def unwind(self, iq: ArrayLike, start: int = 0) -> Complexes:
        """Any one chain's samples without the pilot and the carrier offset, as the last `measure`
        found them."""
        time = checks.integer("start", start, -(2**60), 2**60)
        return self._native.unwind(checks.numeric("iq", iq), time)

    def read(self, iq: ArrayLike, start: int = 0) -> Complexes | None:
        """Only the values, shape (beams,); None for a sweep that the scheduler would drop."""
        reading = self.measure(iq, start)
        return None if reading.fault else reading.values
