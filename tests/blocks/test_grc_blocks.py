# SPDX-License-Identifier: GPL-3.0-or-later
"""The block definitions, through GRC's own model."""

from pathlib import Path

import pytest
from gnuradio import gr
from gnuradio.grc.core.platform import Platform

GRC = Path(__file__).resolve().parents[2] / "grc"
IDS = sorted(path.name.removesuffix(".block.yml") for path in GRC.glob("*.block.yml"))
# These need a file or a device, which the tests of their examples give them.
NEED_MORE = ("nfba_usrp_gpio", "nfba_adar1000", "nfba_phaser_source")


@pytest.fixture(scope="module")
def platform(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("GRC_BLOCKS_PATH", str(GRC))
        cache = tmp_path_factory.mktemp("grc")  # Later releases read the variable instead.
        patch.setattr("gnuradio.grc.core.Constants.CACHE_FILE", cache / "c", raising=False)
        patch.setenv("XDG_CACHE_HOME", str(cache))
        version = (gr.major_version(), gr.api_version(), gr.minor_version())
        platform = Platform(version=gr.version(), version_parts=version, prefs=gr.prefs())
        platform.build_library()
        yield platform


def drop(platform, block_id, **values):
    """A block alone on a new canvas, and its complaints apart from those about its ports."""
    flow_graph = platform.make_flow_graph()
    block = flow_graph.new_block(block_id)
    for name, value in {"id": "dropped", **values}.items():
        block.params[name].set_value(value)
    flow_graph.rewrite()
    flow_graph.validate()
    errors = [message for _, message in block.iter_error_messages()]
    return block, " ".join(error for error in errors if "not connected" not in error)


@pytest.mark.parametrize("block_id", IDS)
def test_a_fresh_block_works_with_its_defaults(platform, block_id):
    block, errors = drop(platform, block_id)
    assert not errors
    assert block.category[0] == "NFBA"
    assert "Parameters:" in block.documentation[""]
    if "need_qt_gui" in block.flags or block.is_variable or block_id.startswith(NEED_MORE):
        return
    made = eval(block.templates.render("make"), block.parent_flowgraph.namespace)
    for callback in block.templates.render("callbacks") or []:
        eval(f"made.{callback}", {**block.parent_flowgraph.namespace, "made": made})


@pytest.mark.parametrize(
    ("block_id", "values", "message"),
    [
        ("nfba_array", {"elements": "3"}, "elements must be a whole number from 4"),
        ("nfba_link", {"noise_dbm": "900"}, "noise_dbm must be from"),
        ("nfba_sweep_plan", {"guard_samples": "1"}, "guard_samples must be"),
        ("nfba_simulated_array", {"angle_deg": "[0, 100]"}, "Angle must be from -90 to 90"),
        ("nfba_simulated_array", {"plan": "256"}, "must be the id of an Array"),
        ("nfba_sweep_scheduler", {"period": "1e-5"}, "at least as long as a sweep"),
        ("nfba_aligner", {"method": "'coarse'"}, "need a Link"),
        ("nfba_aligner", {"ranges": "(9, 4)"}, "Ranges must be"),
        ("nfba_fine_aligner", {"plan": "nfba.Array(64)"}, "nfba train"),
        ("nfba_pin_map", {"index": "[0, 12]"}, "each pin of bank FP0A"),
        ("nfba_calibration", {"path": "none.json"}, "cannot read the calibration"),
        ("nfba_usrp_gpio", {"pins": "'b2xx'"}, "slots are too short"),
        ("nfba_tracker", {"probes": "1"}, "from 4 to 64"),
    ],
)
def test_a_wrong_value_turns_red_with_its_cause(platform, block_id, values, message):
    assert message in drop(platform, block_id, **values)[1]


@pytest.mark.parametrize(
    ("board", "call"), [("cn0566", ".cn0566('fake:', 9)"), ("other", "(7, 9)")]
)
def test_the_adar1000_block_opens_the_chosen_board(platform, board, call):
    block, _ = drop(platform, "nfba_adar1000", board=board, uri="fake:", device="7", gain="9")
    assert f"Adar1000{call}" in " ".join(block.templates.render("make").split())
