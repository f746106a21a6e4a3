"""Two working folders stand for two processes. No model runs here: the tests write for it."""

import os
import shutil
import sqlite3
from contextlib import closing
from itertools import count
from pathlib import Path

import pytest
from hypothesis import given, settings, strategies as st

from macrorep.sims.isolation.file_notes import Event, FileNote, names_of
from macrorep.sims.isolation.folder import survey, work_folder
from macrorep.sims.isolation.folder.work_folder import WorkFolder
from macrorep.sims.loading.pack import pack_source

USE = "m.py:simulate"
_numbers = count()


def lay_out(real, written=()):
    place = real.parents[3] / f"place-{next(_numbers)}"
    return WorkFolder(pack_source(USE, folder=real), place, written)


def new_study(base):
    real = base / "a" / "b" / "c" / "study"
    real.mkdir(parents=True)
    (real / "m.py").write_text("")
    return real


def append(path, text):
    with path.open("a") as file:
        file.write(text)


def set_aside(notes):
    return [Path(name).read_text() for name in names_of(Event.SET_ASIDE, notes)]


@pytest.fixture(params=["symbolic links", "hard links only", "no links"])
def real(request, tmp_path, monkeypatch):
    """The user's folder. Windows has no symbolic links, and no hard ones between drives."""

    def refuse(*_, **__):
        raise OSError(1314, "A required privilege is not held by the client")

    if request.param != "symbolic links":
        monkeypatch.setattr(os, "symlink", refuse)
    if request.param == "no links":
        monkeypatch.setattr(os, "link", refuse)
    monkeypatch.setattr(work_folder, "COPIED_BYTES", 50_000)
    monkeypatch.setattr(survey, "MOST_ENTRIES", 8)
    return new_study(tmp_path)


linked_only = pytest.mark.parametrize("real", ["symbolic links"], indirect=True)


def test_every_file_can_be_read_and_none_is_touched(real, write):
    files = {"a.csv": "a", "tables/deep/b.csv": "b", "big.bin": "c" * 60_000, "../up.txt": "d"}
    files |= {f"many/{number}.csv": "e" for number in range(20)}
    write(files, real)
    before = {path: path.stat().st_mtime_ns for path in real.parent.rglob("*")}
    folder = lay_out(real)
    assert {name: (folder.root / name).read_text() for name in files} == files
    assert folder.save() == folder.changed_links() == set()
    shutil.rmtree(folder.root.parents[2])
    assert {path: path.stat().st_mtime_ns for path in real.parent.rglob("*")} == before


@linked_only
def test_large_files_and_stores_are_not_copied(real, write):
    write({"big.bin": "c" * 60_000, "out/zarr.json": "{}", "small.csv": ""}, real)
    linked = [path.name for path in lay_out(real).root.iterdir() if path.is_symlink()]
    assert sorted(linked) == ["big.bin", "out"]


@pytest.mark.parametrize("name", ["deck.txt", "work/deck.txt", ".work/deck.txt"])
@pytest.mark.parametrize("left_over", [False, True])
def test_a_scratch_file_is_private_and_no_version_is_lost(real, write, name, left_over):
    write({name if left_over else f"{name}.other": "old"}, real)
    one, two = lay_out(real), lay_out(real)
    (one.root / name).write_text("one")
    (two.root / name).write_text("second")
    assert (one.root / name).read_text() == "one"
    assert set_aside(one.save()) == []
    assert set_aside(two.save()) == ["second"]
    assert (real / name).read_text() == "one"


def test_a_file_that_the_user_changed_meanwhile_is_not_overwritten(real, write):
    folder = lay_out(write({"notes.txt": "old"}, real))
    write({"notes.txt": "the user's edit", "new.txt": "the user's file"}, real)
    write({"notes.txt": "model", "new.txt": "model"}, folder.root)
    assert set_aside(folder.save()) == ["model", "model"]
    assert (real / "notes.txt").read_text() == "the user's edit"
    assert (real / "new.txt").read_text() == "the user's file"


def test_new_files_and_folders_are_kept_and_none_is_removed(real, write):
    folder = lay_out(write({"old.txt": "old"}, real))
    write({"out/run-1.csv": "1", "../up.csv": "2"}, folder.root)
    (folder.root / "empty").mkdir()
    (folder.root / "old.txt").unlink()
    assert folder.save() == set()
    assert sorted(os.listdir(real)) == ["empty", "m.py", "old.txt", "out"]
    assert (real / "out/run-1.csv").read_text() + (real / "../up.csv").read_text() == "12"


