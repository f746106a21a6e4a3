"""Describing the public interface as plain data. make_interface.py and the tests share this."""

import csv
import dataclasses
import inspect
import io
import json
import sys
import typing
from collections.abc import Mapping
from contextlib import redirect_stderr, redirect_stdout
from importlib import import_module
from unittest import mock

import typer
from pydantic import BaseModel

from macrorep import analysis, pipeline
from macrorep.pipeline import cli

#: Each runs in the folder of the named store. Together they reach every command's JSON.
JSON_COMMANDS = [
    ("defaults", "summary store.zarr"),
    ("families", "plan store.zarr --budget 20"),
    ("families", "compare store.zarr --best max"),
    ("defaults", "risk store.zarr --threshold 1.5"),
    ("built-in", "reweight store.zarr --set inputs.service.family_priors={gamma=2}"),
    ("built-in", "run study.toml --out new.zarr --workers 0"),
    ("built-in", "check study.toml"),
    ("built-in", "verify store.zarr"),
    ("built-in", "replay store.zarr"),
    ("built-in", "fit generated-service.csv --families gamma,exponential"),
    ("methods", "summary store.zarr"),
    ("failures", "status store.zarr"),
    ("experiment", "summary store.zarr"),
    ("experiment", "status store.zarr"),
    ("selection", "select study.toml --out store.zarr --workers 0"),
    ("sensitivity", "sensitivity study.toml --out store.zarr --workers 0"),
    ("imported", "import-responses study.toml responses.csv --out store.zarr"),
    ("imported", "export-plan study.toml --out new.csv"),
]

#: The same, with the files that each writes.
CSV_COMMANDS = [
    ("built-in", "export store.zarr --out new.csv", ["new.csv"]),
    ("built-in", "export store.zarr --table draws --out new.csv", ["new.csv"]),
    ("built-in", "export store.zarr --table results --out new.csv", ["new.csv"]),
    ("experiment", "export store.zarr --out new.csv", ["new.csv"]),
    ("experiment", "export store.zarr --table draws --out new.csv", ["new.csv"]),
    ("experiment", "export store.zarr --table results --out new.csv", ["new.csv"]),
    ("experiment", "export store.zarr --table macroreplications --out new.csv", ["new.csv"]),
    (
        "families",
        "export-plan study.toml --out new.csv --set design.draws=6",
        ["new.csv", "new-humps.csv"],
    ),
]


def _tree(project):
    return pipeline.open_store(project.store)


#: For each kind of result, a store and a call that returns one.
RESULTS = {
    "summary": ("defaults", lambda p: analysis.summarise(_tree(p))),
    "plan": ("families", lambda p: analysis.plan(_tree(p), budget=20)),
    "compare": ("families", lambda p: analysis.compare(_tree(p))),
    "risk": ("defaults", lambda p: analysis.assess_risk(_tree(p), threshold=2)),
    "experiment": ("experiment", lambda p: analysis.summarise(_tree(p))),
    "selection": ("selection", lambda p: analysis.summarise(_tree(p))),
    "sensitivity": ("sensitivity", lambda p: analysis.summarise(_tree(p))),
    "status": ("failures", lambda p: pipeline.status(p.store)),
    "verify": ("built-in", lambda p: pipeline.verify(p.store)),
    "replay": ("built-in", lambda p: pipeline.replay(p.store)),
    "check": ("built-in", lambda p: pipeline.check(p.study())),
    "export_plan": ("built-in", lambda p: pipeline.export_plan(p.study(), p.folder / "new.csv")),
    "fit": (
        "built-in",
        lambda p: pipeline.fit(p.folder / "generated-service.csv", families=["gamma"]),
    ),
    "reweight": (
        "built-in",
        lambda p: pipeline.reweight(p.store, {"inputs.service.family_priors": {"gamma": 2}}),
    ),
}


def resolve(path):
    """What `from MODULE import NAME` gives, for "MODULE:NAME"."""
    module, name = path.split(":")
    return getattr(import_module(module), name)


