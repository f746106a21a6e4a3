"""pyproject.toml declares what the code imports."""

import ast
import re
import sys
import tomllib
from importlib.metadata import packages_distributions
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
EXTRAS = PROJECT["optional-dependencies"]
SOURCE = ["macrorep", "analysis", "cluster", "pipeline", "sims"]
REQUIRED = PROJECT["dependencies"]
OPTIONAL = [each for name in EXTRAS.keys() - {"dev", "bench"} for each in EXTRAS[name]]
DISTRIBUTIONS = packages_distributions()


def names(requirements):
    """The distributions' names, spelled one way and without versions or extras."""
    return {re.match(r"[\w.-]+", each)[0].lower().replace("_", "-") for each in requirements}


def imports(nodes):
    """The top-level modules that these nodes import from outside Python and macrorep."""
    modules = []
    for node in nodes:
        if isinstance(node, ast.Import):
            modules += [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom) and node.level == 0:
            modules.append(node.module)
    return {module.split(".")[0] for module in modules} - {"macrorep", *sys.stdlib_module_names}


def undeclared(folders, requirements, nodes_of=ast.walk):
    """Each import that none of the requirements provides, with a file that has it."""
    declared = names(requirements)
    return {
        module: str(path.relative_to(ROOT))
        for folder in folders
        for path in (ROOT / folder).rglob("*.py")
        for module in imports(nodes_of(ast.parse(path.read_text())))
        if not path.with_name(f"{module}.py").exists()
        and not names(DISTRIBUTIONS.get(module, [module])) & declared
    }


@pytest.mark.parametrize(
    ("folders", "extras"),
    [([*SOURCE, "examples"], OPTIONAL), (["benchmarks"], EXTRAS["bench"])],
    ids=["source", "benchmarks"],
)
def test_every_import_is_declared(folders, extras):
    assert undeclared(folders, REQUIRED + extras) == {}


def test_every_installed_package_that_the_tests_import_is_declared():
    """The tests also import modules that they have just written."""
    missing = undeclared(["tests", "tools"], REQUIRED + OPTIONAL + EXTRAS["dev"])
    assert {module: path for module, path in missing.items() if module in DISTRIBUTIONS} == {}


def test_the_source_imports_an_extra_only_when_it_is_used():
    assert undeclared(SOURCE, REQUIRED, nodes_of=lambda module: module.body) == {}


def test_a_missing_declaration_is_noticed():
    without_yaml = [each for each in REQUIRED + OPTIONAL if not each.startswith("pyyaml")]
    assert undeclared(["cluster"], without_yaml).keys() == {"yaml"}


def test_every_requirement_has_a_minimum_for_make_oldest_to_try():
    assert [each for each in REQUIRED + OPTIONAL if ">=" not in each] == []
