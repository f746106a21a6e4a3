"""Every docstring's example runs, and every public name is documented and in the reference.

An example has the names `macrorep` and `np` and its module's own, and runs in a fresh copy of a
folder that holds:

- service.csv: 30 generated values in the column `minutes`
- model.py: `simulate(inputs, servers=1)`, which returns `wait`
- study.toml, and its finished store results.zarr
- experiment.toml, and its finished store experiment.zarr

A test's id is the object's full name, so `-k macrorep.sims` picks one package's.
"""

import doctest
import enum
import inspect
import re
import runpy
import shutil
import sys
from importlib import import_module
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

import macrorep

ROOT = Path(__file__).parent.parent
FOLDERS = ["macrorep", "analysis", "cluster", "pipeline", "sims"]
# The manual names these, and no package exports them.
ALSO_PUBLIC = {
    "macrorep.analysis.notebook": ["to_html"],
    "macrorep.sims.adapters": ["to_ciw"],
}

MODEL = """
def simulate(inputs, servers=1):
    wait = total = 0.0
    for _ in range(10):
        wait = max(0.0, wait + inputs.service.sample() / servers - 1.0)
        total += wait
    return {"wait": total / 10}
"""
STUDY = """
seed = 1

[model]
use = "model.py:simulate"

[inputs.service]
data = "service.csv"
column = "minutes"
families = ["exponential", "lognormal"]

[design]
draws = 40
replications = 2

[scenarios.one]
servers = 1
[scenarios.two]
servers = 2
"""
EXPERIMENT = """
seed = 1

[model]
use = "mm1"
settings = { max_utilisation = 0.99 }
outputs = ["sojourn"]

[inputs.interarrival]
truth = { family = "exponential", mean = 2.0 }
n = 50
families = ["exponential"]

[inputs.service]
truth = { family = "exponential", mean = 1.0 }
n = 50
families = ["exponential"]

[design]
draws = 40
replications = 2

[experiment]
macroreplications = 6

[methods.bayes]

[methods.plugin]
method = "plugin"
"""


def source_files(pattern):
    return sorted(path for folder in FOLDERS for path in (ROOT / folder).rglob(pattern))


def module_name(path):
    parts = path.relative_to(ROOT).with_suffix("").parts
    return ".".join(["macrorep", *(part for part in parts if part not in ("macrorep", "__init__"))])


def examples():
    """The doctests by name. Each is found once, in the module that defines its object."""
    found = {}
    for path in source_files("*.py"):
        if ">>>" in path.read_text():
            module = import_module(module_name(path))
            tests = doctest.DocTestFinder().find(module, globs={})
            found |= {test.name: (module, test) for test in tests if test.examples}
    return found


EXAMPLES = examples()


@pytest.fixture(scope="module")
def prepared_folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("examples")
    minutes = np.random.default_rng(1).gamma(2.0, 0.4, size=30)
    np.savetxt(folder / "service.csv", minutes, fmt="%.3f", header="minutes", comments="")
    (folder / "model.py").write_text(MODEL)
    (folder / "study.toml").write_text(STUDY)
    (folder / "experiment.toml").write_text(EXPERIMENT)
    macrorep.run(folder / "study.toml", folder / "results.zarr", workers=0)
    macrorep.run(folder / "experiment.toml", folder / "experiment.zarr", workers=0)
    return folder