def sort_of(value):
    if inspect.ismodule(value):
        return "module"
    if inspect.isclass(value):
        return "class"
    if isinstance(value, Mapping):
        return "mapping"
    if typing.get_origin(value):
        return "type"
    return "function" if callable(value) else type(value).__name__


def parameters(function):
    """The signature as words. An optional parameter ends in "=", and keyword-only ones follow *."""
    words = []
    for each in inspect.signature(function).parameters.values():
        if each.kind == each.KEYWORD_ONLY and "*" not in words:
            words.append("*")
        if each.kind == each.VAR_POSITIONAL:
            words += ["...", "*"]
        elif each.kind == each.VAR_KEYWORD:
            words.append("**")
        else:
            words.append(each.name if each.default is each.empty else f"{each.name}=")
    return " ".join(words)


def members(cls):
    """Public fields, properties and methods, without those that a library's base class brings."""
    names = set()
    for base in cls.__mro__:
        if base.__module__.startswith("macrorep"):
            names |= {*vars(base), *inspect.get_annotations(base)}
    names -= set(dir(BaseModel)) if issubclass(cls, BaseModel) else set()
    return sorted(name for name in names if not name.startswith("_"))


def fields(value):
    """The names of the values that one of our results holds."""
    if dataclasses.is_dataclass(value) and type(value).__module__.startswith("macrorep"):
        return [each.name for each in dataclasses.fields(value) if not each.name.startswith("_")]
    return []


def commands():
    """For each command, its arguments in order and its flags."""
    group = typer.main.get_command(cli.app)
    context = typer.Context(group)
    found = {"": group} | {n: group.get_command(context, n) for n in group.list_commands(context)}
    described = {}
    for name, command in found.items():
        arguments, flags = [], {}
        for each in command.params:
            traits = {
                "required": each.required,
                "repeats": each.multiple or each.nargs == -1,
                "bare": getattr(each, "is_flag", False),
            }
            text = " ".join(trait for trait, holds in traits.items() if holds)
            if each.param_type_name == "argument":
                arguments.append(text)
            else:
                flags |= dict.fromkeys(each.opts, text)
        described[name] = {"arguments": arguments, "flags": flags}
    return described


def study_keys(table=pipeline.Study, prefix=""):
    """Every key with its annotation. A * stands for a name that the user chooses."""
    for name, field in table.model_fields.items():
        key = prefix + (field.alias or name)
        yield key, field.annotation
        named = typing.get_origin(field.annotation) is dict
        for inner in nested_types(field.annotation):
            if inspect.isclass(inner) and issubclass(inner, BaseModel):
                yield from study_keys(inner, f"{key}.*." if named else f"{key}.")


def nested_types(annotation):
    yield annotation
    for inner in typing.get_args(annotation):
        yield from nested_types(inner)


def command_line(words):
    """Run a command in this process, and return what it printed."""
    out, err = (io.TextIOWrapper(io.BytesIO(), "utf-8", write_through=True) for _ in range(2))
    with (
        mock.patch.object(sys, "argv", ["macrorep", *words.split()]),
        mock.patch("signal.signal"),
        redirect_stdout(out),
        redirect_stderr(err),
    ):
        status = 0
        try:
            cli.main()
        except SystemExit as stop:
            status = stop.code
    assert not status, err.buffer.getvalue().decode()
    return out.buffer.getvalue().decode()


def json_output(words):
    def refuse(constant):
        raise ValueError(f"{constant} is not strict JSON")

    return json.loads(command_line(f"{words} --json"), parse_constant=refuse)


def json_types(value, path=""):
    """The type at every path, such as "results[].naive.lower". A null gives way to a value."""
    if isinstance(value, dict):
        found, items = {path: "object"}, [(f"{path}.{key}", item) for key, item in value.items()]
    elif isinstance(value, list):
        found, items = {path: "list"}, [(f"{path}[]", item) for item in value]
    else:
        names = {str: "text", bool: "boolean", int: "number", float: "number", type(None): "null"}
        return {path: names[type(value)]}
    for inner, item in items:
        for key, kind in json_types(item, inner).items():
            if found.get(key, "null") == "null":
                found[key] = kind
    return found


def columns(path):
    with open(path, newline="") as file:
        return next(csv.reader(file))
