# SPDX-License-Identifier: GPL-3.0-or-later
"""A Python caller reads about an argument, and only the command about its flag."""

import argparse
import ast
import importlib
import re
from pathlib import Path

import numpy as np
import pytest

import nfba
from nfba.cli import COMMANDS, output
from nfba.io import Recording

PACKAGE = Path(nfba.__file__).parent
FLAG = re.compile(r"(?<![\w-])--[a-z{]")
# These spell out a whole `nfba train` command, for the user to run.
COMMAND_LINES = ("models/__init__.py", "models/setting.py", "training/train.py")
NO_ARGUMENTS = {"`adi`", "`h`", "`samples`"}


def strings(path):
    """Each string of the module, with {} for its fields, but for docstrings."""
    nodes = list(ast.walk(ast.parse(path.read_text())))
    skipped = {id(node.value) for node in nodes if isinstance(node, ast.Expr)}
    for node in nodes:  # A walk meets an f-string before its parts.
        if isinstance(node, ast.JoinedStr):
            skipped |= set(map(id, node.values))
            yield "".join(p.value if isinstance(p, ast.Constant) else "{}" for p in node.values)
        elif isinstance(getattr(node, "value", 0), str) and id(node) not in skipped:
            yield node.value


@pytest.fixture(scope="module")
def messages():
    modules = {path.relative_to(PACKAGE).as_posix(): path for path in PACKAGE.rglob("*.py")}
    return [(name, text) for name, path in modules.items() for text in strings(path)]


def test_no_message_of_the_library_names_a_flag(messages):
    assert any(FLAG.search(text) for name, text in messages if name.startswith("cli/"))
    exempt = ("cli/", *COMMAND_LINES)
    assert [
        (n, text) for n, text in messages if FLAG.search(text) and not n.startswith(exempt)
    ] == []


@pytest.fixture
def all_flags(monkeypatch):
    flags = set()
    for command in COMMANDS:
        parser = argparse.ArgumentParser()
        importlib.import_module(f"nfba.cli.{command}").add_arguments(parser)
        flags |= {flag for action in parser._actions for flag in action.option_strings}
    monkeypatch.setattr(output, "flags", flags)


def test_each_argument_that_a_message_marks_has_a_flag(messages, all_flags):
    marked = [m[0] for _, text in messages for m in output._ARGUMENT.finditer(text)]
    assert len(marked) > 100
    assert {mark for mark in marked if output.with_flags(mark) == mark} <= NO_ARGUMENTS


@pytest.mark.parametrize(
    ("message", "shown"),
    [
        ("check `samples_per_beam` and `guard`", "check --samples-per-beam and --guard"),
        ("`partial=True` or `conjugate=False`", "--partial or --no-conjugate"),
        ("`values='power' or 'db'`", "--values power or db"),
        ("`angles=(START, STOP, STEP)`", "--angles START STOP STEP"),
        ("`codebook='Bob's (2).mat'`", "--codebook Bob's (2).mat"),
        ("`nfba doctor` lacks `scipy`", "`nfba doctor` lacks `scipy`"),
    ],
)
def test_arguments_become_flags(message, shown, all_flags):
    assert output.with_flags(message) == shown


def test_an_error_and_a_note_in_both_forms(align, refusal, tmp_path, small, channels):
    flags = ("--elements", 32, "--frequency", 28e9)
    np.save(path := tmp_path / "square.npy", np.ones((32, 32), complex))
    with pytest.raises(ValueError, match="give `sweeps_in='rows'`"):
        Recording(path, small)
    assert "give --sweeps-in rows" in refusal(path, *flags)
    np.savez(path := tmp_path / "two.npz", y=channels, other=channels)
    assert Recording(path, small).notes == ["other is left out: `select` chooses what is read"]
    assert "--select chooses what is read" in align(path, *flags)[1]
