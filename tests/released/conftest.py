import pytest

from .projects import unpack


@pytest.fixture
def released(tmp_path, monkeypatch):
    """`released(name)` unpacks one of the release's projects, and works in its folder."""

    def enter(name):
        project = unpack(name, tmp_path)
        monkeypatch.chdir(project.folder)
        return project

    return enter
