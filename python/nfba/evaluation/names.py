# SPDX-License-Identifier: GPL-3.0-or-later
"""Method names with their options, such as `ml:probes=32` or `mine.py:method:trials=100`."""

import dataclasses
import difflib
from collections.abc import Iterable, Mapping

from nfba._estimation.result import METHODS
from nfba._estimation.settings import LIKELIHOOD_METHODS
from nfba._support import checks
from nfba.evaluation.method import MethodFunction

NEURAL_RIVALS = ("dft-dnn", "dnbt")
LINE_RIVALS = ("asw-je", *NEURAL_RIVALS)
RIVALS = ("dft", "ls", "polar-exhaustive", "polar-dictionary", *LINE_RIVALS)
BUILT_IN = tuple(dict.fromkeys((*METHODS, *RIVALS)))

PAPER = (
    *("coarse-paper", "fine-paper", "ls", "polar-exhaustive", "asw-je", "asw-je:probes=3"),
    *("dft-dnn", "dft-dnn:probes=20", "dnbt", "dnbt:probes=20"),
)
GROUPS = {
    "paper": PAPER,
    "all": (
        *(*PAPER, "dft", "coarse", "fine", "ml", "ml:no-link", "ml:probes=32", "ml:pilots=64"),
        *("ml-amplitude", "multipath", "auto", "polar-dictionary"),
    ),
}
MAX_TRIALS = 10**8
_LIMITS = {"probes": 4096, "pilots": 65536, "trials": MAX_TRIALS}

Methods = str | Iterable[str | MethodFunction] | Mapping[str, str | MethodFunction]


@dataclasses.dataclass(frozen=True)
class Choice:
    """One method that was asked for. `label` names its results."""

    label: str
    name: str  # Built in, or SOURCE:FUNCTION.
    options: dict[str, int] = dataclasses.field(default_factory=dict)
    trials: int | None = None
    function: MethodFunction | None = None


def choose(methods: Methods) -> list[Choice]:
    """Expand groups and check options. A method that is named again keeps its place."""
    chosen: dict[str, Choice] = {}
    if isinstance(methods, Mapping):
        chosen = {k: dataclasses.replace(_parse(v), label=k) for k, v in methods.items()}
    elif isinstance(methods, Iterable) or callable(methods):
        for entry in (
            methods if isinstance(methods, Iterable) and not isinstance(methods, str) else [methods]
        ):
            for choice in map(_parse, _expand(entry)):
                if choice.function and chosen.get(choice.label, choice) != choice:
                    raise ValueError(
                        f"two methods are called {choice.label!r}: name them in a dict"
                    )
                chosen[choice.label] = choice
    if not chosen:
        raise ValueError(f"methods must name at least one method, not {methods!r}")
    return list(chosen.values())


def _expand(entry: str | MethodFunction) -> list[str | MethodFunction]:
    if not isinstance(entry, str):
        return [entry]
    return [
        name
        for word in entry.split(",")
        if word.strip()
        for name in GROUPS.get(word.strip(), [word.strip()])
    ]


def _allowed_options(name: str) -> tuple[str, ...]:
    if name in LIKELIHOOD_METHODS:
        return ("no-link", "probes", "pilots", "trials")
    return ("probes", "trials") if name in ("asw-je", *NEURAL_RIVALS) else ("trials",)


def _parse(entry: str | MethodFunction) -> Choice:
    if callable(entry):
        name = getattr(entry, "__name__", type(entry).__name__)
        return Choice(name, name, function=entry)
    if not isinstance(entry, str):
        raise ValueError(f"a method must be a name or a function, not {entry!r}")
    name, *words = entry.split(":")
    if name not in BUILT_IN:
        if not (name and words and words[0].isidentifier()):
            close = difflib.get_close_matches(name.lower(), BUILT_IN, 1)
            raise ValueError(
                f"unknown method {name!r}{f' (did you mean {close[0]}?)' if close else ''}: use "
                f"{', '.join((*BUILT_IN, *GROUPS))}, or FILE.py:FUNCTION"
            )
        name = f"{name}:{words.pop(0)}"
    options = dict(_parse_option(name, word) for word in words)
    label = ":".join([name, *(word for word in words if not word.startswith("trials="))])
    trials = options.pop("trials", None)
    return Choice(label, name, options, trials)


def _parse_option(name: str, word: str) -> tuple[str, int]:
    key, equals, value = word.partition("=")
    allowed = _allowed_options(name)
    if key not in allowed or bool(equals) != (key in _LIMITS):
        forms = ", ".join(f"{option}=N" if option in _LIMITS else option for option in allowed)
        raise ValueError(f"method {name} has no option {word!r}, only: {forms}")
    if key == "no-link":
        return "no_link", True
    return key, checks.integer(key, int(value) if value.isdecimal() else value, 1, _LIMITS[key])
