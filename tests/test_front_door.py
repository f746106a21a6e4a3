"""What `import macrorep` gives, and what it costs."""

import copy
import inspect
import pickle
import re
import subprocess
import sys
from importlib import import_module, metadata
from pathlib import Path

import pytest

import macrorep
from macrorep import errors, messages
from macrorep.analysis.display.result import Shown
from macrorep.moved import MOVED

ROOT = Path(__file__).parent.parent
FUNCTIONS = [
    "run",
    "fit",
    "check",
    "select",
    "sensitivity",
    "summarise",
    "compare",
    "plan",
    "assess_risk",
    "open_store",
    "batch",
]
SLOW_TO_IMPORT = {
    "dask",
    "distributed",
    "jinja2",
    "matplotlib",
    "numba",
    "numpy",
    "pandas",
    "pydantic",
    "rich",
    "scipy",
    "xarray",
    "zarr",
}


def python(code, *arguments, cwd=None):
    """What a new Python process prints."""
    done = subprocess.run(
        [sys.executable, "-c", code, *arguments], cwd=cwd, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    return done.stdout


def command_line(*arguments):
    """What the command prints, and the top-level packages that it has imported by its end."""
    code = (
        "import atexit, sys; from macrorep.pipeline.cli import main\n"
        "atexit.register(lambda: print(*{name.split('.')[0] for name in sys.modules}))\n"
        "main()"
    )
    *printed, imported = python(code, *arguments).splitlines()
    return "\n".join(printed), set(imported.split())


def subclasses(base):
    for subclass in base.__subclasses__():
        yield subclass
        yield from subclasses(subclass)


@pytest.mark.parametrize("name", FUNCTIONS)
def test_the_main_functions_are_at_the_top(name):
    assert inspect.isfunction(getattr(macrorep, name))
    assert name in dir(macrorep)


def test_a_star_import_gives_every_name():
    names = {}
    exec("from macrorep import *", names)
    assert names.keys() >= {*FUNCTIONS, "Study", "MacrorepError", *macrorep.__all__}


def test_every_result_type_is_at_the_top():
    functions = filter(inspect.isfunction, (getattr(macrorep, name) for name in macrorep.__all__))
    annotations = [str(inspect.signature(each).return_annotation) for each in functions]
    returned = set(re.findall(r"\w+", " ".join(annotations)))
    results = returned & {each.__name__ for each in subclasses(Shown)}
    assert "Summary" in results
    assert results <= set(macrorep.__all__)


def test_an_unknown_name_is_an_attribute_error():
    with pytest.raises(AttributeError, match="summarize_all"):
        macrorep.summarize_all  # noqa: B018


def test_every_error_has_one_base():
    classes = [thing for _, thing in inspect.getmembers(errors, inspect.isclass)]
    assert len(classes) > 5
    assert all(issubclass(each, macrorep.MacrorepError) for each in classes)


@pytest.mark.parametrize(
    ("package", "name", "built_in"),
    [
        ("pipeline", "StudyError", ValueError),
        ("pipeline", "RunError", RuntimeError),
        ("sims", "InputError", ValueError),
        ("analysis", "AnalysisError", ValueError),
        ("cluster", "ClusterError", ValueError),
    ],
)
def test_a_package_has_the_same_error_as_the_top(package, name, built_in):
    error = getattr(getattr(macrorep, package), name)
    assert error is getattr(macrorep, name)
    assert issubclass(error, built_in)


def test_there_is_one_version():
    assert metadata.version("macrorep") == macrorep.__version__
    assert command_line("--version")[0] == f"macrorep {macrorep.__version__}"


def test_the_import_leaves_the_scientific_stack_alone():
    code = (
        "import sys, macrorep\n"
        "macrorep.MacrorepError, macrorep.analysis, macrorep.cluster, macrorep.pipeline\n"
        "macrorep.sims\n"
        "print(*sys.modules)"
    )
    assert not SLOW_TO_IMPORT & set(python(code).split())


@pytest.mark.parametrize("arguments", ["--help", "run --help"])
def test_help_leaves_the_scientific_stack_alone(arguments):
    printed, imported = command_line(*arguments.split())
    assert printed.startswith("Usage:")
    assert "typer" in imported
    assert not SLOW_TO_IMPORT & imported


def test_no_module_hides_a_name():
    """Importing pipeline/run.py would make `pipeline.run` that module, if nothing guarded it."""
    code = """
import importlib, pkgutil

def check(package):
    modules = list(pkgutil.iter_modules(package.__path__))
    for module in modules:
        if module.name in getattr(package, "__all__", []):
            importlib.import_module(f"{package.__name__}.{module.name}")
            print(f"{package.__name__}.{module.name}", callable(getattr(package, module.name)))
    for module in modules:
        if module.ispkg:
            check(importlib.import_module(f"{package.__name__}.{module.name}"))

for name in ("pipeline", "analysis", "sims", "cluster"):
    check(importlib.import_module(f"macrorep.{name}"))
"""
    is_callable = dict(line.split() for line in python(code).splitlines())
    assert is_callable["macrorep.pipeline.run"] == "True"
    hidden = {name for name, answer in is_callable.items() if answer == "False"}
    assert hidden <= {"macrorep.analysis.plots"}  # Exported as a module.


@pytest.mark.parametrize(("old", "new"), MOVED.items())
def test_a_moved_module_is_the_same_module_under_both_names(old, new):
    module = import_module(old)
    assert module is import_module(new)
    assert module.__name__ == module.__spec__.name == new
    parent, _, name = old.rpartition(".")
    assert getattr(import_module(parent), name) is module


def test_a_folder_left_behind_does_not_hide_a_moved_module(tmp_path):
    (tmp_path / "intervals" / "__pycache__").mkdir(parents=True)
    code = (
        "import sys, macrorep.analysis; macrorep.analysis.__path__.append(sys.argv[1])\n"
        "import macrorep.analysis.intervals as module; print(module.__name__)"
    )
    assert python(code, tmp_path).strip() == MOVED["macrorep.analysis.intervals"]


def test_a_module_that_never_existed_is_not_found():
    with pytest.raises(ModuleNotFoundError):
        import_module("macrorep.analysis.nothing")


@pytest.mark.parametrize("folder", [".", "tests", None])
def test_the_checkout_is_imported_from_any_folder(folder, tmp_path):
    """The root holds a bare macrorep/ folder, which has none of the subpackages."""
    code = "import macrorep.pipeline; print(macrorep.__file__); print(macrorep.pipeline.__file__)"
    files = python(code, cwd=ROOT / folder if folder else tmp_path).splitlines()
    assert [Path(file).resolve().parent for file in files] == [
        ROOT.resolve() / "macrorep",
        ROOT.resolve() / "pipeline",
    ]


def test_a_warning_keeps_its_code_when_it_is_copied_or_sent():
    warning = macrorep.CodedWarning("failed-runs", "3 runs failed.")
    for same in (pickle.loads(pickle.dumps(warning)), copy.deepcopy(warning), warning.prefixed("")):
        assert (same.code, same) == ("failed-runs", "3 runs failed.")


def test_advice_suits_the_caller():
    with messages.on_command_line():
        assert messages.command("export-plan") == "`macrorep export-plan`"
    assert messages.command("export-plan") == "`macrorep.export_plan()`"
