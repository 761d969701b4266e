# SPDX-License-Identifier: GPL-3.0-or-later
"""SigMF's `spatial` extension: a channel for each element, in one recording or a collection."""

import contextlib
import itertools
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from nfba._arrays.array import Reals
from nfba._estimation.snapshots import Sum
from nfba._support import checks
from nfba.io import limits
from nfba.io.layout import Layout
from nfba.io.samples import CHUNK
from nfba.io.scans.scan import Scan
from nfba.io.sigmf import files
from nfba.io.sigmf.dataset import Dataset

COLLECTION = ".sigmf-collection"
_GEOMETRY = "spatial:element_geometry"
_MOST_USERS = 1024  # So few samples that differ are more likely users than IQ.


def has_geometry(dataset: Dataset) -> bool:
    return dataset.channels > 1 and _geometry([dataset], {}) is not None


def read_collection(path: Path, layout: Layout, notes: list[str]) -> Scan:
    limits.check("the metadata", path.stat().st_size, limits.METADATA_BYTES)
    fields = files.parse(path.read_bytes(), "collection")["collection"]
    streams = fields.get("core:streams")
    if not isinstance(streams, list) or not 0 < len(streams) <= limits.CHANNELS:
        raise ValueError("core:streams must list its recordings")
    datasets = []
    for stream in streams:  # Before SigMF 1.2, each is a pair of name and hash.
        entry = stream[0] if isinstance(stream, list) and stream else stream
        name = files.plain_name("a stream", entry.get("name") if isinstance(entry, dict) else entry)
        if not (found := files.find(path.with_name(name.removesuffix(files.META)), None)):
            raise ValueError(f"its recording {name} is missing")
        datasets.append(Dataset(found, layout))
    datasets.sort(
        key=lambda d: checks.integer("channel_index", d.fields.get("spatial:channel_index", 0))
    )
    if sum(dataset.channels for dataset in datasets) < 4 or _geometry(datasets, fields) is None:
        raise ValueError(
            f"it is a SigMF collection with no {_GEOMETRY} for four or more channels: name one of "
            "its .sigmf-meta files"
        )
    return read(datasets, layout, notes, fields)


def read(datasets: list[Dataset], layout: Layout, notes: list[str], collection: Any = None) -> Scan:
    """Each capture's samples are snapshots of one user; with `--per-element`, each is a user."""
    layout.allow_only("SigMF with a spatial geometry", "per_element", "combine", "values")
    xyz, first = _geometry(datasets, collection or {}), datasets[0]
    if any(len(d.captures) != len(first.captures) or not d.datatype.is_complex for d in datasets):
        raise ValueError("its recordings must be complex, and have the same captures")
    captures = [n for n, c in enumerate(first.captures) if "spatial:calibration" not in c.fields]
    counts = [min(d.captures[n].count for d in datasets) for n in captures]
    if not captures or not all(counts):
        raise ValueError("it holds no samples but those for calibration")
    tuned: list[Any] = [first.captures[n].fields.get("core:frequency") for n in captures]
    known = all(type(f) in (int, float) and 0 < f < 1e15 for f in tuned)
    frequencies = np.array(tuned, float) if known else None
    band = known and len(set(tuned)) > 1
    if known and not band:
        frequencies = np.array(tuned[:1], float)

    def samples(at: int) -> Iterator[NDArray[Any]]:
        return _samples(datasets, captures[at], counts[at])

    def each_alone() -> Scan:
        limits.check(
            "its samples", 8 * sum(counts) * len(xyz), limits.ARRAY_BYTES, "give `combine=True`"
        )
        rows = itertools.chain.from_iterable(map(samples, range(len(captures))))
        return Scan(np.concatenate(list(rows))[..., None], frequencies, xyz)

    if layout.per_element and not layout.combine and not band:
        return each_alone()
    sums = [Sum() for _ in (captures if band or not layout.combine else captures[:1])]
    for at in range(len(captures)):
        for rows in samples(at):
            sums[at % len(sums)].add(rows)
    joined = [total.result() for total in sums]
    if not all(one.certain for one in joined):
        if band or layout.combine or sum(counts) > _MOST_USERS:
            raise ValueError(
                "its samples are not of one still source, or hold only noise: `per_element` "
                "aligns each sample alone"
            )
        notes.append("its samples differ, so each is aligned alone")
        return each_alone()
    channels = np.array([one.values for one in joined])[..., None]
    if band:
        return Scan(channels.T, frequencies, xyz)
    return Scan(channels, frequencies, xyz, noise_power=np.array([j.noise_power for j in joined]))


def _samples(datasets: list[Dataset], capture: int, count: int) -> Iterator[NDArray[Any]]:
    """Pieces of shape (samples, elements), with each recording's phase offset taken out."""
    step = max(CHUNK // sum(dataset.channels for dataset in datasets), 1)
    with contextlib.ExitStack() as stack:
        opened = [stack.enter_context(dataset.files.open()) for dataset in datasets]
        turns = []
        for dataset, file in zip(datasets, opened, strict=True):
            file.seek(dataset.captures[capture].byte)
            offset = dataset.captures[capture].fields.get("spatial:phase_offset", 0)
            turns.append(np.exp(-1j * np.radians(checks.real("spatial:phase_offset", offset))))
        for start in range(0, count, step):
            size = min(step, count - start)
            with np.errstate(all="ignore"):
                parts = [
                    d.datatype.decode(file.read(size * d.frame)).reshape(size, -1) * turn
                    for d, file, turn in zip(datasets, opened, turns, strict=True)
                ]
            yield np.hstack(parts)


def _geometry(datasets: list[Dataset], collection: dict[str, Any]) -> Any:
    """In our axes, (N, 3); None unless every channel has its point."""
    points: list[Any] = []
    for dataset in datasets:
        stated = (c.fields.get(_GEOMETRY) for c in dataset.captures)
        listed = next(
            filter(None, (*stated, dataset.fields.get(_GEOMETRY), collection.get(_GEOMETRY))), None
        )
        if not isinstance(listed, list):
            return None
        start = checks.integer(
            "channel_index", dataset.fields.get("spatial:channel_index", len(points))
        )
        own = (
            listed if len(listed) == dataset.channels else listed[start : start + dataset.channels]
        )
        if len(own) != dataset.channels:
            raise ValueError(f"{_GEOMETRY} has {len(listed)} points, too few for its channels")
        points += [item.get("point") if isinstance(item, dict) else item for item in own]
    return None if None in points else _our_axes(checks.numeric(_GEOMETRY, points))


def _our_axes(points: NDArray[Any]) -> Reals:
    """SigMF looks along +x, with y to the left and z up. A turn of the axes keeps their hand."""
    if points.shape[1:] != (3,):
        raise ValueError(f"each point of {_GEOMETRY} must be [x, y, z]")
    return points[:, [1, 2, 0]].astype(float)