@given(st.lists(st.integers(0, 2), max_size=8), st.booleans())
@settings(derandomize=True, deadline=None, max_examples=25)
def test_a_table_gets_every_row_and_one_heading(tmp_path_factory, turns, exists):
    real = new_study(tmp_path_factory.mktemp("log"))
    if exists:
        (real / "log.csv").write_text("heading\n")
    folders = [lay_out(real) for _ in range(3)]
    turns = [*turns, 0, 1, 2, 0, 1, 2]
    for row, turn in enumerate(turns):
        log = folders[turn].root / "log.csv"
        append(log, f"{row}\n" if log.exists() else f"heading\n{row}\n")
        folders[turn].save()
    heading, *rows = (real / "log.csv").read_text().split()
    assert (heading, sorted(map(int, rows))) == ("heading", list(range(len(turns))))
    assert sorted(os.listdir(real)) == ["log.csv", "m.py"]


@pytest.mark.parametrize("real", ["symbolic links", "hard links only"], indirect=True)
def test_a_large_file_that_is_written_is_noticed_and_then_copied(real, write):
    folder = lay_out(write({"big.out": "0" * 60_000}, real))
    (folder.root / "big.out").write_text("1" * 70_000)
    assert folder.changed_links() == {real / "big.out"}
    again = lay_out(real, written=folder.changed_links())
    (again.root / "big.out").write_text("2")
    assert (real / "big.out").stat().st_size == 70_000


def add_row(folder, value, mode="delete"):
    connection = sqlite3.connect(folder / "runs.db")
    connection.execute(f"pragma journal_mode = {mode}")
    connection.execute("create table if not exists t(v)")
    connection.execute("insert into t values (?)", [value])
    connection.commit()
    return connection


def rows(path):
    with closing(sqlite3.connect(path)) as connection:
        return [value for (value,) in connection.execute("select v from t")]


@linked_only
@pytest.mark.parametrize("mode", ["delete", "wal"])
def test_a_database_is_shared_once_it_exists(real, mode):
    first = lay_out(real)
    with closing(add_row(first.root, 0, mode)):
        first.save()
    assert first.has_new_database
    assert sorted(os.listdir(real)) == ["m.py", "runs.db"]
    one, two = lay_out(real), lay_out(real)
    for value, folder in enumerate([one, two, one], start=1):
        add_row(folder.root, value, mode).close()
    assert one.save() == {FileNote(Event.SHARED_DATABASE, "runs.db")}
    assert rows(real / "runs.db") == [0, 1, 2, 3]


def test_a_database_that_the_model_queries_is_private(real):
    (real / "m.py").write_text('QUERY = "SELECT v FROM t"')
    add_row(real, 0).close()
    one, two = lay_out(real), lay_out(real)
    add_row(one.root, 1).close()
    add_row(two.root, 2).close()
    (aside,) = names_of(Event.SET_ASIDE, one.save() | two.save())
    assert (rows(real / "runs.db"), rows(aside)) == ([0, 1], [0, 2])


@linked_only
def test_only_written_files_that_would_be_packed_are_reported(real, write):
    folder = lay_out(write({"m.py": "A = 'result.out'\nB = f'out/{A}{len(A)}.dat'"}, real))
    write({"result.out": "", "out/result.out3.dat": "", "other.txt": ""}, folder.root)
    assert names_of(Event.WROTE, folder.save()) == ["out/result.out3.dat", "result.out"]


@linked_only
def test_it_serves_a_later_study_only_if_nothing_else_has_changed(real, write):
    folder = lay_out(write({"rates.csv": "1"}, real))
    write({"own.txt": "", "rates.csv": "22"}, folder.root)
    folder.save()
    write({"new.zarr/zarr.json": "{}"}, real)
    assert folder.suits(pack_source(USE, folder=real))
    write({"rates.csv": "333"}, real)
    assert not folder.suits(pack_source(USE, folder=real))


@linked_only
def test_another_folder_of_the_same_name_is_neither_read_nor_written(real, write):
    source = pack_source(USE, folder=real)
    real.rename(real.with_name("moved"))
    write({"m.py": "OTHER = 1", "rates.csv": "1"}, real)
    folder = WorkFolder(source, real.parents[3] / "place")
    assert os.listdir(folder.root) == ["m.py"]
    write({"log.txt": "a"}, folder.root)
    assert folder.save() == {FileNote(Event.NOT_KEPT, "log.txt")}
    assert not (real / "log.txt").exists()


@linked_only
def test_a_file_that_is_rewritten_in_a_large_folder_is_reported(real, write):
    folder = lay_out(write({f"case/{number}.in": "" for number in range(20)}, real))
    write({"case/deck.txt": "1", "case/run-1.out": ""}, folder.root)
    assert folder.rewritten_in_shared_folders() == set()
    write({"case/deck.txt": "22", "case/run-2.out": ""}, folder.root)
    assert folder.rewritten_in_shared_folders() == {FileNote(Event.SHARED_FOLDER, "case/deck.txt")}
