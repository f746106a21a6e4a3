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


def test_there_is_no_import_cycle():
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

    graph = {
        module: {provider(source, name) for source, name in imports(module, path)} & modules.keys()
        for module, path in modules.items()
    }
    assert provider("macrorep", "run") == "macrorep.pipeline.run"
    assert "macrorep.errors" in graph["macrorep.pipeline"]
    TopologicalSorter(graph).prepare()  # Its CycleError lists the modules.
