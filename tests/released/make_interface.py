"""Record the release's interface, manual and examples, with its own interpreter. See README.md."""

import inspect
import json
import re
import sys
import tempfile
import typing
from contextlib import chdir, contextmanager
from enum import Enum
from importlib import import_module
from pathlib import Path

from pydantic import BaseModel

from macrorep.pipeline import Study, StudyError
from macrorep.sims.inputs import registered_families

from . import interface
from .make_stores import contents, write_archive
from .projects import HERE, RELEASE, unpack

PACKAGES = [
    "analysis",
    "analysis.intervals",
    "analysis.metamodels",
    "analysis.plots",
    "analysis.report",
    "analysis.selection",
    "cluster",
    "pipeline",
    "pipeline.methods",
    "sims",
    "sims.inputs",
    "sims.inputs.reading",
    "sims.isolation",
]
#: From packages that have no list of exports, and from the manual and examples.
OTHER_PATHS = [
    "analysis.notebook:to_html",
    "analysis.risk:assess_risk",
    "pipeline.cli:app",
    "pipeline.cli:main",
    "sims.adapters:to_ciw",
    "sims.inputs.known:known_distribution",
    "sims.models:BUILT_IN",
    "sims.models:BUILT_IN_NAMES",
    "sims.models:built_in",
]
#: Programs are handed these and do not build them, so their constructors are free to change.
HANDED_OUT = {
    *("Summary", "ExperimentSummary", "Comparison", "Selection", "InputFit", "Prediction"),
    *("SensitivityResult", "SensitivitySummary", "Input", "Inputs", "BatchInput", "BatchInputs"),
}
#: The other methods of a result's parts only help to print it.
INNER_METHODS = ("effect", "predict", "sentence", "table", "to_dict")
#: The other pages' examples run large studies.
PAGES = [
    "guides/best-system",
    "guides/data",
    "guides/model",
    "guides/stores",
    "reference/data-files",
    "reference/inputs",
    "reference/protocols",
]


def describe_class(cls):
    found = {
        "bases": [base.__name__ for base in cls.__mro__[1:] if base.__module__ == "builtins"],
        "members": {},
    }
    for name in interface.members(cls):
        value = getattr(cls, name, None)
        found["members"][name] = interface.parameters(value) if callable(value) else None
    if cls.__name__ not in HANDED_OUT and not issubclass(cls, BaseException | BaseModel | Enum):
        found["parameters"] = interface.parameters(cls)
    return found


def describe(value):
    found = {"sort": interface.sort_of(value)}
    if inspect.isclass(value):
        found |= describe_class(value)
    elif inspect.isfunction(value):
        found["parameters"] = interface.parameters(value)
    elif found["sort"] in ("mapping", "tuple"):
        found["holds"] = list(value)
    return found


def names():
    paths = [f"macrorep.{path}" for path in OTHER_PATHS]
    for package in PACKAGES:
        module = import_module(f"macrorep.{package}")
        paths += [f"{module.__name__}:{name}" for name in getattr(module, "__all__", dir(module))]
    return {path: describe(interface.resolve(path)) for path in sorted(paths)}


def star_imports():
    modules = [import_module(f"macrorep.{package}") for package in PACKAGES]
    return {each.__name__: each.__all__ for each in modules if hasattr(each, "__all__")}


def result_members(value, path=""):
    """Each member of a result and of the results in it, with its parameters if it is a method."""
    if isinstance(value, list | tuple):
        return result_members(value[0], f"{path}.0") if value else {}
    if isinstance(value, dict):
        key = next(iter(value), None)
        return result_members(value[key], f"{path}.[{key}]") if isinstance(key, str) else {}
    found = {}
    for name in interface.members(type(value)) if interface.fields(value) else ():
        is_method = callable(getattr(type(value), name, None))
        if not is_method:
            found[f"{path}.{name}"] = None
        elif not path or name in INNER_METHODS:
            found[f"{path}.{name}"] = interface.parameters(getattr(value, name))
    for name in interface.fields(value):
        found |= result_members(getattr(value, name), f"{path}.{name}")
    return found


def study_choices():
    """The words that each key takes, where the smallest study accepts them."""
    study = Study(model="queue", inputs={"x": {"data": "x.csv"}})
    found = {}
    for key, annotation in interface.study_keys():
        for inner in interface.nested_types(annotation):
            for word in (
                typing.get_args(inner) if typing.get_origin(inner) is typing.Literal else ()
            ):
                try:
                    study.changed({key.replace("*", "x"): word})
                except StudyError:
                    continue
                found.setdefault(key, []).append(word)
    return found


@contextmanager
def inside(store):
    with tempfile.TemporaryDirectory() as scratch:
        project = unpack(store, Path(scratch))
        with chdir(project.folder):
            yield project


def snapshot():
    found = {
        "names": names(),
        "star_imports": star_imports(),
        "families": sorted(registered_families()),
        "commands": interface.commands(),
        "study_keys": [key for key, _ in interface.study_keys()],
        "study_choices": study_choices(),
        "results": {},
        "json": {},
        "columns": {},
    }
    for name, (store, call) in interface.RESULTS.items():
        with inside(store) as project:
            found["results"][name] = result_members(call(project))
    for store, words in interface.JSON_COMMANDS:
        with inside(store):
            found["json"][f"{store}: {words}"] = interface.json_types(interface.json_output(words))
    for store, words, files in interface.CSV_COMMANDS:
        with inside(store):
            interface.command_line(words)
            found["columns"][f"{store}: {words}"] = [interface.columns(file) for file in files]
    return found


def programs(source):
    """The bundled examples, and each page's Python as one program."""
    files = {f"examples/{name}": text for name, text in contents(source / "examples").items()}
    for page in PAGES:
        text = (source / "docs" / f"{page}.md").read_text()
        blocks = re.findall(r"^```python\n(.*?)^```$", text, re.MULTILINE | re.DOTALL)
        files[f"manual/{Path(page).name}/program.py"] = "\n".join(blocks).encode()
    return files


def main(source):
    text = json.dumps(snapshot(), indent=1)
    with (HERE / f"{RELEASE}-interface.json").open("x") as file:
        print(text, file=file)
    write_archive(HERE / f"{RELEASE}-programs.tar.xz", programs(source))


if __name__ == "__main__":
    main(Path(sys.argv[1]))
