# SPDX-License-Identifier: GPL-3.0-or-later
"""SCPI instruments on a loopback socket or a pseudo-terminal, as their makers describe them."""

import contextlib
import os
import socket
import threading
import tty

import numpy as np


class Instrument:
    """It answers `answers`, takes `settings`, and notes all else in its error queue.

    The reply to a reading whose number is in `late` comes only when the next line arrives.
    """

    settings = {}

    def __init__(self, answers=None, late=()):
        self.answers, self.late, self.state = answers or {}, late, dict(self.settings)
        self.errors, self.heard = ['-420,"Query UNTERMINATED"'], []  # Left by another program
        self.watts, self.readings = 1e-6, 0
        self._closing = contextlib.ExitStack()

    def on_socket(self):
        server = self._closing.enter_context(socket.create_server(("127.0.0.1", 0)))
        self._closing.callback(server.shutdown, socket.SHUT_RDWR)

        def accept():
            with contextlib.suppress(OSError):
                while True:
                    with server.accept()[0] as self.link, self.link.makefile("rb") as lines:
                        self._serve(lines, self.link.sendall)

        threading.Thread(target=accept, daemon=True).start()
        return f"TCPIP::127.0.0.1::{server.getsockname()[1]}::SOCKET"

    def on_serial_port(self):
        master, slave = os.openpty()
        tty.setraw(slave)
        self._closing.callback(os.close, slave)

        def serve():
            with os.fdopen(master, "rb") as lines:
                self._serve(lines, lambda reply: os.write(master, reply))

        threading.Thread(target=serve, daemon=True).start()
        return f"ASRL{os.ttyname(slave)}::INSTR"

    def close(self):
        self._closing.close()

    def _serve(self, lines, send):
        held = b""
        with contextlib.suppress(OSError):
            for line in lines:
                self.heard.append(line.decode().strip())
                before, reply = self.readings, self.obey(self.heard[-1].upper())
                reply = b"" if reply is None else f"{reply}\n".encode()
                is_late = self.readings > before and self.readings in self.late
                send(held + reply * (not is_late))
                held = reply * is_late

    def measure(self):
        self.readings += 1
        return self.watts

    def obey(self, line):
        name, _, value = line.partition(" ")
        if line in self.answers:
            return self.answers[line]
        if line == "SYST:ERR?":
            return self.errors.pop(0) if self.errors else '+0,"No error"'
        if line == "*CLS":
            self.errors.clear()
        elif name in self.state:
            self.state[name] = value
        else:
            self.errors.append('-113,"Undefined header"')
        return None


class Keysight(Instrument):
    """As the front panel leaves it: running freely, and here in watts."""

    settings = {"INIT:CONT": "ON", "TRIG:SOUR": "IMM", "TRIG:DEL:AUTO": "OFF", "UNIT:POW": "W"}
    filtered = 0.0

    def obey(self, line):
        if line != "READ?":
            return super().obey(line)
        if self.state["INIT:CONT"] != "OFF":
            return self.errors.append('-213,"Init ignored"')
        if self.state["TRIG:SOUR"] != "IMM":
            return self.errors.append('-214,"Trigger deadlock"')
        # Without the trigger's delay, its moving filter still holds the power before.
        share = 1 if self.state["TRIG:DEL:AUTO"] == "ON" else 0.25
        self.filtered += share * (self.measure() - self.filtered)
        dbm = 10 * np.log10(self.filtered) + 30
        return f"{dbm if self.state['UNIT:POW'] == 'DBM' else self.filtered:+.8E}"


class RohdeSchwarz(Instrument):
    """An NRP sensor. It has no READ?, and gives the old result until a measurement has ended."""

    settings = dict.fromkeys(("INIT:CONT", "SENS:AVER:COUN:AUTO", "SENS:AVER:TCON", "SENS:FREQ"))
    polls, result = 0, 0.0

    def obey(self, line):
        if line == "*RST":
            self.state = dict(self.settings)
        elif line == "INIT:IMM":
            self.polls = 2
        elif line == "STAT:OPER:COND?":
            self.polls -= 1
            if self.polls == 0:
                share = 1 if self.state["SENS:AVER:TCON"] == "REP" else 0.25
                self.result += share * (self.measure() - self.result)
            return 16 * (self.polls > 0)
        elif line == "FETCH?":
            return f"{self.result:.6e},0"
        else:
            return super().obey(line)
        return None
