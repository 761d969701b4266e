# SPDX-License-Identifier: GPL-3.0-or-later
"""Lists what the checkout offers its users. To record a release:

PYTHONPATH=tests .venv/bin/python tests/released/offer.py > tests/released/COMMIT.json
"""

import argparse
import dataclasses
import importlib
import inspect
import json
import pkgutil
import re
from pathlib import Path

import yaml

import nfba
from nfba import _moved, cli

ROOT = Path(__file__).resolve().parents[2]


def parameters(function):
    """Each parameter as written: `name`, `name=default`, `*`, `*args` or `**keywords`."""
    try:
        listed = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):
        return []
    words = []
    for p in listed:
        if p.kind == p.KEYWORD_ONLY and not any(word.startswith("*") for word in words):
            words.append("*")
        stars = {p.VAR_POSITIONAL: "*", p.VAR_KEYWORD: "**"}.get(p.kind, "")
        plain = isinstance(p.default, int | float | str | tuple | None)
        default = "" if p.default is p.empty else f"={p.default!r}" if plain else "=..."
        words.append(stars + p.name + default)
    return words


def is_ours(value):
    return str(getattr(value, "__module__", "")).startswith("nfba")


def members(kind):
    names = {name for base in kind.__mro__ if is_ours(base) for name in vars(base)}
    if dataclasses.is_dataclass(kind):
        names |= {field.name for field in dataclasses.fields(kind)}
    return sorted(name for name in names if not name.startswith("_"))


def python_names():
    found = {}
    modules = [info.name for info in pkgutil.walk_packages(nfba.__path__, "nfba.")]
    for name in ["nfba", *(name for name in modules if "._" not in name), *_moved.MOVED]:
        if name.startswith(("nfba.bindings", "nfba.cli.")):  # Commands are offered by their flags.
            continue
        module = importlib.import_module(name)
        source = inspect.getsource(module)
        defined = re.findall(r"^(?:def |class )?([A-Za-z]\w*)(?:\(|:| =)", source, re.M)
        for key in sorted({*defined, *getattr(module, "__all__", ())} & set(vars(module))):
            value = getattr(module, key)
            found[f"{name}:{key}"] = parameters(value) if is_ours(value) else []
            for member in members(value) if inspect.isclass(value) and is_ours(value) else ():
                found[f"{name}:{key}.{member}"] = parameters(getattr(value, member, None))
    return found


def flags():
    found = {}
    for command in cli.COMMANDS:
        parser = argparse.ArgumentParser()
        importlib.import_module(f"nfba.cli.{command}").add_arguments(parser)
        for action in parser._actions:
            for flag in action.option_strings or [action.dest]:
                choices = [f"choice {choice}" for choice in action.choices or ()]
                found[f"{command} {flag}"] = [f"nargs {action.nargs}", *choices]
    return found


def grc_blocks():
    found = {}
    for path in sorted((ROOT / "grc").glob("*.block.yml")):
        block = yaml.safe_load(path.read_text())
        words = found[block["id"]] = []
        for p in block.get("parameters", ()):
            words += [f"parameter {p['id']}", *(f"{p['id']}={o}" for o in p.get("options", ()))]
        for side in ("inputs", "outputs"):
            ports = block.get(side, ())
            words += [f"{side} {p['id']}" for p in ports if p.get("domain") == "message"]
            streams = [p for p in ports if p.get("domain") != "message"]
            words += [f"{side} {n} {p['dtype']}" for n, p in enumerate(streams)]
    return found


def message_keys():
    """The ports, tags and keys that each C++ block names."""
    sources = sorted((ROOT / "lib" / "blocks").rglob("*.*"))
    keys = {k for path in sources for k in re.findall(r'NFBA_KEY\("(\w+)"', path.read_text())}
    return {"lib/blocks": sorted(keys)}


def headers():
    """The names that each declares. tests/cpp/released_test.cc holds the signatures."""
    found = {}
    for path in sorted((ROOT / "include").rglob("*.h")):
        text = re.sub(r"^private:.*?^};|//.*?$|^#.*?$", "", path.read_text(), flags=re.M | re.S)
        names = re.findall(r"(?:class |struct |using )(\w+)|[\w>*&] (\w+)(?:\(| =|;|\{)", text)
        public = {a or b for a, b in names if not b.endswith("_")}
        found[str(path.relative_to(ROOT / "include"))] = sorted(public)
    return found


LISTS = {
    "python": python_names,
    "flags": flags,
    "grc": grc_blocks,
    "messages": message_keys,
    "headers": headers,
}

if __name__ == "__main__":
    lines = (
        f"{json.dumps(f'{kind} {name}')}: {json.dumps(words)}"
        for kind, make in LISTS.items()
        for name, words in make().items()
    )
    print("{\n" + ",\n".join(lines) + "\n}")
