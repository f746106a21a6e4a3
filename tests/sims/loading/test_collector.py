"""Models given by name: what is packed, what the hash follows, and what the errors say."""

import os
import pickle
import shutil
import sys

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st

from macrorep.errors import InputError
from macrorep.sims.isolation import check_source, load_source, run_model
from macrorep.sims.loading import collector
from macrorep.sims.loading.scan import is_specific

USE = "clinic.py:simulate"
CLINIC = {
    "clinic.py": '''
        """Reads notes.txt? No."""
        import random
        from pathlib import Path
        import rates
        from wards.beds import BEDS

        TABLES = Path(__file__).resolve().parent / "tables"
        AT_IMPORT = random.random()

        def simulate(inputs, ward="east"):
            import late
            total = rates.RATE + BEDS + late.EXTRA + int(open("shift.txt").read())
            total += int((TABLES / f"{ward}.csv").read_text())
            with open("logs/trace.txt", "w") as trace:
                trace.write("written, not read")
            return {"x": inputs.x.sample(), "total": total, "at_import": AT_IMPORT}

        if __name__ == "__main__":
            import plots
            open("notes.txt")
        ''',
    "rates.py": "RATE = 1",
    "late.py": "EXTRA = 20",
    "wards/__init__.py": "",
    "wards/beds.py": "from .sizes import BEDS",
    "wards/sizes.py": "BEDS = 300",
    "shift.txt": "4000",
    "tables/east.csv": "50000",
}
UNRELATED = {
    "queue.py": "raise SystemExit('the wrong module')",
    "plots.py": "",
    "notes.txt": "",
    "wards/unused.py": "",
    "logs/trace.txt": "",
    "study.toml": "",
}


def total(source, runs):
    return run_model(source, runs.take(slice(1)), {}, isolate=False, debug=True).values[0, 1]


def test_a_model_takes_what_it_needs_and_runs_without_its_folder(write, runs, samples):
    folder = write(CLINIC | UNRELATED)
    source = load_source(USE, folder=folder)
    assert source.digests.keys() == CLINIC.keys()
    assert (source.description, source.built_in) == (USE, False)
    here = run_model(source, runs, {}, isolate=False)
    assert (folder / "logs/trace.txt").read_text() == "written, not read"

    shutil.rmtree(folder)
    for isolate in (True, False):
        outcome = run_model(pickle.loads(pickle.dumps(source)), runs, {}, isolate=isolate)
        assert outcome.failures == {}
        assert np.array_equal(outcome.values, here.values)
    assert np.array_equal(here.values[:, 0], samples)
    assert set(here.values[:, 1]) == {54321}


def test_the_hash_follows_every_needed_file_and_nothing_else(write, pack, tmp_path):
    first = pack(USE, folder=write(CLINIC, tmp_path / "a"))
    moved = write(CLINIC | UNRELATED, tmp_path / "b" / "c")
    assert pack(USE, folder=moved).hash == first.hash
    assert pack(f"{moved}/{USE}", folder=tmp_path).hash == first.hash
    assert pack("clinic.py:other", folder=moved).hash != first.hash
    for name, text in CLINIC.items():
        edited = pack(USE, folder=write(CLINIC | {name: text + "\n\n\n"}, moved))
        assert edited.hash != first.hash
        assert {key for key, _ in edited.digests.items() - first.digests.items()} == {name}


def test_an_edit_is_seen_in_this_process_even_with_the_same_size_and_time(write, pack, runs):
    folder = write(CLINIC | UNRELATED)
    before = pack(USE, folder=folder)
    state = list(sys.path), os.getcwd()
    assert total(before, runs) == 54321
    stamp = (folder / "rates.py").stat().st_mtime_ns
    write({"rates.py": "RATE = 2", "shift.txt": "6000"})
    os.utime(folder / "rates.py", ns=(stamp, stamp))
    assert total(pack(USE, folder=folder), runs) == 56322
    assert total(before, runs) == 54321  # a source stays what its hash says
    assert not {"clinic", "rates", "wards"} & sys.modules.keys()
    assert (sys.path, os.getcwd()) == state


