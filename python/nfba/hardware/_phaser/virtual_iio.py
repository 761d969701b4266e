# SPDX-License-Identifier: GPL-3.0-or-later
"""Stand-ins for libiio's objects, as far as pyadi-iio's CN0566 and AD9361 classes use them."""

import contextlib
from collections.abc import Callable, Iterator, Mapping, Sequence
from types import SimpleNamespace
from typing import Any
from unittest import mock

import numpy as np


class Attribute:
    def __init__(self, value: object = 0, written: Callable[[], None] = lambda: None) -> None:
        self._value, self._written = str(value), written

    @property
    def value(self) -> str:
        return self._value

    @value.setter
    def value(self, value: str) -> None:
        self._value = value
        self._written()


class Attributes(dict[str, Attribute]):
    """Whatever is asked for exists, and reads 0 until it is written."""

    def __missing__(self, name: str) -> Attribute:
        return self.setdefault(name, Attribute())


class Channel:
    data_format = SimpleNamespace(is_signed=True, length=16, is_be=False)

    def __init__(self, name: str, output: bool) -> None:
        self.id, self.name, self.output, self.enabled = name, None, output, False
        self.attrs = Attributes(label=Attribute(name))

    def read(self, buffer: "Buffer") -> bytes:
        """voltage0 and voltage1 are I and Q of the first receiver, and so on."""
        receiver, part = divmod(int(self.id.removeprefix("voltage")), 2)
        samples = buffer.samples[receiver]
        return (samples.imag if part else samples.real).astype(np.int16).tobytes()


class Device:
    def __init__(self, name: str, listed: Sequence[str] = ()) -> None:
        self.name = self.label = name
        self.attrs, self.debug_attrs = Attributes(), Attributes()
        self._found: dict[tuple[str, bool], Channel] = {}
        self.channels = [self.find_channel(name, True) for name in listed]
        self.kernel_buffers = 4  # libiio's default
        self.take: Callable[[int], Any] | None = None

    def find_channel(self, name: str, output: bool = False) -> Channel:
        if (name, output) not in self._found:
            self._found[name, output] = Channel(name, output)
        return self._found[name, output]

    def text(self, channel: str, name: str, output: bool = False) -> str:
        return self.find_channel(channel, output).attrs[name].value

    def set_kernel_buffers_count(self, count: int) -> None:
        self.kernel_buffers = count

    def reg_write(self, address: int, value: int) -> None:
        """Registers that no attribute shows change nothing here."""


class Buffer:
    """The kernel fills its buffers as soon as it has them, so a refill gives an old one."""

    def __init__(self, device: Device, size: int, cyclic: bool = False) -> None:
        assert device.take
        self._take, self._size = device.take, size
        self._filled = [self._take(size) for _ in range(device.kernel_buffers)]

    def refill(self) -> None:
        self._filled.append(self._take(self._size))
        self.samples = self._filled.pop(0)


class Context:
    def __init__(self, devices: Sequence[Device]) -> None:
        self.devices = list(devices)
        self.seconds = 0.0  # Its own time, which passes as buffers are taken and as the host waits

    def find_device(self, name: str) -> Device | None:
        return next((device for device in self.devices if device.name == name), None)


@contextlib.contextmanager
def serving(contexts: Mapping[str, Context]) -> Iterator[None]:
    """Meanwhile pyadi-iio finds these by their URIs, and nothing else: no socket is opened."""

    class Opener:
        def __new__(cls, uri: str) -> Any:
            return contexts[uri]

    def sleep(seconds: float) -> None:
        for context in contexts.values():
            context.seconds += seconds

    try:
        import adi.cn0566  # noqa: F401
    except (ImportError, OSError) as error:
        raise ValueError(f"the Phaser needs the extra `adi` (pyadi-iio): {error}") from None
    with (
        mock.patch.multiple("iio", Context=Opener, Buffer=Buffer, scan_contexts=dict),
        mock.patch("adi.cn0566.sleep", sleep),
        mock.patch("nfba.hardware._phaser.adar1000.sleep", sleep),
    ):
        yield
