# SPDX-License-Identifier: GPL-3.0-or-later
"""Prints the folder for packages under a prefix: one that Python searches, if there is any."""

import site
import sys
from pathlib import Path

prefix = Path(sys.argv[1])
searched = (Path(folder) for folder in site.getsitepackages())
inside = [
    folder.relative_to(prefix) for folder in searched if folder.is_relative_to(prefix / "lib")
]
print(inside[0] if inside else "lib/python{}.{}/site-packages".format(*sys.version_info))
