# SPDX-License-Identifier: GPL-3.0-or-later
"""`nfba record`: the flowgraph of `nfba demo`, with a recorder on its scheduler."""

import argparse

from nfba.cli import demo, output
from nfba.io.sigmf import writer


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("name", metavar="NAME", help="writes NAME.sigmf-meta and NAME.sigmf-data")
    group = parser.add_argument_group("recording")
    group.add_argument("--iq", action="store_true", help="save each sweep's IQ samples")
    group.add_argument("--description", default="", metavar="TEXT", help="kept in the metadata")
    group.add_argument("--overwrite", action="store_true", help="replace a recording of that name")
    demo.add_arguments(parser)


def run(args: argparse.Namespace) -> None:
    writer.paths(args.name, args.overwrite)  # Refuse before a radio is opened.
    loop = demo.build(args)
    from nfba import blocks

    recorder = blocks.recorder(
        args.name,
        **vars(loop.aligner.settings) | {"array": loop.plan},
        iq=args.iq,
        calibrated=bool(args.calibration),
        description=args.description,
        overwrite=args.overwrite,
    )
    recorder.on_error = loop.top_block.stop
    if args.iq:
        loop.top_block.msg_connect(loop.scheduler, "samples", recorder, "samples")
    else:
        loop.top_block.connect((loop.scheduler, 0), recorder)
    try:
        demo.show(loop, args)
    finally:
        recorder.writer.close()
        count, path = recorder.writer.sweeps, recorder.writer.path
        output.note(f"Saved {count} sweeps in {path}." if count else "No sweep was recorded.")
    if recorder.error:
        raise recorder.error
