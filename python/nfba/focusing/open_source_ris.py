# SPDX-License-Identifier: GPL-3.0-or-later
"""OpenSourceRIS tiles (mheinri/OpenSourceRIS), on USB serial ports."""

import contextlib
import time
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from nfba._arrays.array import Array
from nfba._arrays.surface import Surface
from nfba._support import checks

SIDE = 16
# The pitch along a row and along a column, and where the two states lie 180 degrees apart.
SPACING = (0.020, 0.013)
FREQUENCY = 5.53e9
_BAUD = 115_200
_TRIES = 3


class _Tile:
    def __init__(self, port: str, timeout: float) -> None:
        import serial

        self.port, self._timeout = port, timeout
        with self._named():
            self._serial = serial.Serial(
                port, _BAUD, timeout=timeout, write_timeout=timeout, exclusive=True
            )

    @contextlib.contextmanager
    def _named(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise OSError(f"cannot use the surface's port {self.port}: {error}") from None

    def send(self, line: str) -> None:
        with self._named():
            self._serial.write(line.encode() + b"\n")

    def lines(self) -> Iterator[str]:
        """Those that come within the timeout, in upper case."""
        deadline = time.monotonic() + self._timeout
        while time.monotonic() < deadline:
            with self._named():
                line = self._serial.read_until(size=256)
            if text := line.decode(errors="replace").strip().upper():
                yield text

    def unasked(self) -> list[bytes]:
        """Takes the lines that are waiting."""
        with self._named():
            return self._serial.read(self._serial.in_waiting).upper().split()

    def _ask(self, line: str, start: str) -> str:
        """The reply that begins so, or the news of a restart, or else the last line heard. The
        firmware drops what arrives before it has replied, so nothing may be sent until then."""
        self.send(line)
        heard = ""
        for heard in self.lines():
            if heard.startswith((start, "#READY")):
                break
        return heard

    def insist(self, digits: str) -> None:
        """An OK may be an earlier command's, so only the pattern read back counts."""
        heard = ""
        for _ in range(_TRIES):
            self._ask(f"\n!0x{digits}", "#OK")  # The first newline ends any broken command.
            if (heard := self._ask("?Pattern", "#0X")) == f"#0X{digits}":
                return
        cause = f"its last reply was {heard[:70]!r}" if heard else "it does not reply"
        raise OSError(f"the surface on {self.port} does not take a pattern: {cause}")

    def close(self) -> None:
        self._serial.close()


class OpenSourceRis:
    """One or more tiles of 16 x 16 elements with two states. The ports open at the first `set`.

    Seen from the front, x runs to the right and y upward, from the centre of all the tiles.

    Args:
        ports: One for each tile, in reading order from the front.
        columns: Tiles side by side; all of them by default.
        spacing: (dx, dy) between elements, in metres.
        gap: (dx, dy) that is added between two tiles.
        feed: As for `Surface`.
        timeout: Seconds to wait for a reply.

    Attributes:
        surface: For the search.
    """

    _reopens = True

    def __init__(
        self,
        ports: str | Sequence[str],
        columns: int | None = None,
        frequency: float = FREQUENCY,
        spacing: tuple[float, float] = SPACING,
        gap: tuple[float, float] = (0.0, 0.0),
        feed: ArrayLike | None = None,
        timeout: float = 1.0,
    ) -> None:
        self.ports = (
            ports.replace(",", " ").split() if isinstance(ports, str) else [*map(str, ports)]
        )
        count = len(self.ports)
        if not 1 <= count <= 16 or len(set(self.ports)) < count:
            raise ValueError(f"ports must name from 1 to 16 different serial ports, not {ports!r}")
        across = count if columns is None else checks.integer("columns", columns, 1, count)
        if count % across:
            raise ValueError(f"columns must divide the {count} tiles into whole rows, not {across}")
        self._shape = (count // across, SIDE, across, SIDE)
        array = Array.planar(SIDE * across, SIDE * count // across, frequency, spacing)
        if any(gap := checks.pair("gap", gap)):
            row, column = np.divmod(np.arange(array.elements), array.columns)
            xy = array.xyz[:, :2] + np.column_stack([column, row]) // SIDE * gap
            array = Array.from_positions(xy - xy.mean(axis=0), frequency)
        self.surface = Surface(array, (1, -1), feed)
        self._timeout = checks.real("timeout", timeout, 1e-3, 60)
        self._tiles: list[_Tile] = []
        self._trusted = False

    def __str__(self) -> str:
        return ", ".join(self.ports)

    def set(self, setting: ArrayLike) -> None:
        """Returns once every tile has taken its part."""
        bits: Any = self.surface.factors(setting).real < 0
        if bits.ndim != 1:
            raise ValueError(f"setting must be one pattern, not of shape {bits.shape}")
        # A tile counts from its top left, and our rows count from the bottom.
        parts = bits.reshape(self._shape)[::-1, ::-1].swapaxes(1, 2).reshape(-1, SIDE * SIDE)
        digits = [np.packbits(part).tobytes().hex().upper() for part in parts]
        for port in self.ports[len(self._tiles) :]:
            self._tiles.append(_Tile(port, self._timeout))
        # After an exchange that was cut short, or at the start, old replies may still come.
        quick, self._trusted = self.holds() and self._trusted, False
        for tile, text in zip(self._tiles, digits, strict=True):
            if quick:
                tile.send(f"!0x{text}")
        for tile, text in zip(self._tiles, digits, strict=True):
            if not quick or next(tile.lines(), "") != "#OK":
                tile.insist(text)
        self._trusted = True

    def holds(self) -> bool:
        """False if a tile restarted since the last `set`."""
        heard = [word for tile in self._tiles for word in tile.unasked()]
        self._trusted &= not heard
        return all(word.startswith((b"#OK", b"#0X")) for word in heard)  # Those are just late.

    def close(self) -> None:
        """The tiles keep their pattern."""
        while self._tiles:
            self._tiles.pop().close()
        self._trusted = False
