# SPDX-License-Identifier: GPL-3.0-or-later
"""Joins what a scan's file says with what the user says, to give the array and its channels."""

import dataclasses
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from nfba._arrays import array_format
from nfba._arrays.array import Array, Reals
from nfba._arrays.element_order import element_order
from nfba._calibration.calibration import Calibration, as_calibration
from nfba._estimation.measurement.path import Path
from nfba._support import units
from nfba.io import _account
from nfba.io.layout import Layout
from nfba.io.scans.positions import Positions
from nfba.io.scans.scan import Scan

# From one point to the next, in wavelengths. Scans step by about a half, so the second span has
# room for millimetres and not for centimetres or inches.
_MOST_METRE_PITCH, _MILLIMETRE_PITCH = 5.0, (0.15, 1.5)

# Noise gives a smoothness of 0, and a plane wave 1. Another order must leave a quarter of the lack.
_SMOOTH, _SMOOTHER = 0.5, 0.25
_ROUNDING = 0.01  # A lack this small costs no gain.


class Placed(NamedTuple):
    """A scan whose points are the elements of an array."""

    array: Array
    scan: Scan
    elements: NDArray[np.intp]  # of each point as the file lists them; -1 if it is left out
    errors: NDArray[Any]  # the calibration's response at each of those points


def place(
    scan: Scan,
    known: dict[str, Any],
    positions: Positions | None,
    layout: Layout,
    calibration: Calibration | None,
    conjugate: bool,
    notes: list[str],
) -> Placed:
    """`known` has the keys of `array_format` from the user. Undoes calibration and inverted Q."""
    book = _account.of(notes)
    speed = known.get("speed") or units.speed_of_light
    wanted = known.get("frequency")
    wanted = None if wanted is None else units.frequency(wanted, speed)
    if scan.wavelengths and scan.is_band and wanted is None and not positions:
        raise ValueError("its positions are in wavelengths: `frequency` must say at which")
    if (frequency := scan.pick(wanted, layout.combine and not calibration, notes)) is None:
        raise ValueError("it does not say at which frequency it was measured: give `frequency`")
    known = known | {"frequency": units.Sure(frequency)}
    count = scan.channels.shape[1]
    if (stated := array_format.count(known) or known.get("elements")) not in (None, count):
        raise ValueError(
            f"it holds {count} points, not {stated}: check `elements`, `shape` or `positions`"
        )
    if scan.wavelengths and scan.xyz is not None:
        scan.xyz = scan.xyz * speed / frequency
    if positions:
        scan.xyz = np.pad(positions.xyz, ((0, 0), (0, 3 - positions.xyz.shape[1])))
        scan.unitless = positions.unitless
    first = None
    if scan.xyz is None:
        array = _stated(scan, known, notes)
        if layout.order is None:
            _check_walk(scan, array)
        elements = element_order(layout.order or "normal", count, array.rows)
        scan.mend(array.xyz[elements], notes)
        book.order.append(
            f"the points run in the order {layout.order or 'normal'!r} over the array"
        )
        book.options |= {"order": layout.order or "normal"} if scan.names else {}
        scan.keep_points(np.argsort(elements))
        scan.xyz = array.xyz
    else:
        if layout.order:
            raise ValueError("the positions give the order of the points: leave out `order`")
        scan.mend(scan.xyz, notes)
        first = _without_returns(scan, notes)
        array, elements = _from_points(scan, known, notes)
    if conjugate:
        scan.channels = scan.channels.conj()
    kept = scan.sound_points(notes)
    errors = np.ones(len(elements), complex)
    if calibration:
        known_errors = as_calibration(calibration, array)
        by_port = np.where(kept[:, None], scan.channels, 0).swapaxes(1, 2)
        scan.channels = known_errors.correct(by_port).swapaxes(1, 2)
        kept, elements = kept[np.argsort(known_errors.order)], known_errors.order[elements]
        errors = known_errors.response[elements]
    if not kept.all():
        scan.keep_points(kept)
        whole = array
        array = Array.from_positions(scan.xyz, array.frequency, array.speed, array.phase_bits)
        if moved := round(1e3 * float(np.linalg.norm(array.centre - whole.centre)), 1):
            notes.append(f"angle and range count from the other points' centre, {moved:g} mm away")
        elements = np.where(kept, np.cumsum(kept) - 1, -1)[elements]
    scan.join_snapshots(notes)
    if first is not None:  # A return to a point gets no weight of its own.
        listed, padded = np.full(count, -1), np.ones(count, complex)
        listed[first], padded[first] = elements, errors
        elements, errors = listed, padded
    return Placed(array, scan, elements, errors)