@pytest.mark.parametrize("name", EXAMPLES)
def test_example_runs(name, prepared_folder, tmp_path, monkeypatch):
    shutil.copytree(prepared_folder, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    module, test = EXAMPLES[name]
    test.globs = vars(module) | {"macrorep": macrorep, "np": np}
    runner = doctest.DocTestRunner(
        verbose=False, optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE
    )
    report = []
    results = runner.run(test, out=report.append)
    if pyplot := sys.modules.get("matplotlib.pyplot"):
        pyplot.close("all")
    if results.failed:
        pytest.fail("".join(report), pytrace=False)


def is_ours(thing):
    return getattr(thing, "__module__", "").startswith("macrorep")


def full_name(thing):
    return f"{thing.__module__}.{thing.__qualname__}"


def public_objects():
    """The functions and classes that a package exports, by the name of their definition."""
    packages = [import_module(module_name(path)) for path in source_files("__init__.py")]
    exported = [(package, getattr(package, "__all__", [])) for package in packages]
    exported += [(import_module(module), names) for module, names in ALSO_PUBLIC.items()]
    things = [getattr(module, name) for module, names in exported for name in names]
    return {
        full_name(thing): thing
        for thing in things
        if (inspect.isclass(thing) or inspect.isfunction(thing)) and is_ours(thing)
    }


def public_methods(classes):
    return {
        full_name(method): method
        for owner in classes
        for name, method in inspect.getmembers_static(owner)
        if not name.startswith("_")
        and inspect.isfunction(getattr(method, "__func__", method))
        and is_ours(method)
    }


PUBLIC = public_objects()
CLASSES = {name: thing for name, thing in PUBLIC.items() if inspect.isclass(thing)}
FUNCTIONS = {name: thing for name, thing in PUBLIC.items() if name not in CLASSES}
METHODS = public_methods(CLASSES.values())


def sections(docstring):
    """A docstring's text under each underlined heading. The summary is under ""."""
    summary, *rest = re.split(r"^(\w[\w ]*)\n-{3,}\n", docstring or "", flags=re.MULTILINE)
    return {"": summary.strip(), **dict(zip(rest[::2], rest[1::2], strict=True))}


def entries(section):
    """The names that a section describes. A line such as `low, high : float` has two."""
    lines = [line for line in section.splitlines() if line and not line.startswith(" ")]
    return [name.strip(" *\\") for line in lines for name in line.split(":")[0].split(",")]


def parameters(function):
    return [name for name in inspect.signature(function).parameters if name not in ("self", "cls")]


def check_parameters_and_returns(function, found):
    assert sorted(entries(found.get("Parameters", ""))) == sorted(parameters(function))
    if inspect.signature(function).return_annotation not in (None, "None"):
        assert found.keys() & {"Returns", "Yields"}, "no Returns section"


def check_example(name, found):
    assert ">>>" in found.get("Examples", ""), "no Examples section"
    assert name in EXAMPLES, "its example is not among those that are run"


@pytest.mark.parametrize("name", FUNCTIONS)
def test_function_is_documented(name):
    found = sections(inspect.getdoc(FUNCTIONS[name]))
    assert found[""], "no summary"
    check_parameters_and_returns(FUNCTIONS[name], found)
    check_example(name, found)


@pytest.mark.parametrize("name", CLASSES)
def test_class_is_documented(name):
    """What users build has Parameters. What they are handed may have Attributes instead."""
    owner = CLASSES[name]
    found = sections(inspect.cleandoc(owner.__doc__ or ""))
    assert found[""], "no summary"
    if not issubclass(owner, (BaseException, enum.Enum)):
        taken = set(parameters(owner))
        assert set(entries(found.get("Parameters", ""))) <= taken, "no such parameter"
        if "Attributes" not in found or "Parameters" in found:
            described = entries(found.get("Parameters", "") + found.get("Attributes", ""))
            wanted = {each for each in taken - {"args", "kwargs"} if not each.startswith("_")}
            assert not wanted - set(described), "not described"
        known = taken.union(dir(owner), *map(inspect.get_annotations, owner.__mro__))
        known.update(re.findall(r"self\.(\w+)", inspect.getsource(owner)))
        assert set(entries(found.get("Attributes", ""))) <= known, "no such attribute"
    check_example(name, found)


@pytest.mark.parametrize("name", METHODS)
def test_method_is_documented(name):
    """Its class has the example. Without parameters, a summary is enough."""
    method = getattr(METHODS[name], "__func__", METHODS[name])
    found = sections(inspect.getdoc(method))
    assert found[""], "no summary"
    if parameters(method):
        check_parameters_and_returns(method, found)


@pytest.fixture(scope="module")
def reference():
    return SimpleNamespace(**runpy.run_path(str(ROOT / "tools" / "python_reference.py")))


def test_the_reference_has_the_signatures_of_today(reference):
    page = reference.PAGE.read_text()
    assert page == reference.rewritten(page), "run python tools/python_reference.py"


def test_the_reference_has_every_public_function_and_class(reference):
    page = reference.PAGE.read_text()
    names = reference.names(page) + re.findall(r"`(macrorep\.\w+Error)`", page)
    listed = [reference.find(name) for name in names]
    assert [name for name, thing in PUBLIC.items() if thing not in listed] == []
