# SPDX-License-Identifier: GPL-3.0-or-later
"""Finds the two files of a SigMF recording, side by side or in an archive.

The `sigmf` package unpacks a compressed archive into memory and refuses a dataset that was cut
short, so reading goes through the standard library's streams.
"""

import contextlib
import dataclasses
import json
import tarfile
import zipfile
from collections.abc import Callable, Iterator
from pathlib import Path, PurePosixPath
from typing import IO, Any

from nfba.io import limits
from nfba.io.layout import listing
from nfba.io.tables.text import decode

META, DATA = ".sigmf-meta", ".sigmf-data"
ARCHIVES = (".sigmf", ".sigmf.gz", ".sigmf.xz", ".sigmf.zip", ".tar", ".tar.gz", ".tgz", ".zip")

_Open = Callable[[str], IO[bytes]]


@dataclasses.dataclass(frozen=True)
class Files:
    metadata: dict[str, Any]  # with an object under "global"
    size: int  # of the dataset
    open: Callable[[], contextlib.AbstractContextManager[IO[bytes]]]
    beside: Path  # the metadata file, or the archive
    selected: bool = False  # whether `select` chose among an archive's recordings


def find(path: Path, select: str | None) -> Files | None:
    """The recording that `path` names; None if it is not SigMF."""
    suffix = path.suffix.lower()
    if path.is_file() and path.name.lower().endswith(ARCHIVES):
        return _from_archive(path, select)
    if not path.is_file():
        meta = _sibling(path, path.name + META) if path.name else None
    else:
        meta = path if suffix == META else _sibling(path, path.stem + META)
    if meta is None:
        if suffix == DATA and path.is_file():
            raise ValueError(
                f"its metadata, {path.stem}{META}, is missing: to read the samples without it, "
                "give `dtype`"
            )
        return None
    # Under another suffix, the file is a recording's dataset only if the metadata says so.
    bystander = path.is_file() and suffix not in (META, DATA)
    try:
        limits.check("the metadata", meta.stat().st_size, limits.METADATA_BYTES)
        metadata = parse(meta.read_bytes())
        name = _dataset_name(metadata, meta.stem)
    except ValueError:
        if bystander:
            return None
        raise
    if bystander and name != path.name:
        return None
    data = path if suffix == DATA else _sibling(meta, name) or _sibling(meta, meta.stem + DATA)
    if data is None:
        raise ValueError(f"its samples, {name}, are missing")
    return Files(metadata, data.stat().st_size, lambda: data.open("rb"), meta)


def _sibling(path: Path, name: str) -> Path | None:
    """The file of that name beside `path`, with its suffix in either case."""
    plain = path.parent / name
    return next((p for p in (plain, plain.with_suffix(plain.suffix.upper())) if p.is_file()), None)


def parse(content: bytes, top: str = "global") -> dict[str, Any]:
    try:
        metadata = json.loads(decode(content))
    except (ValueError, RecursionError) as error:
        raise ValueError(f"the metadata is not valid JSON ({error})") from None
    if not isinstance(metadata, dict) or not isinstance(metadata.get(top), dict):
        raise ValueError(f'the metadata is not SigMF: it has no "{top}" object')
    return metadata


def _dataset_name(metadata: dict[str, Any], stem: str) -> str:
    return plain_name("core:dataset", metadata["global"].get("core:dataset") or stem + DATA)


def plain_name(key: str, name: Any) -> str:
    """Metadata may name a file beside it, and no other."""
    if not isinstance(name, str) or name in ("", ".", "..") or set(name) & set("/\0"):
        raise ValueError(f"{key} must be a file name with no folder, not {str(name)[:60]!r}")
    return name


@contextlib.contextmanager
def _members(path: Path) -> Iterator[tuple[dict[str, int], _Open]]:
    """The size of each file in an archive, and a way to open one. Nothing is unpacked to disk."""
    with path.open("rb") as file:
        is_zip = file.read(2) == b"PK" and zipfile.is_zipfile(file)
    if is_zip:
        with zipfile.ZipFile(path) as zipped:
            yield {i.filename: i.file_size for i in zipped.infolist()}, zipped.open
        return
    if not tarfile.is_tarfile(path):
        raise ValueError("it is not a SigMF archive: it is neither a whole tar nor a zip file")
    with tarfile.open(path) as tar:
        entries = {}
        for count, entry in enumerate(tar):
            if count >= limits.MEMBERS:
                raise ValueError(f"it holds more than the limit of {limits.MEMBERS} files")
            if entry.isfile():
                entries[entry.name] = entry
        extract: Any = tar.extractfile
        yield {name: e.size for name, e in entries.items()}, lambda name: extract(entries[name])


def _from_archive(path: Path, select: str | None) -> Files:
    with _members(path) as (sizes, open_member):
        members = {PurePosixPath(name): name for name in sizes}
        # macOS adds a ._NAME for each file.
        metas = [m for m in members if m.suffix.lower() == META and not m.name.startswith("._")]
        if not metas:
            raise ValueError(f"the archive holds no {META} file")
        named = [m for m in metas if select in (m.stem, str(m.with_suffix("")))]
        if len(named or metas) > 1:
            raise ValueError(
                f"the archive holds the recordings {listing(m.with_suffix('') for m in metas)}: "
                "choose one with `select`"
            )
        meta = (named or metas)[0]
        limits.check("the metadata", sizes[members[meta]], limits.METADATA_BYTES)
        metadata = parse(open_member(members[meta]).read(limits.METADATA_BYTES))
    wanted = meta.with_name(_dataset_name(metadata, meta.stem))
    name = members.get(wanted) or members.get(meta.with_suffix(DATA))
    if name is None:
        raise ValueError(f"the archive lacks the samples, {wanted}")

    @contextlib.contextmanager
    def open_data() -> Iterator[IO[bytes]]:
        with _members(path) as (_, open_again), open_again(name) as file:
            yield file

    return Files(metadata, sizes[name], open_data, path, bool(named))
