"""Every name, argument, flag, key and column of the release is still there. More may be added."""

import builtins
import inspect
import json
import pkgutil
import subprocess
import sys
from functools import reduce
from importlib import import_module

import pytest

import macrorep
from macrorep.analysis import summarise
from macrorep.pipeline import Study, open_store
from macrorep.sims.inputs import registered_families

from . import interface
from .projects import HERE, RELEASE

RELEASED = json.loads((HERE / f"{RELEASE}-interface.json").read_text())


def assert_takes(function, released, label):
    """Every call that suited the released parameters binds to the same names now."""
    positional, _, rest = f" {released} ".partition(" * ")
    words = [*positional.split(), *rest.split()]
    names = [word.rstrip("=") for word in words if word not in ("...", "**")]
    in_order = [word.rstrip("=") for word in positional.split() if word not in ("...", "**")]
    required = [word for word in words if word in names]

    now = interface.parameters(function)
    now_positional = [word.rstrip("=") for word in f" {now} ".partition(" * ")[0].split()]
    now_required = [word for word in now.split() if word.isidentifier()]
    message = f"{label} took ({released}), and now takes ({now})"
    assert now_positional[: len(in_order)] == in_order, message
    assert set(now_required) <= set(required), message
    assert {"...", "**"} & set(words) <= set(now.split()), message
    assert "**" in now.split() or set(names) <= {word.rstrip("=") for word in now.split()}, message


@pytest.fixture(scope="module")
def _every_module_imported():
    """Importing a submodule replaces any name that its package exports under the same name."""
    packages = [f"macrorep.{each.name}" for each in pkgutil.iter_modules(macrorep.__path__)]
    packages += [path.partition(":")[0] for path in RELEASED["names"]]
    for package in set(packages) - {"macrorep.__main__"}:
        folders = getattr(import_module(package), "__path__", [])
        for module in pkgutil.walk_packages(folders, f"{package}."):
            if not module.name.endswith("__main__"):
                import_module(module.name)


@pytest.mark.usefixtures("_every_module_imported")
@pytest.mark.parametrize("path", RELEASED["names"])
def test_a_name_is_what_it_was(path):
    released, value = RELEASED["names"][path], interface.resolve(path)
    assert interface.sort_of(value) == released["sort"]
    if "parameters" in released:
        assert_takes(value, released["parameters"], path)
    for item in released.get("holds", ()):
        assert item in value
    for base in released.get("bases", ()):
        assert issubclass(value, getattr(builtins, base))
    for name, parameters in released.get("members", {}).items():
        assert name in interface.members(value)
        if parameters is not None:
            assert_takes(getattr(value, name), parameters, f"{path}.{name}")


@pytest.mark.parametrize("package", RELEASED["star_imports"])
def test_a_star_import_brings_the_same_names(package):
    assert set(RELEASED["star_imports"][package]) <= set(import_module(package).__all__)


def test_each_module_can_be_the_first_to_be_imported():
    """An import cycle shows only from some starting points."""
    program = """
import importlib, sys
for module in sys.argv[1:]:
    for name in [name for name in sys.modules if name.partition(".")[0] == "macrorep"]:
        del sys.modules[name]
    importlib.import_module(module)
"""
    modules = sorted({path.partition(":")[0] for path in RELEASED["names"]})
    command = [sys.executable, "-P", "-c", program, *modules]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr


def step_into(value, step):
    if step.startswith("["):
        return value[step[1:-1]]
    return value[int(step)] if step.isdecimal() else getattr(value, step)


@pytest.mark.parametrize("kind", RELEASED["results"])
def test_a_result_keeps_its_members(released, kind):
    store, call = interface.RESULTS[kind]
    result = call(released(store))
    for path, parameters in RELEASED["results"][kind].items():
        member = reduce(step_into, path.split(".")[1:], result)
        assert inspect.ismethod(member) == (parameters is not None), path
        if parameters is not None:
            assert_takes(member, parameters, path)
        if path.endswith(".table"):
            header, rows, *_ = member()
            assert {len(row) for row in rows} == {len(header)}
        elif path.endswith(".sentence"):
            assert isinstance(member(), str)
        elif path == ".to_dict":
            assert json.loads(json.dumps(member()))["warnings"] == list(result.warnings)
    assert all(isinstance(text, str) for text in result.warnings)


def test_warnings_are_a_list_of_texts(released):
    warnings = summarise(open_store(released("half-study").store)).warnings
    assert isinstance(warnings, list)
    assert "partial" in "\n".join(warnings)
    printed = interface.json_output("summary store.zarr")["warnings"]
    assert printed == warnings


@pytest.mark.parametrize("name", RELEASED["commands"])
def test_a_command_takes_what_it_took(name):
    released, now = RELEASED["commands"][name], interface.commands()[name]
    assert released["flags"].keys() <= now["flags"].keys()
    assert len(released["arguments"]) <= len(now["arguments"])
    for flag, traits in now["flags"].items():
        assert_no_stricter(traits, released["flags"].get(flag), flag)
    for position, traits in enumerate(now["arguments"]):
        before = dict(enumerate(released["arguments"])).get(position)
        assert_no_stricter(traits, before, f"argument {position + 1}")


def assert_no_stricter(now, before, label):
    """`before` is None for a flag or argument that is new."""
    assert "required" not in now or "required" in (before or ""), label
    if before is not None:
        assert "repeats" not in before or "repeats" in now, label
        assert ("bare" in before) == ("bare" in now), label


@pytest.mark.parametrize("command", RELEASED["json"])
def test_json_keeps_its_keys(released, command):
    store, words = command.split(": ")
    released(store)
    printed = interface.json_output(words)
    assert all(isinstance(text, str) for text in printed["warnings"])
    now = interface.json_types(printed)
    # Which warnings a study earns, and which figures are known, depend on its results.
    unknown = tuple(f"{path}." for path, kind in now.items() if kind == "null")
    before = {
        path: kind
        for path, kind in RELEASED["json"][command].items()
        if not path.startswith((".warnings[]", *unknown))
    }
    assert sorted(before.keys() - now.keys()) == []
    assert [p for p in before if now[p] != before[p] and "null" not in (now[p], before[p])] == []


@pytest.mark.parametrize(("store", "words", "files"), interface.CSV_COMMANDS)
def test_csv_keeps_its_columns(released, store, words, files):
    released(store)
    interface.command_line(words)
    for file, columns in zip(files, RELEASED["columns"][f"{store}: {words}"], strict=True):
        assert [name for name in interface.columns(file) if name in columns] == columns


def test_study_keys_and_their_choices_remain():
    assert set(RELEASED["study_keys"]) <= {key for key, _ in interface.study_keys()}
    assert set(RELEASED["families"]) <= set(registered_families())
    study = Study(model="queue", inputs={"x": {"data": "x.csv"}})
    for key, words in RELEASED["study_choices"].items():
        for word in words:
            assert isinstance(study.changed({key.replace("*", "x"): word}), Study)
