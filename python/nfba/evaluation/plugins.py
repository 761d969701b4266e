# SPDX-License-Identifier: GPL-3.0-or-later
"""A user's own methods."""

import hashlib
import inspect
from pathlib import Path

from nfba._support import checks
from nfba._support.plugins import load_module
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
    module = load_module(source)
    if not callable(function := getattr(module, name, None)):
        raise ValueError(f"{source} has no function {name!r}")
    return function


def _source_hash(function: MethodFunction) -> str:
    defined = function if inspect.isroutine(function) else type(function)
    try:
        return hashlib.sha256(Path(inspect.getfile(defined)).read_bytes()).hexdigest()[:16]
    except (OSError, TypeError):
        return ""
