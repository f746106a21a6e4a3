import psutil
import pytest

from macrorep.errors import RunError
from macrorep.sims.isolation import blank, process


@pytest.fixture
def source(write, pack):
    return pack("m.py:simulate", folder=write({"m.py": ""}))


def test_nothing_holds_the_folder_when_it_is_removed(source, monkeypatch):
    """Windows could not remove it otherwise."""
    remove, seen = blank.remove_folder, []

    def holders(folder):
        here = psutil.Process()
        held = [each.path for each in [*here.memory_maps(), *here.open_files()]]
        return [path for path in held if path.startswith(str(folder))]

    def look_and_remove(folder):
        seen.append((holders(folder), child.alive))
        remove(folder)

    monkeypatch.setattr(blank, "remove_folder", look_and_remove)
    child = process.Child(source)
    assert holders(child.folder)
    child.close()
    assert seen == [([], False)]
    assert not child.folder.exists()


def test_a_full_temporary_folder_is_named_and_leaves_no_process(source, monkeypatch):
    def full(*_):
        raise OSError(28, "No space left on device")

    before = set(psutil.Process().children())
    monkeypatch.setattr(process, "WorkFolder", full)
    with pytest.raises(RunError, match=r"No space left on device.*set TMPDIR"):
        process.Child(source)
    assert set(psutil.Process().children()) <= before