ANSWER = "\ndef simulate(inputs):\n    return {'x': 0, 'total': VALUE}"
LAYOUTS = {
    "dotted": ("app.model:simulate", {"app/model.py": "from .a import VALUE", "app/a.py": ""}),
    "relative imports by path": (
        "app/model.py:simulate",
        {"app/model.py": "from .a import VALUE", "app/a.py": "", "app/__init__.py": "# app"},
    ),
    "sys.path": (
        "models/m.py:simulate",
        {
            "models/m.py": "import os, sys\n"
            "sys.path.append(os.path.join(os.path.dirname(__file__), '..', 'lib'))\n"
            "from a import VALUE",
            "lib/a.py": "",
        },
    ),
    "data beside the model": (
        "models/m.py:simulate",
        {"models/m.py": "VALUE = int(open('v').read())", "models/v": "5"},
    ),
    "data beside the study": (
        "models/m.py:simulate",
        {"models/m.py": "VALUE = int(open('data/v.txt').read())", "data/v.txt": "5"},
    ),
    "a listed folder": (
        "m.py:simulate",
        {"m.py": "import os\nVALUE = int(os.listdir('data')[0])", "data/5": "five"},
    ),
    "import by name": (
        "m.py:simulate",
        {"m.py": "import importlib\nVALUE = importlib.import_module('a').VALUE", "a.py": ""},
    ),
    "a standard module's name": (
        "queue.py:simulate",
        {"queue.py": "from queue import Queue\nVALUE = 5"},
    ),
    "an odd file name": ("my model-2.py:simulate", {"my model-2.py": "VALUE = 5"}),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_layouts(layout, write, pack, runs):
    use, files = LAYOUTS[layout]
    model = next(iter(files))
    folder = write({name: text or "VALUE = 5" for name, text in files.items()})
    write({model: files[model] + ANSWER})
    source = pack(use, folder=folder)
    assert len(source.digests) == len(files)
    assert total(source, runs) == 5
    shutil.rmtree(folder)
    assert total(source, runs) == 5


def test_globs_leave_out_stores_environments_and_ignored_files(write, pack):
    others = ["a.csv", "deep/b.csv", "field.csv", "named.csv", "study.toml"]
    others += ["out/zarr.json", "out/c/0", "env/pyvenv.cfg", "env/lib/c.csv"]
    folder = write({"clinic.py": "A = 'named.csv', 'out/zarr.json'"} | dict.fromkeys(others, ""))
    ignore = [folder / "field.csv", folder / "named.csv", folder / "study.toml"]
    for pattern in ("**/*", "."):
        source = pack(USE, folder=folder, files=[pattern], ignore=ignore)
        assert source.digests.keys() == {"clinic.py", "a.csv", "deep/b.csv", "named.csv"}
    with pytest.raises(InputError, match=r'"\*\.xlsx" matches no file'):
        pack(USE, folder=folder, files=["*.xlsx"])


def test_size_limits_name_the_file(write, pack, monkeypatch):
    folder = write({"clinic.py": "A = 'big.csv'", "big.csv": "0" * 2000})
    monkeypatch.setattr(collector, "NAMED_LIMIT", 1000)
    with pytest.raises(InputError, match=r"big\.csv\. List it under files"):
        pack(USE, folder=folder)
    assert "big.csv" in pack(USE, folder=folder, files=["big.csv"]).digests
    monkeypatch.setattr(collector, "TOTAL_LIMIT", 1000)
    with pytest.raises(InputError, match="absolute path"):
        pack(USE, folder=folder, files=["big.csv"])


@given(st.text("a.*/[ \0é", max_size=8))
@settings(derandomize=True, deadline=None, max_examples=200)
def test_no_string_in_a_model_sweeps_up_its_neighbours(tmp_path_factory, text):
    folder = tmp_path_factory.getbasetemp() / "strings" / "study"
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "neighbour.csv").touch()
    (folder / "m.py").write_text(f"TEXT = {text!r}", encoding="utf-8")
    files = collector.Collector(folder, folder, ())
    files.add_file(folder / "m.py")
    assert list(files.pack()[1]) == ["m.py"]
    assert not (text.startswith("/") and is_specific(text))


