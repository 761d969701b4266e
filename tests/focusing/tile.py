# SPDX-License-Identifier: GPL-3.0-or-later
"""An OpenSourceRIS tile on a pseudo-terminal, which behaves as its firmware's source says."""

import os
import re
import select
import threading
import tty

import numpy as np

BANNER = "\nOpen Source RIS\nRow count: 16\nColumn count: 16\n\n#READY!\n"
_END = b"\x04"


class Tile:
    """It discards what arrives while it handles a line, and does not answer a bad one.

    `mishaps` says what happens to the n-th pattern: "silence", "reset", or "late" for an OK that
    takes until the next line, which is then lost.
    """

    def __init__(self, mishaps=None):
        self.master, self.slave = os.openpty()
        tty.setraw(self.slave)
        self.port, self.digits = os.ttyname(self.slave), "0" * 64
        self.mishaps, self.count, self.mute, self.late = mishaps or {}, 0, False, False
        self.thread = threading.Thread(target=self.serve)
        self.thread.start()

    def say(self, text):
        os.write(self.master, text.encode())

    def restart(self):
        self.digits = "0" * 64
        self.say(BANNER)

    def serve(self):
        heard = b""
        while _END not in heard:
            heard += os.read(self.master, 4096)
            if line := re.search(rb"[!?][^\n]*\n", heard):
                while select.select([self.master], [], [], 0)[0]:
                    heard += os.read(self.master, 4096)
                if not self.mute:
                    self.obey(line[0].decode().upper()[:-1])
                heard = _END * (_END in heard)

    def obey(self, line):
        if self.late:
            self.late = False
            self.say("#OK\n")
        elif line == "?PATTERN":
            self.say(f"#0X{self.digits}\n")
        elif re.fullmatch("!0X[0-9A-F]{64}", line):
            self.count += 1
            mishap = self.mishaps.get(self.count)
            if mishap == "reset":
                self.restart()
            elif mishap != "silence":
                self.digits, self.late = line[3:], mishap == "late"
                self.say("" if self.late else "#OK\n")

    def picture(self):
        """As seen from the front."""
        return np.unpackbits(np.frombuffer(bytes.fromhex(self.digits), np.uint8)).reshape(16, 16)

    def close(self):
        os.write(self.slave, _END)
        self.thread.join()
        os.close(self.master), os.close(self.slave)
