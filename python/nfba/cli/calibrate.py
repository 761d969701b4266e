# SPDX-License-Identifier: GPL-3.0-or-later
"""`nfba calibrate`."""

import argparse
from typing import Any

import numpy as np

from nfba._arrays.array import Array
from nfba._arrays.element_order import element_order, usual_orders
from nfba._calibration.calibration import Calibration
from nfba.cli import calibrate_files, calibrate_radio, options, output

_OF_BOTH = ("position", "elevation_deg", "conjugate")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("-o", "--output", metavar="FILE", default="calibration.json", help="default: %(default)s")
    add(
        "--order",
        help="if known: normal, reversed, or each port's element, as in 1,0,3,2; for a plane also "
        "rows, columns, serpentine or serpentine-columns, plus -flip-x, -flip-y or -flip-xy",
    )
    add("--json", action="store_true", help="print the findings as a JSON line")
    options.add_array(parser)
    calibrate_files.add_arguments(parser)
    calibrate_radio.add_arguments(parser)


def _order(text: str | None, array: Array) -> Any:
    if text is None:
        return None
    parts = text.split(",")
    listed = all(part.strip().isdecimal() for part in parts)
    return element_order(
        [int(part) for part in parts] if listed else text, array.elements, array.rows
    )


def _findings(calibration: Calibration) -> dict[str, Any]:
    array, response = calibration.array, calibration.response
    usual = usual_orders(array.elements, array.rows)
    names = [name for name, order in usual.items() if (calibration.order == order).all()]
    return {
        "order": names[0] if names else calibration.order.tolist(),
        "phase_sign": calibration.phase_sign,
        "conjugate": calibration.conjugate,
        "gain_spread_db": float(np.std(20 * np.log10(np.abs(response)))),
        "phase_spread_deg": float(np.std(np.angle(response / response.sum(), deg=True))),
        "weak_elements": np.flatnonzero(np.abs(response) < 0.3).tolist(),
    }


def _report(args: argparse.Namespace, findings: dict[str, Any]) -> None:
    if args.json:
        return output.print_json({"calibration": args.output, **findings})
    for name, value in findings.items():
        print(f"{name:<18} {value:.2f}" if isinstance(value, float) else f"{name:<18} {value}")
    print(output.printable(f"Wrote {args.output}. Use it with --calibration {args.output}."))
    return None


def _check_flags(args: argparse.Namespace) -> None:
    """Refuses those of the other way to calibrate, which would be ignored."""
    if args.files:
        parser = argparse.ArgumentParser()
        calibrate_radio.add_arguments(parser)
        unset = {k: v for k, v in vars(parser.parse_args([])).items() if k not in _OF_BOTH}
    else:
        unset = dict.fromkeys(calibrate_files.FLAGS)
    for name, default in unset.items():
        if getattr(args, name) != default:
            use = "a radio, and not for files" if args.files else "files, and none is given"
            raise ValueError(f"--{name.replace('_', '-')} is for {use}")


def run(args: argparse.Namespace) -> None:
    _check_flags(args)
    measure = calibrate_files.fit if args.files else calibrate_radio.measure
    if measured := measure(args, lambda array: _order(args.order, array)):
        calibration, more = measured
        calibration.save(args.output)
        _report(args, _findings(calibration) | more)
