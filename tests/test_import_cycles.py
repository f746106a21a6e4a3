"""No module imports itself by way of others, even from within a function.

import-linter checks the folders. It does not see a cycle through a package's `__init__.py`, or
through a name that an `__init__.pyi` exports lazily.
"""

import ast
from graphlib import TopologicalSorter
from importlib.util import resolve_name
from pathlib import Path

ROOT = Path(__file__).parent.parent
FOLDERS = ["macrorep", "analysis", "cluster", "pipeline", "sims"]


def source_files(pattern):
    """Each file that matches, by the name of its module."""
    found = {}
    for path in (path for folder in FOLDERS for path in (ROOT / folder).rglob(pattern)):
        parts = path.relative_to(ROOT).with_suffix("").parts
        parts = [part for part in parts if part not in ("macrorep", "__init__")]
        found[".".join(["macrorep", *parts])] = path
    return found


def imports(module, path):
    """Pairs of a module and a name that is taken from it; the name is None for a plain import."""
    package = module if path.stem == "__init__" else module.rpartition(".")[0]
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Import):
            yield from ((alias.name, None) for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            source = resolve_name("." * node.level + (node.module or ""), package)
            yield from ((source, alias.name) for alias in node.names)


def import_graph():
    """The modules of ours that each one imports, with lazy names followed to their source."""
    modules = source_files("*.py")
    lazy = {
        (package, name): source
        for package, stub in source_files("__init__.pyi").items()
        for source, name in imports(package, stub)
        if source != package
    }

    def provider(source, name):
        while (source, name) in lazy:
            source = lazy[source, name]
        return f"{source}.{name}" if f"{source}.{name}" in modules else source

    return {
        module: {provider(source, name) for source, name in imports(module, path)} & modules.keys()
        for module, path in modules.items()
    }


def test_there_is_no_import_cycle():
    graph = import_graph()
    assert "macrorep.pipeline.run" in graph["macrorep.pipeline.cli.run"]
    TopologicalSorter(graph).prepare()  # Its CycleError lists the modules.


def test_the_front_door_is_no_way_round_the_layers():
    def package(module):
        return module.partition(".")[2].partition(".")[0]

    crossings = {
        (package(module), package(imported))
        for module, all_imported in import_graph().items()
        for imported in all_imported
        if package(imported) in FOLDERS and package(imported) != package(module)
    }
    assert crossings == {("pipeline", "analysis"), ("pipeline", "cluster"), ("pipeline", "sims")}
