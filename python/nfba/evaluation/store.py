# SPDX-License-Identifier: GPL-3.0-or-later
"""Finished blocks of trials, in an SQLite file, so that a run can resume after any kind of end."""

import contextlib
import sqlite3
from collections.abc import Iterable, Iterator

import numpy as np

from nfba._arrays.array import Reals
from nfba._support.files import PathLike, check_writable
from nfba.evaluation.metrics import SUMS_SHAPE

APPLICATION_ID = 0x4E464241  # "NFBA"
VERSION = 1


class Store:
    """Maps (series, block, trials) to sums. A series is one method and power in one setting."""

    def __init__(self, path: PathLike) -> None:
        self._path = check_writable(path)
        with self._open() as database:
            if not database.execute("SELECT 1 FROM sqlite_master").fetchone():
                database.executescript(
                    f"""BEGIN;
                    PRAGMA application_id = {APPLICATION_ID};
                    PRAGMA user_version = {VERSION};
                    CREATE TABLE IF NOT EXISTS blocks (
                        series TEXT, block INTEGER, trials INTEGER, sums BLOB,
                        PRIMARY KEY (series, block, trials));
                    COMMIT;"""
                )
            if database.execute("PRAGMA application_id").fetchone()[0] != APPLICATION_ID:
                raise ValueError("it was not made by `nfba evaluate`")
            if (version := database.execute("PRAGMA user_version").fetchone()[0]) != VERSION:
                raise ValueError(f"it has format version {version}: upgrade gr-nfba")

    def read(self, series: str) -> dict[tuple[int, int], Reals]:
        with self._open() as database:
            query = "SELECT block, trials, sums FROM blocks WHERE series = ?"
            return {
                (block, trials): np.frombuffer(sums, "<f8").reshape(SUMS_SHAPE)
                for block, trials, sums in database.execute(query, (series,))
            }

    def forget(self, series: Iterable[str]) -> None:
        with self._open() as database:
            database.executemany("DELETE FROM blocks WHERE series = ?", [(s,) for s in series])

    def write(self, block: int, trials: int, sums: dict[str, Reals]) -> None:
        rows = [(s, block, trials, values.astype("<f8").tobytes()) for s, values in sums.items()]
        with self._open() as database:
            database.executemany("INSERT OR REPLACE INTO blocks VALUES (?, ?, ?, ?)", rows)

    @contextlib.contextmanager
    def _open(self) -> Iterator[sqlite3.Connection]:
        # One connection for each transaction, since none may be open when the workers fork.
        try:
            with contextlib.closing(sqlite3.connect(self._path, timeout=60)) as database, database:
                yield database
        except (sqlite3.Error, TypeError, ValueError) as error:
            raise ValueError(f"cannot use {self._path} to keep progress: {error}") from None
