# SPDX-License-Identifier: GPL-3.0-or-later
"""A sample of benchmarks/mistakes.py: an example with one mistake works, or says what is wrong."""

import json
import subprocess
import sys

import numpy as np
import pytest

import mistaken
import mistakes
import seeds

# The trial forks, which a process that has run flowgraphs must not.
SAMPLE = """
import json, sys, mistakes
runs = [(name, *run) for name in sys.argv[2:] for run in mistakes.trial(name, int(sys.argv[1]), 1)]
print(json.dumps({f"{name}, {mistake}": outcome for name, mistake, outcome in runs}))
"""


def test_one_mistake_of_each_kind_works_or_is_named():
    names = [
        "closed_loop",
        "usrp_gpio_simulated",
        "hybrid_16_chains",
        "record",
        "usrp_digital_simulated",
    ]
    command = [sys.executable, "-c", SAMPLE, str(seeds.moved()), *names]
    run = subprocess.run(command, cwd=mistaken.ROOT / "benchmarks", capture_output=True, text=True)
    assert run.returncode == 0, run.stderr
    outcomes = json.loads(run.stdout.splitlines()[-1])
    assert len(outcomes) == 3 * len(names)
    assert {what: how for what, how in outcomes.items() if how[0] not in mistakes.GOOD} == {}


BEAM = np.ones(4) / 2


@pytest.mark.parametrize(
    ("seen", "verdict"),
    [
        (mistakes.Seen(beams=((BEAM, 1, 0.99),)), "works"),
        (mistakes.Seen(beams=((BEAM, 1, 0.1),), complaint="a note"), "misleads"),
        (mistakes.Seen(beams=((BEAM * [1, -1, 1, -1], 1, np.nan),)), "misleads"),
        (mistakes.Seen(beams=((BEAM, 0.2, 0.1),), complaint="a note"), "warned"),
        (mistakes.Seen(), "silent"),
        (mistakes.Seen(ended=False), "hangs"),
        (None, "crashes"),
    ],
)
def test_the_trial_tells_a_bad_end_from_a_good_one(seen, verdict):
    assert mistakes.judge(seen, mistakes.Seen(beams=((BEAM, 1, 1),)))[0] == verdict
