# SPDX-License-Identifier: GPL-3.0-or-later
"""All that a release offered is still offered. Each JSON file here is one release's list."""

import functools
import importlib
import json
from pathlib import Path

import pytest

from nfba import _moved
from released import offer

RELEASES = sorted(Path(__file__).parent.glob("*.json"))
each_release = pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.stem)


def recorded(release, kind):
    entries = {
        key.partition(" ")[2]: words
        for key, words in json.loads(release.read_text()).items()
        if key.startswith(f"{kind} ")
    }
    assert entries
    return entries


def serves(new, old):
    """Whether every call that suited the `old` parameters means the same to the `new`."""

    def positional(words):
        return words[: next((i for i, w in enumerate(words) if w.startswith("*")), len(words))]

    def kept(word):
        word = word.replace("--partial'", "`partial=True`'")  # A default that is only wording.
        relaxed = "=" not in word and any(other.startswith(f"{word}=") for other in new)
        return word in new or word == "*" or relaxed

    before, now = ([w.partition("=")[0] for w in positional(words)] for words in (old, new))
    required = [word for word in new if "=" not in word and not word.startswith("*")]
    return now[: len(before)] == before and all(map(kept, old)) and set(required) <= set(old)


@pytest.mark.parametrize(
    "new, fine",
    [
        (["a", "b=1", "c=2", "*", "k=0"], True),
        (["a=0", "b=1", "k=0"], True),
        (["b=1", "a=0", "*", "k=0"], False),
        (["a", "b=2", "*", "k=0"], False),
        (["a", "*", "b=1", "k=0"], False),
        (["a", "b=1"], False),
        (["a", "b=1", "*", "k=0", "new"], False),
    ],
)
def test_the_comparison_tells_a_break_from_an_addition(new, fine):
    assert serves(new, ["a", "b=1", "*", "k=0"]) == fine


@each_release
def test_python_names_and_parameters(release):
    broken = {}
    for path, old in recorded(release, "python").items():
        module, _, names = path.partition(":")
        *owners, name = names.split(".")
        owner = functools.reduce(getattr, owners, importlib.import_module(module))
        if not hasattr(owner, name) and not (owners and name in offer.members(owner)):
            broken[path] = "missing"
        elif old and not serves(new := offer.parameters(getattr(owner, name)), old):
            broken[path] = new
    assert broken == {}


@each_release
@pytest.mark.parametrize("kind", ["flags", "grc", "messages", "headers"])
def test_nothing_else_is_gone(release, kind):
    now = offer.LISTS[kind]()
    before = recorded(release, kind)
    assert before.keys() - now.keys() == set()
    assert {name: gone for name in before if (gone := {*before[name]} - {*now[name]})} == {}


@pytest.mark.parametrize("old", _moved.MOVED)
def test_a_moved_module_is_the_same_under_its_old_path(old):
    new = importlib.import_module(_moved.MOVED[old])
    package, _, name = old.rpartition(".")
    assert getattr(importlib.import_module(package), name) is importlib.import_module(old) is new
    assert new.__spec__.name == _moved.MOVED[old]
