# SPDX-License-Identifier: GPL-3.0-or-later
"""Loading a user's own code, named as MODULE:NAME."""

import contextlib
import importlib
import importlib.util
import sys
from pathlib import Path
from types import ModuleType
from typing import Any


def load_module(source: str) -> ModuleType:
    """`source` is a .py file, or a module that is installed or lies in the working folder."""
    if str(Path.cwd()) not in sys.path:
        sys.path.append(str(Path.cwd()))
    try:
        with contextlib.redirect_stdout(sys.stderr):
            return _load_file(source) if source.endswith(".py") else importlib.import_module(source)
    except (ImportError, OSError, SyntaxError) as error:
        raise ValueError(f"cannot load {source}: {error}") from None


def load(flag: str, text: str, modules: dict[str, ModuleType] | None = None) -> Any:
    """What `text` names. Flags that share `modules` run a file only once."""
    source, _, name = text.rpartition(":")
    if not source or source.startswith(".") and not source.endswith(".py"):
        raise ValueError(f"{flag} must be MODULE:NAME, not {text!r}")
    modules = {} if modules is None else modules
    try:
        modules[source] = modules.get(source) or load_module(source)
    except ValueError as error:
        raise ValueError(f"{flag} must be MODULE:NAME: {error}") from None
    if not hasattr(modules[source], name):
        raise ValueError(f"{flag} must be MODULE:NAME, but {source} has no {name!r}")
    return getattr(modules[source], name)


def _load_file(source: str) -> ModuleType:
    path = Path(source).resolve()
    spec = importlib.util.spec_from_file_location(f"nfba_plugin_{path.stem}", path)
    assert spec is not None
    module = sys.modules[spec.name] = importlib.util.module_from_spec(spec)
    if str(path.parent) not in sys.path:  # As a script does, it may import its neighbours.
        sys.path.append(str(path.parent))
    # Not through the loader, whose bytecode cache misses an edit made within the same second.
    exec(compile(path.read_bytes(), path, "exec"), vars(module))
    return module
