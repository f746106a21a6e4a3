import os
import subprocess
import sys
import types

import psutil
import pytest

from macrorep import processes
from macrorep.processes import ChildProcess, remove_folder

# It starts a program outside its own process group, and then never lets another thread run.
STUBBORN = """
import re, subprocess, sys
sleep = [sys.executable, "-c", "import time; time.sleep(600)"]
print(subprocess.Popen(sleep, start_new_session=True).pid, flush=True)
re.match("(a+)+$", "a" * 99 + "b")
"""
PARENT = """
import sys
from pathlib import Path
from macrorep.processes import ChildProcess
child = ChildProcess(sys.argv[1], stdout=1, folder=Path(sys.argv[2]))
input("guarded\\n")
"""


@pytest.fixture
def folder(tmp_path, monkeypatch):
    (tmp_path / "stubborn.py").write_text(STUBBORN)
    (tmp_path / "parent.py").write_text(PARENT)
    monkeypatch.setenv("PYTHONPATH", str(tmp_path), prepend=os.pathsep)
    (tmp_path / "scratch").mkdir()
    return tmp_path / "scratch"


def wait_for_both(output):
    """The parent and its child each write a line when they are ready."""
    assert output.readline()
    assert output.readline()


def test_a_child_and_its_program_end_when_the_parent_is_killed(folder, wait_for_end):
    command = [sys.executable, "-m", "parent", "stubborn", folder]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as parent:
        wait_for_both(parent.stdout)
        family = psutil.Process(parent.pid).children(recursive=True)
        parent.kill()
    assert len(family) == 3
    wait_for_end(family)
    assert not folder.exists()


@pytest.mark.parametrize("platform", ["linux", "win32"])
def test_ending_a_child_ends_its_program_but_lets_guards_clean_up(
    folder, platform, wait_for_end, monkeypatch
):
    child = ChildProcess("parent", "stubborn", folder, stdout=subprocess.PIPE)
    with child.process.stdout as output:
        wait_for_both(output)
    family = psutil.Process(child.process.pid).children(recursive=True)
    monkeypatch.setattr(processes, "sys", types.SimpleNamespace(platform=platform))
    child.end()
    child.end()
    assert len(family) == 3
    wait_for_end(family)
    assert not folder.exists()


def test_on_windows_a_child_gets_a_process_group_of_its_own(monkeypatch):
    windows = types.SimpleNamespace(
        CREATE_NEW_PROCESS_GROUP=0x200, PIPE=-1, Popen=lambda command, **options: options
    )
    monkeypatch.setattr(processes, "subprocess", windows)
    monkeypatch.setattr(processes, "sys", types.SimpleNamespace(platform="win32", executable="py"))
    assert processes.start_python("script.py") == {"stdin": -1, "creationflags": 0x200}


def test_a_folder_is_removed_once_its_files_are_released(folder, monkeypatch):
    attempts = [processes.shutil.rmtree, lambda *_, **__: None, lambda *_, **__: None]
    held = types.SimpleNamespace(rmtree=lambda *path, **options: attempts.pop()(*path, **options))
    monkeypatch.setattr(processes, "shutil", held)
    remove_folder(folder)
    assert not folder.exists()
