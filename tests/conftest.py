"""Real clusters for tests, all on loopback. Each fixture stops what it starts."""

import datetime
import gc
import json
import os
import shlex
import signal
import subprocess
import sys
import time
from contextlib import closing, contextmanager, suppress
from pathlib import Path

import psutil
import pytest

ON_LOOPBACK = ["--host", "127.0.0.1", "--dashboard-address", "127.0.0.1:0", "--no-dashboard"]
#: An idle cluster would spend a tenth of a core on watching itself.
QUIET = {
    "DASK_DISTRIBUTED__ADMIN__SYSTEM_MONITOR__INTERVAL": "5s",
    "DASK_DISTRIBUTED__ADMIN__TICK__INTERVAL": "1s",
    "DASK_DISTRIBUTED__WORKER__PROFILE__ENABLED": "False",
}


def pytest_collection_finish():
    """The garbage collector need not go through every library and test again and again."""
    gc.collect()
    gc.freeze()
    gc.set_threshold(20_000)


def _wait_until(condition, seconds=60):
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, f"{condition} is still false after {seconds} s"
        time.sleep(0.02)
    return result


@pytest.fixture(scope="session")
def wait_until():
    """`wait_until(condition)` polls it and returns its first true value, or fails the test."""
    return _wait_until


@pytest.fixture(scope="session")
def wait_for_end():
    """`wait_for_end(processes)` fails the test unless these psutil processes all end soon."""

    def ended(process):
        with suppress(psutil.NoSuchProcess):
            return not process.is_running() or process.status() == psutil.STATUS_ZOMBIE
        return True

    return lambda processes: _wait_until(lambda: all(map(ended, processes)), 20)


class DaskCluster:
    """`dask scheduler` and `dask worker` processes in a folder that holds none of a test's files.

    `address` and `scheduler_file` both lead to it. `environment` is what a client in another
    process needs: empty, except for TLS.
    """

    def __init__(self, folder, environment=None):
        self.folder = folder
        self.environment = environment or {}
        self.scheduler_file = folder / "scheduler.json"
        self.workers = []
        self._processes = []

    def start(self, workers, threads, scheduler_environment=None):
        options = ["--port", "0", "--protocol", "tls" if self.environment else "tcp"]
        self._start("scheduler", *options, environment=scheduler_environment)
        for _ in range(workers):
            self.add_worker(threads=threads, wait=False)
        self.address = _wait_until(self._read_address)
        self._wait_for_workers()

    def add_worker(self, threads=1, environment=None, wait=True):
        """Start a worker and return its Popen. No nanny restarts it, so a test can kill it."""
        options = ["--no-nanny", "--nthreads", str(threads), "--local-directory", str(self.folder)]
        options += ["--protocol", "tls" if self.environment else "tcp"]
        self.workers.append(self._start("worker", *options, environment=environment))
        if wait:
            self._wait_for_workers()
        return self.workers[-1]

    def client(self):
        """A context manager for a plain Dask client."""
        from distributed import Client

        return closing(Client(self.address, set_as_default=False))

    def stop(self):
        for process in self._processes:
            process.kill()
            process.wait()

    def _start(self, role, *options, environment=None):
        command = [sys.executable, "-m", "dask", role, *ON_LOOPBACK, *options]
        with (self.folder / f"{role}.log").open("ab") as log:
            process = subprocess.Popen(
                [*command, "--scheduler-file", self.scheduler_file],
                cwd=self.folder,
                env=os.environ | QUIET | self.environment | (environment or {}),
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
            )
        self._processes.append(process)
        return process

    def _read_address(self):
        assert self._processes[0].poll() is None, (self.folder / "scheduler.log").read_text()
        with suppress(OSError, ValueError):
            return json.loads(self.scheduler_file.read_text())["address"]

    def _wait_for_workers(self):
        running = sum(worker.poll() is None for worker in self.workers)
        with self.client() as client:
            _wait_until(lambda: len(client.nthreads()) == running)


@contextmanager
def _running(folder, workers, threads, environment=None, scheduler_environment=None):
    cluster = DaskCluster(folder, environment)
    try:
        cluster.start(workers, threads, scheduler_environment)
        yield cluster
    finally:
        cluster.stop()


@pytest.fixture(scope="session")
def dask_cluster(tmp_path_factory):
    """A long-lived cluster that tests share: one worker with two threads. Leave it as it is."""
    with _running(tmp_path_factory.mktemp("cluster"), workers=1, threads=2) as cluster:
        yield cluster


@pytest.fixture
def empty_cluster(tmp_path_factory):
    """A scheduler for one test, with no worker until `add_worker`."""
    with _running(tmp_path_factory.mktemp("cluster"), workers=0, threads=1) as cluster:
        yield cluster


@pytest.fixture
def without_macrorep(tmp_path_factory):
    """Variables under which Python cannot import macrorep."""
    folder = tmp_path_factory.mktemp("bare")
    (folder / "sitecustomize.py").write_text("import sys; sys.modules['macrorep'] = None")
    return {"PYTHONPATH": str(folder)}