def _without_returns(scan: Scan, notes: list[str]) -> NDArray[np.intp] | None:
    """Keeps the first visit to each point, and returns those; None if there are no others."""
    if scan.xyz is None or not np.isfinite(scan.xyz).all():
        return None
    first = np.sort(np.unique(Path(scan.xyz).points, return_index=True)[1])
    if not (returns := len(scan.xyz) - len(first)):
        return None
    notes.append(f"{returns} readings repeat a point, and serve only to show a drift")
    scan.keep_points(first)
    return first


def _stated(scan: Scan, known: dict[str, Any], notes: list[str]) -> Array:
    """The array of the flags, for a file with no positions."""
    silent = not known.keys() & {"spacing", "positions"}
    if not known.keys() & {"elements", "shape", "positions"} or (silent and scan.names):
        raise ValueError(
            "it does not say where its points are: give `positions`, or `spacing` with "
            "`elements` or `shape`"
        )
    array = array_format.from_dict(known)
    if silent and scan.frequencies is not None:
        notes.append(
            f"taking the spacing as half a wavelength at {units.show_hertz(array.frequency)}: "
            "`spacing` sets it"
        )
    return array


def _check_walk(scan: Scan, array: Array) -> None:
    """Refuses a plane whose points make a far smoother wave in another order."""
    if min(array.rows, array.columns) < 3:
        return
    h = np.nan_to_num(scan.channels[:8, :, scan.channels.shape[2] // 2], posinf=0, neginf=0)

    def smoothness(walk: str) -> float:
        """A wave's step of phase along a row is nearly that of the next row."""
        grid = h[:, np.argsort(element_order(walk, array.elements, array.rows))].astype(complex)
        grid = grid.reshape(-1, array.rows, array.columns)
        steps = grid[..., 1:] * grid[..., :-1].conj()
        twists = steps[:, 1:] * steps[:, :-1].conj()
        return float(twists.real.sum() / (np.abs(twists).sum() or 1))

    scores = {walk: smoothness(walk) for walk in ("serpentine", "columns", "serpentine-columns")}
    if array.rows == array.columns:  # Columns then only swap the axes.
        scores = {"serpentine": scores["serpentine"]}
    best = max(scores, key=scores.__getitem__)
    if scores[best] > max(_SMOOTH, 1 - (1 - smoothness("rows") - _ROUNDING) * _SMOOTHER):
        raise ValueError(
            f"its points make a smoother wave with `order='{best}'` than row by row: give that, or "
            "`order='rows'`"
        )


def _from_points(
    scan: Scan, known: dict[str, Any], notes: list[str]
) -> tuple[Array, NDArray[np.intp]]:
    """The array, and the element of each point. A grid in any order is searched as a grid."""
    common = {key: known.get(key) for key in ("frequency", "speed", "phase_bits")}
    wavelength = array_format.from_dict(common).wavelength
    scan.check_points()
    if scan.unitless:
        scan.xyz = _in_metres(np.asarray(scan.xyz), wavelength, notes)
    ordered = dataclasses.replace(scan)
    elements = ordered.sort(wavelength)
    array = array_format.from_dict(common | {"positions": ordered.xyz})
    if array.layout == "scattered":
        return array_format.from_dict(common | {"positions": scan.xyz}), np.arange(len(elements))
    if known.get("spacing") is not None:
        stated = {"spacing": known["spacing"], "shape": (array.columns, array.rows)}
        if differs := array_format.difference(array, array_format.from_dict(common | stated), 0.01):
            raise ValueError(f"its positions give {differs}: leave out `spacing`")
    scan.keep_points(np.argsort(elements))
    scan.xyz = array.xyz
    return array, elements


def _in_metres(xyz: Reals, wavelength: float, notes: list[str]) -> Reals:
    from scipy.spatial import KDTree

    step = float(np.median(KDTree(xyz).query(xyz, 2)[0][:, 1]))
    in_metres = step / wavelength <= _MOST_METRE_PITCH
    _account.of(notes).options["position_unit"] = "m" if in_metres else "mm"
    if in_metres:
        return xyz
    if not _MILLIMETRE_PITCH[0] <= 1e-3 * step / wavelength <= _MILLIMETRE_PITCH[1]:
        raise ValueError(
            f"its positions have no unit, and steps of {step:g} m would be "
            f"{step / wavelength:.3g} wavelengths: give `position_unit='mm', 'cm', 'in' or 'm'`"
        )
    notes.append(
        f"its positions have no unit, and are taken as millimetres by their step of {step:g}: "
        "`position_unit` sets it"
    )
    return 1e-3 * xyz
