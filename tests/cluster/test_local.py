import os
import signal
import subprocess
import sys
from pathlib import Path

import psutil
import pytest
from distributed import Client, default_client

from macrorep.cluster import ClusterError, capacity, check_workers, connect

# No __main__ guard, and it leaves a task running that would never end.
SCRIPT = """
import os, sys, time
from macrorep.cluster import connect

with open("starts.txt", "a") as starts:
    starts.write("started\\n")
try:
    with connect(workers=1) as client:
        print(client.submit(eval, "__import__('queue').__file__").result(), flush=True)
        client.submit(time.sleep, 1000).result(float(sys.argv[1]))
except (KeyboardInterrupt, TimeoutError):
    pass
"""


@pytest.fixture(scope="module")
def client():
    with connect(workers=2) as client:
        yield client


@pytest.fixture
def script(tmp_path):
    """Starts the script in a folder whose queue.py and analysis.py must not be imported."""
    for name in ("queue.py", "analysis.py"):
        (tmp_path / name).write_text("raise SystemExit('the wrong module')")
    (tmp_path / "script.py").write_text(SCRIPT)
    (tmp_path / "scratch").mkdir()
    started = []

    def start(seconds):
        process = subprocess.Popen(
            [sys.executable, "-P", "script.py", str(seconds)],
            cwd=tmp_path,
            env=os.environ | {"TMPDIR": str(tmp_path / "scratch")},
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            text=True,
            start_new_session=True,
        )
        started.append(process)
        assert Path(process.stdout.readline()).parent == Path(os.__file__).parent
        return process, psutil.Process(process.pid).children(recursive=True)

    yield start
    for process in started:
        process.kill()
        process.communicate()


def test_every_listener_is_on_loopback(client):
    processes = [psutil.Process(pid) for pid in (os.getpid(), *client.run(os.getpid).values())]
    for process in processes:
        listening = [c for c in process.net_connections("inet") if c.status == "LISTEN"]
        assert {connection.laddr.ip for connection in listening} == {"127.0.0.1"}


def test_workers_have_one_thread_each_and_our_software(client):
    assert list(client.nthreads().values()) == [1, 1]
    assert capacity(client) == 2
    assert set(client.run(os.getenv, "OPENBLAS_NUM_THREADS").values()) == {"1"}
    check_workers(client)


def test_the_client_is_not_dasks_default(client):
    with pytest.raises(ValueError, match="No clients found"):
        default_client()


def test_a_dead_worker_is_replaced_in_silence(client, wait_until, capfd):
    before = set(client.run(os.getpid).values())
    os.kill(min(before), signal.SIGKILL)
    wait_until(lambda: capacity(client) == 1)
    wait_until(lambda: capacity(client) == 2)
    assert set(client.run(os.getpid).values()) & before == {max(before)}
    assert capfd.readouterr() == ("", "")


def test_a_given_client_stays_open_even_after_an_error(client):
    with pytest.raises(KeyError), connect(client=client) as same:
        raise KeyError
    assert same is client
    assert client.submit(abs, -3).result() == 3


def test_a_closed_client_is_refused(client):
    other = Client(client.scheduler.address, set_as_default=False)
    other.close()
    with pytest.raises(ClusterError, match="closed"), connect(client=other):
        pass


@pytest.mark.parametrize("ending", ["normal", "ctrl-c", "kill -9"])
def test_a_script_leaves_nothing_behind(script, ending, tmp_path, wait_for_end):
    process, children = script(1 if ending == "normal" else 100)
    assert len(children) == 2  # the worker and its guard
    if ending != "normal":
        os.killpg(process.pid, signal.SIGINT if ending == "ctrl-c" else signal.SIGKILL)
    assert process.communicate(timeout=30) == ("", "")
    assert process.returncode == (-9 if ending == "kill -9" else 0)
    wait_for_end(children)
    assert (tmp_path / "starts.txt").read_text() == "started\n"
    assert not list((tmp_path / "scratch").glob("macrorep-*"))


def test_a_worker_that_cannot_start_shows_why(tmp_path, monkeypatch):
    (tmp_path / "distributed.py").write_text("raise ImportError('a broken installation')")
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    with pytest.raises(ClusterError, match="a broken installation"), connect(workers=1):
        pass


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"workers": 0}, "cannot have 0 workers"),
        ({"workers": 1.5}, "cannot have 1.5 workers"),
        ({"workers": 2, "scheduler": "scheduler.json"}, "workers and scheduler each say"),
        ({"client": "a string"}, "not a distributed.Client"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(ClusterError, match=message), connect(**options):
        pass


def test_no_thread_of_a_worker_waits_on_its_standard_input(client):
    """On Windows, that would stop SciPy from loading."""

    def is_a_reader_waiting():
        import fcntl
        import struct
        import termios
        import time

        with open("/proc/self/fd/0", "wb", buffering=0) as pipe:
            pipe.write(b"x")
        time.sleep(0.2)
        return struct.unpack("i", fcntl.ioctl(0, termios.FIONREAD, bytes(4))) == (0,)

    assert not any(client.run(is_a_reader_waiting).values())