@pytest.fixture
def bare_scheduler(tmp_path_factory, without_macrorep):
    """A cluster whose one worker has macrorep, and whose scheduler does not."""
    folder = tmp_path_factory.mktemp("cluster")
    with _running(folder, 1, 1, scheduler_environment=without_macrorep) as cluster:
        yield cluster


@pytest.fixture
def tls_settings(tmp_path_factory, monkeypatch):
    """Dask's configuration demands TLS, here and in subprocesses. Yields those variables."""
    import dask

    certificate, key = _write_certificate(tmp_path_factory.mktemp("tls"))
    settings = {"require-encryption": True, "tls.ca-file": certificate}
    for role in ("client", "scheduler", "worker"):
        settings |= {f"tls.{role}.cert": certificate, f"tls.{role}.key": key}
    settings = {f"distributed.comm.{name}": value for name, value in settings.items()}
    environment = {
        "DASK_" + name.upper().replace(".", "__").replace("-", "_"): str(value)
        for name, value in settings.items()
    }
    for name, value in environment.items():
        monkeypatch.setenv(name, value)
    with dask.config.set(settings):
        yield environment


@pytest.fixture
def tls_cluster(tmp_path_factory, tls_settings):
    """A cluster with one worker that speaks only TLS."""
    with _running(tmp_path_factory.mktemp("cluster"), 1, 1, tls_settings) as cluster:
        yield cluster


def _write_certificate(folder):
    from cryptography import x509
    from cryptography.hazmat.primitives import hashes, serialization
    from cryptography.hazmat.primitives.asymmetric import ec

    key = ec.generate_private_key(ec.SECP256R1())
    name = x509.Name([x509.NameAttribute(x509.NameOID.COMMON_NAME, folder.name)])
    now, day = datetime.datetime.now(datetime.UTC), datetime.timedelta(days=1)
    certificate = x509.CertificateBuilder(
        name, name, key.public_key(), x509.random_serial_number(), now - day, now + day
    ).sign(key, hashes.SHA256())
    pem = serialization.Encoding.PEM
    (folder / "certificate.pem").write_bytes(certificate.public_bytes(pem))
    (folder / "key.pem").write_bytes(
        key.private_bytes(pem, serialization.PrivateFormat.PKCS8, serialization.NoEncryption())
    )
    return str(folder / "certificate.pem"), str(folder / "key.pem")


class StandInSlurm:
    """An `sbatch` that runs its script at once on this machine, with `squeue` and `scancel`."""

    def __init__(self, folder):
        self.folder = folder
        here = shlex.quote(str(folder))
        self._command(
            "sbatch",
            f'script=$(mktemp {here}/script.XXXXXX); cp "$1" "$script"',
            f"{shlex.quote(sys.executable)} -I -S -c"
            """ 'import os, sys; os.setsid(); os.execvp("bash", ["bash", sys.argv[1]])' """
            '"$script" </dev/null >"$script.log" 2>&1 &',
            f'cp "$script" {here}/$!.job; echo $! >>{here}/submitted',
            'echo "Submitted batch job $!"',
        )
        self._command(
            "squeue",
            "env | grep -q ^SQUEUE_ && exit 0  # as if each such filter left no job",
            f"for job in $(cat {here}/submitted); do",
            '  case "$(ps -o state= -p "$job")" in "" | Z*) ;; *) echo "$job" ;; esac',
            "done",
        )
        self._command("scancel", 'kill -s KILL -- "-$1" "$1"', f'echo "$1" >>{here}/cancelled')

    def cluster_file(self, scaling="jobs = 1", cores=1):
        """Write a cluster file whose scheduler and workers stay on loopback; return its path."""
        path = self.folder / "slurm.toml"
        path.write_text(
            f'kind = "slurm"\ncores = {cores}\nmemory = "4 GB"\nwalltime = "00:10:00"\n{scaling}\n'
            f"local_directory = {json.dumps(str(self.folder))}\n"
            'worker_extra_args = ["--host", "127.0.0.1"]\n'
            '[scheduler_options]\nhost = "127.0.0.1"\n'
        )
        return path

    def refuse(self, message):
        """Make `sbatch` fail from now on."""
        self._command("sbatch", f"echo {shlex.quote(message)} >&2", "exit 1")

    @property
    def submitted(self):
        """Job ids in order. Each is also the id of the job's process group."""
        return self._ids("submitted")

    @property
    def cancelled(self):
        return self._ids("cancelled")

    def script(self, job):
        return (self.folder / f"{job}.job").read_text()

    def _ids(self, name):
        path = self.folder / name
        return [int(line) for line in path.read_text().split()] if path.exists() else []

    def _command(self, name, *lines):
        Path(self.folder, name).write_text("\n".join(["#!/bin/sh", *lines, ""]))
        Path(self.folder, name).chmod(0o755)


@pytest.fixture
def slurm(tmp_path_factory, monkeypatch):
    """Puts stand-ins for Slurm's commands first on PATH, for subprocesses too."""
    stand_in = StandInSlurm(tmp_path_factory.mktemp("slurm"))
    monkeypatch.setenv("PATH", str(stand_in.folder), prepend=os.pathsep)
    yield stand_in
    for job in set(stand_in.submitted) - set(stand_in.cancelled):
        with suppress(ProcessLookupError):
            os.killpg(job, signal.SIGKILL)
