# SPDX-License-Identifier: GPL-3.0-or-later
"""A user's own methods."""

import contextlib
import hashlib
import importlib
import importlib.util
import inspect
import sys
from pathlib import Path
from types import ModuleType

from nfba import checks
from nfba.evaluation.method import Method, MethodFunction


def from_function(function: MethodFunction) -> Method:
    """The function's attributes `flops` and `parameters`, if it has them, are reported."""
    flops, parameters = (
        None if value is None else checks.integer(name, value, 0, 2**63)
        for name in ("flops", "parameters")
        for value in [getattr(function, name, None)]
    )
    return Method(function, flops, parameters, version=_source_hash(function))


def load_function(source: str, name: str) -> MethodFunction:
    """`source` is a .py file, or an importable module."""
    try:
        with contextlib.redirect_stdout(sys.stderr):
            module = (
                _load_file(source) if source.endswith(".py") else importlib.import_module(source)
            )
    except (ImportError, OSError, SyntaxError) as error:
        raise ValueError(f"cannot load {source}: {error}") from None
    if not callable(function := getattr(module, name, None)):
        raise ValueError(f"{source} has no function {name!r}")
    return function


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


def _source_hash(function: MethodFunction) -> str:
    defined = function if inspect.isroutine(function) else type(function)
    try:
        return hashlib.sha256(Path(inspect.getfile(defined)).read_bytes()).hexdigest()[:16]
    except (OSError, TypeError):
        return ""
