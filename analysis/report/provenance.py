"""What it takes to get the same numbers again."""

import json
import shlex
from collections.abc import Iterator, Mapping
from pathlib import PurePosixPath
from typing import Any

from macrorep.analysis.display.document import (
    Block,
    Code,
    Table,
    note,
)
from macrorep.analysis.store.schema import Kind, RootAttributes, data_fact
from macrorep.analysis.store.view import StoreView

from .choices import Choices

_COMMANDS = {Kind.SELECTION: "select", Kind.SENSITIVITY: "sensitivity"}
_LONGEST_VALUE = 400


def reproduction(view: StoreView, choices: Choices) -> Iterator[Block | str]:
    attrs = view.root
    if attrs.study_file:
        yield "From the study's folder, with the settings below:"
        # Only the name: a report is passed around, and its author's folders are no one's business.
        name = shlex.quote(PurePosixPath(attrs.study_file).name)
        run = f"macrorep {_COMMANDS.get(attrs.kind, 'run')} {name} --out results.zarr\n"
        if not view.has_model:
            run = f"macrorep import-responses {name} responses.csv --out results.zarr\n"
    else:
        yield "The study was built in Python. Run it with the settings below, and then:"
        run = ""
    yield Code(f"{run}macrorep report results.zarr --out report.html{_options(choices)}")
    yield Table(["setting", "value"], list(_settings(attrs.study)), 2)
    yield note(
        "These are the settings that the store was last run with, changes by --set included. The "
        "same settings, data, model and software give the same numbers on any number of workers."
    )
    yield Table(["made from", "version"], list(_fingerprints(attrs)), 2)


def _options(choices: Choices) -> str:
    words = [f"--cost={name}={cost:g}" for name, cost in (choices.costs or {}).items()]
    words += [f"--{name}={value}" for name, value in choices.given.items() if name != "costs"]
    return "".join(f" {shlex.quote(word)}" for word in words)


def _settings(study: Mapping[str, Any]) -> Iterator[list[str]]:
    """A row for each table of the study file."""
    for key, value in study.items():
        if key in ("inputs", "scenarios", "methods"):
            yield from ([f"{key}.{name}", _keys(each)] for name, each in value.items())
        elif value is not None:
            yield [key, _keys(value) if isinstance(value, Mapping) else _value(value)]


def _keys(keys: Mapping[str, Any]) -> str:
    return ", ".join(f"{key} = {_value(value)}" for key, value in keys.items() if value is not None)


def _value(value: Any) -> str:
    if isinstance(value, Mapping):
        return f"{{ {_keys(value)} }}"
    if not isinstance(value, list):
        return json.dumps(value, ensure_ascii=False)
    text = ", ".join(map(_value, value))
    return f"[{text}]" if len(text) <= _LONGEST_VALUE else f"[{len(value):,} values, in the store]"


def _fingerprints(attrs: RootAttributes) -> Iterator[list[str]]:
    for name, digest in attrs.model.files.items():
        yield [name, f"digest {digest[:12]}"]
    facts = attrs.identity.get("", {})
    for fact in map(data_fact, attrs.inputs):
        if fact in facts:
            yield [fact, str(facts[fact])]
    for versions in attrs.software:
        yield ["software", ", ".join(f"{name} {version}" for name, version in versions.items())]
