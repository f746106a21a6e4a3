"""What it takes to get the same numbers again."""

import json
import shlex
from collections.abc import Iterator, Mapping
from pathlib import PurePosixPath
from typing import Any

import xarray as xr

from .blocks import Block, code, note, table
from .choices import Choices

_COMMANDS = {"selection": "select", "sensitivity": "sensitivity"}
_LONGEST_VALUE = 400


def reproduction(tree: xr.DataTree, choices: Choices) -> Iterator[Block]:
    attrs = tree.attrs
    if attrs.get("study_file"):
        yield "From the study's folder, with the settings below:"
        # Only the name: a report is passed around, and its author's folders are no one's business.
        name = shlex.quote(PurePosixPath(attrs["study_file"]).name)
        run = f"macrorep {_COMMANDS.get(attrs['kind'], 'run')} {name} --out results.zarr\n"
        if not attrs["study"]["model"].keys() & {"use", "command"}:
            run = f"macrorep import-responses {name} responses.csv --out results.zarr\n"
    else:
        yield "The study was built in Python. Run it with the settings below, and then:"
        run = ""
    yield code(f"{run}macrorep report results.zarr --out report.html{_options(choices)}")
    yield table((["setting", "value"], list(_settings(attrs["study"])), 2))
    yield note(
        "These are the settings that the store was last run with, changes by --set included. The "
        "same settings, data, model and software give the same numbers on any number of workers."
    )
    yield table((["made from", "version"], list(_fingerprints(attrs)), 2))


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


def _fingerprints(attrs: Mapping[Any, Any]) -> Iterator[list[str]]:
    for name, digest in attrs["model"]["files"].items():
        yield [name, f"digest {digest[:12]}"]
    for fact, value in attrs["identity"].get("", {}).items():
        if fact.startswith("the data of"):
            yield [fact, str(value)]
    for versions in attrs["software"]:
        yield ["software", ", ".join(f"{name} {version}" for name, version in versions.items())]
