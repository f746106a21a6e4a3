import hashlib
import json
import logging
import subprocess
import sys
import textwrap
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

from macrorep.pipeline.cli import main
from macrorep.pipeline.spec import model_source
from macrorep.sims.loading.pack import pack_source

STUDY = """\
seed = 3

[model]
use = "model.py:simulate"

[inputs.service]
data = "service.csv"
families = ["gamma", "lognormal"]

[design]
draws = 20
replications = 2
"""

MODEL = """\
def simulate(inputs, factor=1.0):
    return {"mean": factor * inputs.service.sample(20).mean(), "one": inputs.service.sample()}
"""


@dataclass
class Done:
    status: int
    out: str
    err: str

    @property
    def json(self):
        assert self.status == 0, self.err
        return json.loads(self.out, parse_constant=lambda name: pytest.fail(f"{name} in JSON"))


class Project:
    """A user's folder with a study, a model and generated data."""

    def __init__(self, folder):
        self.folder, self.study, self.store = folder, folder / "study.toml", folder / "out.zarr"
        self.write("study.toml", STUDY)
        self.write("model.py", MODEL)
        self.data = np.random.default_rng(1).gamma(4, 0.5, 30)
        self.write("service.csv", "minutes\n" + "".join(f"{x!r}\n" for x in self.data.tolist()))

    def write(self, name, text):
        (self.folder / name).write_text(textwrap.dedent(text))

    def edit(self, name, old, new):
        text = (self.folder / name).read_text()
        assert old in text
        self.write(name, text.replace(old, new))

    def count_runs(self, body=""):
        """Make the model log each call, after running `body`; `calls()` then counts them."""
        self._log = self.folder.with_name(f"{self.folder.name}-calls")
        self._log.touch()
        # Reversed, so that the log does not look like a file that the model depends on.
        self.write(
            "model.py",
            "import os, time\n"
            "def simulate(inputs, factor=1.0):\n"
            f"{textwrap.indent(textwrap.dedent(body), '    ')}\n"
            f"    with open({str(self._log)[::-1]!r}[::-1], 'a') as log:\n"
            "        log.write('.')\n"
            "    return factor * inputs.service.sample(20).mean()\n",
        )

    def calls(self, *, reset=True):
        count = self._log.stat().st_size
        if reset:
            self._log.write_text("")
        return count

    def start(self, *arguments, **options):
        """The command in a process of its own."""
        command = [sys.executable, "-m", "macrorep.pipeline.cli", *map(str, arguments)]
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
        return subprocess.Popen(command, cwd=self.folder, **pipes | options)


@pytest.fixture
def project(tmp_path, monkeypatch):
    folder = tmp_path / "project"
    folder.mkdir()
    monkeypatch.chdir(folder)
    return Project(folder)


@pytest.fixture
def no_trial_import(monkeypatch):
    """Saves the child process in which a model is first imported, where that is not the point."""
    monkeypatch.setattr(model_source, "load_source", pack_source)


@pytest.fixture
def cli(capsys, monkeypatch):
    """Runs the command line in this process."""

    def run(*arguments):
        capsys.readouterr()
        monkeypatch.setattr(sys, "argv", ["macrorep", *map(str, arguments)])
        monkeypatch.setattr("signal.signal", lambda *_: None)
        with pytest.raises(SystemExit) as stop:
            main()
        return Done(stop.value.code, *capsys.readouterr())

    return run


@pytest.fixture
def s3(monkeypatch):
    """moto's S3 server with one bucket, and the environment that leads to it."""
    import s3fs
    from moto.s3.models import s3_backends
    from moto.server import ThreadedMotoServer

    server = ThreadedMotoServer(ip_address="127.0.0.1", port=0, verbose=False)
    server.start()
    logging.getLogger("werkzeug").setLevel(logging.WARNING)
    environment = {
        "AWS_ENDPOINT_URL": f"http://127.0.0.1:{server.get_host_and_port()[1]}",
        "AWS_ACCESS_KEY_ID": "dummy-key",
        "AWS_SECRET_ACCESS_KEY": "dummy-secret",
        "AWS_DEFAULT_REGION": "us-east-1",
        "AWS_EC2_METADATA_DISABLED": "true",
        "NO_PROXY": "127.0.0.1",
    }
    for name, value in environment.items():
        monkeypatch.setenv(name, value)
    s3fs.S3FileSystem.clear_instance_cache()
    try:
        s3fs.S3FileSystem().mkdir("bucket")
        yield environment
    finally:
        s3fs.S3FileSystem.clear_instance_cache()
        server.stop()
        s3_backends.reset()


def _values(store):
    tree = xr.open_datatree(store, engine="zarr", consolidated=False)
    return {
        f"{node.path}/{name}": (variable.dims, variable.values)
        for node in tree.subtree
        for name, variable in node.variables.items()
    }


@pytest.fixture(scope="session")
def store_values():
    """Every variable of a store, as plain xarray reads it."""
    return _values


def _content_digest(folder):
    """Of all that decides a store's variables. The root's attributes do not."""
    digest = hashlib.sha256()
    for path in sorted(path for path in folder.rglob("*") if path.is_file()):
        key, content = path.relative_to(folder).as_posix(), path.read_bytes()
        if key == "zarr.json":
            content = json.loads(content) | {"attributes": None}
        if key != "metadata_copies/root.copy":
            digest.update(repr((key, content)).encode())
    return digest.hexdigest()


@pytest.fixture(scope="session")
def assert_identical():
    known = {}

    def read(store):
        """xarray is slow to open a store, and many tests make the very same files."""
        if not Path(store).is_dir():
            return _values(store)
        digest = _content_digest(Path(store))
        if digest not in known:
            known[digest] = _values(store)
        return known[digest]

    def check(first, second):
        first, second = read(first), read(second)
        assert first.keys() == second.keys()
        assert any(name.endswith("/response") for name in first)
        for name, (dims, values) in first.items():
            assert dims == second[name][0]
            np.testing.assert_array_equal(values, second[name][1], err_msg=name, strict=True)

    return check