def test_an_installed_model_is_not_packed_but_must_match(write, pack, runs, monkeypatch):
    library = write({"site-packages/theirs.py": "VALUE = 5" + ANSWER}) / "site-packages"
    monkeypatch.syspath_prepend(library)
    monkeypatch.delitem(sys.modules, "theirs", raising=False)
    source = pack("theirs:simulate", folder=library.parent)
    assert (list(source.digests), source.archive.checksums) == (["theirs.py"], {})
    write({"site-packages/theirs.py": "VALUE = 6" + ANSWER})
    with pytest.raises(InputError, match="differs between a worker and the client"):
        total(source, runs)
    assert total(pack("theirs:simulate", folder=library.parent), runs) == 6
    del sys.modules["theirs"]


def test_a_package_that_the_model_imports_must_have_the_clients_version(write, pack):
    source = pack(USE, folder=write({"clinic.py": "import simpy"}))
    assert list(source.packages) == ["simpy"]
    source.packages["simpy"] = "0.1"
    with pytest.raises(InputError, match=r"imports simpy, .* and 0\.1 on the client"):
        check_source(source, [], [], isolate=False)


def test_an_import_error_shows_the_models_own_traceback(write):
    folder = write({"clinic.py": "import rates", "rates.py": "\nRATE = 1 / 0"})
    with pytest.raises(InputError) as error:
        load_source(USE, folder=folder)
    text = str(error.value)
    assert f'File "{folder}/rates.py", line 2' in text
    assert text.count("File ") == 2
    assert text.endswith("ZeroDivisionError: division by zero")


def test_a_file_that_starts_its_own_study_is_stopped(write, pack):
    text = "from macrorep.sims.isolation import load_source\nload_source('queue', folder='.')"
    with pytest.raises(InputError, match="starts a study when it is imported"):
        check_source(pack(USE, folder=write({"clinic.py": text})), [], [], isolate=False)


def test_a_crash_at_import_is_an_input_error(write):
    with pytest.raises(InputError, match="exited with status 4"):
        load_source(USE, folder=write({"clinic.py": "import os; os._exit(4)"}))


@pytest.mark.parametrize(
    ("use", "options", "message"),
    [
        ("clinc.py:simulate", {}, 'Did you mean "clinic.py"?'),
        ("clinc:simulate", {}, 'Did you mean "clinic"?'),
        ("clinic.py:simulat", {}, 'Did you mean "simulate"?'),
        ("clinic.py:VALUE", {}, "Name a function instead"),
        ("clinic.py", {}, "does not name a function"),
        ("broken.py:simulate", {}, "SyntaxError"),
        ("leaves.py:simulate", {}, "SystemExit: 3"),
        ("queu", {}, 'Did you mean "queue"?'),
        ("queue", {"files": ["a"]}, "reads no files"),
        (USE, {"files": "*.csv"}, "must be a list"),
        (USE, {"command": ["true"]}, "both use and command"),
        (None, {}, "neither use nor command"),
        (3, {}, "The model is 3"),
    ],
)
def test_mistakes(use, options, message, write, pack):
    folder = write({"clinic.py": "VALUE = 1" + ANSWER, "broken.py": "def", "leaves.py": "exit(3)"})
    with pytest.raises(InputError) as error:
        check_source(pack(use, folder=folder, **options), [], [], isolate=False)
    assert message in str(error.value)
