# SPDX-License-Identifier: GPL-3.0-or-later
"""Argument checks. Each raises ValueError, naming the argument and what is allowed."""

import math
import numbers
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

T = TypeVar("T")


def real(name: str, value: Any, low: float = -math.inf, high: float = math.inf) -> float:
    """A finite number from `low` to `high`."""
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise ValueError(f"{name} must be a number, not {value!r}")
    if not abs(value) < 1e308:
        raise ValueError(f"{name} must be a finite number, not {value}")
    if not low <= float(value) <= high:
        raise ValueError(f"{name} must be from {low:g} to {high:g}, not {value}")
    return float(value)


def integer(name: str, value: Any, low: int = 0, high: int = 2**31 - 1) -> int:
    """A whole number from `low` to `high`."""
    whole = isinstance(value, numbers.Integral) or (isinstance(value, float) and value.is_integer())
    if isinstance(value, bool) or not whole or not low <= value <= high:
        raise ValueError(f"{name} must be a whole number from {low} to {high}, not {value!r}")
    return int(value)


def flag(name: str, value: Any) -> bool:
    if np.ndim(value) or value not in (True, False):
        raise ValueError(f"{name} must be True or False, not {value!r}")
    return bool(value)


def pair(name: str, value: Any) -> tuple[float, float]:
    """Two finite numbers."""
    try:
        first, second = value
    except (TypeError, ValueError):
        raise ValueError(f"{name} must be a pair (min, max), not {value!r}") from None
    return real(name, first), real(name, second)


def instance(name: str, value: Any, kind: type[T]) -> T:
    """An object of one of this package's classes."""
    if not isinstance(value, kind):
        raise ValueError(f"{name} must be an nfba.{kind.__name__}, not {value!r}")
    return value


def numeric(name: str, value: Any) -> NDArray[Any]:
    """An array of real or complex numbers."""
    try:
        values = np.asarray(value)
    except ValueError:
        raise ValueError(f"{name} must be a rectangular array of numbers") from None
    if values.dtype.kind not in "iufc":
        raise ValueError(f"{name} must hold real or complex numbers, not {values.dtype}")
    return values


def noise_powers(given: Any, sweeps: int) -> NDArray[np.float64]:
    """One for each sweep, with 0 or NaN for unknown."""
    if given is None:
        return np.zeros(sweeps)
    values = numeric("noise_power", given)
    if values.shape not in ((), (sweeps,)):
        raise ValueError(
            f"noise_power must be one number, or one for each of {sweeps} sweeps, not of shape "
            f"{values.shape}"
        )
    if values.dtype.kind == "c" or np.any((values < 0) | np.isinf(values)):
        raise ValueError(
            "noise_power must be a linear power of at least 0, in the units of |y|^2: convert "
            "decibels with 10 ** (noise / 10)"
        )
    return np.full(sweeps, values, float)
