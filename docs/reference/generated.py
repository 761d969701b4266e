# SPDX-License-Identifier: GPL-3.0-or-later
"""Adds to the manual's pages what Markdown cannot hold, and what the code already says."""

import contextlib
import importlib
import inspect
import io
import os
import re
import textwrap
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import yaml
from sphinx import addnodes

from nfba import cli

ROOT = Path(__file__).resolve().parents[2]
CONTENTS = {
    "Start": ["install", "tutorial", "files", "scans", "hardware", "phaser", "surfaces"],
    "Use": ["methods", "arrays", "blocks", "timing", "faults", "models", "evaluation"],
    "Understand": ["estimator", "results", "performance", "conventions", "architecture"],
    "Reference": ["glossary", "nfba.sigmf-ext", "reference/*"],
}
PACKAGES = ("", ".blocks", ".hardware", ".io", ".focusing", ".evaluation", ".gui", ".models")
_SECTIONS = re.compile(r"^(Input|Output|Parameters):\n", re.M)
_MODULE_PATH = re.compile(r"~?(?:\w+\.)+")


def _heading(text: str, rule: str) -> str:
    return f"\n{text}\n{rule * len(text)}\n"


def _plain(text: str) -> str:
    return re.sub(r"([\\*`|_])", r"\\\1", " ".join(text.split()))


def contents() -> Iterator[str]:
    for caption, pages in CONTENTS.items():
        yield "\n".join(["```{toctree}", ":hidden:", ":glob:", f":caption: {caption}", *pages])
        yield "```"


def python_api() -> Iterator[str]:
    for name in (f"nfba{suffix}" for suffix in PACKAGES):
        package = importlib.import_module(name)
        yield _heading(name, "-")
        yield _plain(inspect.getdoc(package) or "")
        for member in package.__all__:
            value = getattr(package, member)
            if inspect.isclass(value):
                yield f"\n.. autoclass:: {name}.{member}\n   :members:\n   :undoc-members:"
            elif callable(value):
                yield f"\n.. autofunction:: {name}.{member}"
            else:
                yield f"\n.. py:data:: {name}.{member}"
                if isinstance(value, tuple | list | dict):
                    yield "\n   " + _plain("; ".join(map(str, value)))


def blocks() -> Iterator[str]:
    for path in sorted((ROOT / "grc").glob("*.block.yml")):
        block = yaml.safe_load(path.read_text())
        yield _heading(block["label"].removeprefix("NFBA "), "-")
        about, *sections = _SECTIONS.split(block["documentation"])
        for paragraph in (f"Block id: {block['id']}.", *about.split("\n\n")):
            yield _plain(paragraph) + "\n"
        for title, body in zip(sections[::2], sections[1::2], strict=True):
            yield f".. rubric:: {title}\n"
            for entry in re.split(r"\n(?=\S)", textwrap.dedent(body).strip()):
                term, _, meaning = _plain(entry).partition(": ")
                yield f"- **{term}**: {meaning}\n" if meaning else f"{term}\n"
        defaults = [
            f"{_plain(each['label'])} = ``{each['default']}``"
            for each in block.get("parameters", ())
            if str(each.get("default", "")).strip()
        ]
        if defaults:
            yield ".. rubric:: Defaults\n\n" + "; ".join(defaults)


def commands() -> Iterator[str]:
    os.environ["COLUMNS"] = "90"
    for name in cli.COMMANDS:
        with contextlib.redirect_stdout(io.StringIO()) as out, contextlib.suppress(SystemExit):
            cli.main([name, "--help"])
        yield _heading(f"nfba {name}", "-")
        yield ".. code-block:: text\n\n" + textwrap.indent(out.getvalue(), "   ")


ADDITIONS = {
    "index": contents,
    "reference/python": python_api,
    "reference/blocks": blocks,
    "reference/commands": commands,
}


def _extend(app: Any, page: str, source: list[str]) -> None:
    if page in ADDITIONS:
        source[0] += "\n" + "\n".join(ADDITIONS[page]()) + "\n"


def _as_written(app: Any, what: str, name: str, obj: Any, options: Any, lines: list[str]) -> None:
    """Docstrings are written for `help`, where bars and stars are mathematics and not markup."""
    for number, line in enumerate(lines):
        parts = line.split("`")
        parts[::2] = [re.sub(r"(?<!\\)([|*])", r"\\\1", part) for part in parts[::2]]
        lines[number] = "`".join(parts)


def _attributes(app: Any, what: str, name: str, obj: Any, options: Any, lines: list[str]) -> None:
    """In Napoleon's fields `numpy.bool_` would be a link, and the `a` of `a, b` a type."""
    for number, line in enumerate(lines):
        if found := re.fullmatch(r"(:vartype [^:]+:) ([^`]+)", line):
            lines[number] = f"{found[1]} ``{_MODULE_PATH.sub('', found[2])}``"
        elif found := re.fullmatch(r"(:ivar [^:]+)(:.*)", line):
            lines[number] = found[1].replace(", ", "/") + found[2]


def _unlinked(app: Any, doctree: Any) -> None:
    """Napoleon links each attribute's name, to whichever class has one that is spelt alike."""
    for node in list(doctree.findall(addnodes.pending_xref)):
        if node.get("refdomain") == "py":
            node.replace_self(node.children)


def setup(app: Any) -> None:
    app.connect("autodoc-process-docstring", _as_written, priority=400)
    app.connect("autodoc-process-docstring", _attributes, priority=600)
    app.connect("doctree-read", _unlinked)
    app.connect("source-read", _extend)
