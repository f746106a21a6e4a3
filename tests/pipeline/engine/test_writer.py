"""Real processes, really stopped."""

import os
import random
import resource
import signal
import subprocess
import time

import psutil
import pytest

from macrorep.pipeline import Study, open_store, run, status, verify

pytestmark = pytest.mark.usefixtures("no_trial_import")

SLOW = "time.sleep(float(os.environ.get('PAUSE', 0)))"
SIZE = ("--set", "design.draws=120")
RUNS = 132 * 2


@pytest.fixture
def finish(project, assert_identical):
    """Checks that the store is partial, resumes it, and compares it with an uninterrupted one."""
    project.count_runs(SLOW)
    study = Study.load(project.study).changed({"design.draws": 120})

    def check():
        before = status(project.store)
        assert not before.complete
        assert verify(project.store).intact
        project.calls()
        assert run(study, project.store, workers=0).complete
        # A new group's pilot repeats one run, and a trial that had not ended makes two.
        assert project.calls() - (RUNS - before.finished) in (0, 1, 2, 3)
        run(study, "whole.zarr", workers=0)
        assert_identical(project.store, "whole.zarr")
        return before.finished

    return check


@pytest.mark.parametrize(("how", "seed"), [(signal.SIGINT, 1), (signal.SIGKILL, 2)])
def test_a_stopped_client_loses_nothing(project, finish, cli, wait_until, wait_for_end, how, seed):
    environment = os.environ | {"PAUSE": "0.05"}
    arguments = ("run", "study.toml", "--out", project.store, "--workers", 2, *SIZE)
    with project.start(*arguments, env=environment, start_new_session=True) as client:
        calls = random.Random(seed).randrange(90, 180)
        wait_until(lambda: project.calls(reset=False) >= calls or client.poll() is not None)
        family = psutil.Process(client.pid).children(recursive=True)
        listening = [c for p in family for c in p.net_connections() if c.status == "LISTEN"]
        # A terminal sends Ctrl-C to the whole group.
        (os.killpg if how == signal.SIGINT else os.kill)(client.pid, how)
        _, errors = client.communicate(timeout=60)
    wait_for_end(family)
    assert len(family) >= 4  # two of the model's processes, and their guards
    assert not listening
    if how == signal.SIGINT:
        assert client.returncode == 130
        first, interval, *_ = errors.strip().splitlines()
        assert first == "Interrupted. Run the same command again to resume."
        assert interval.startswith(("So far, the 90% credible", "There is no interval yet."))
        assert errors.count("\n") <= 5
    partial = cli("summary", project.store, "--json").json
    assert not partial["complete"]
    assert "partial" in partial["warnings"][0]
    assert finish() > 0


@pytest.mark.parametrize("seed", range(2))
def test_a_kill_at_any_write_loses_nothing(project, finish, seed):
    """The process dies just before the rename that would commit its nth file."""
    project.write(
        "dying.py",
        f"""\
        import os, signal
        from macrorep.pipeline import Study, run
        from macrorep.pipeline.engine.drivers import study_driver
        study_driver.chunk_shape = lambda *_: (9, 2)
        left, replace = {random.Random(seed).randrange(10, 130)}, os.replace
        def dying(*paths):
            global left
            left -= ".zarr" in str(paths[0])
            if not left:
                os.kill(os.getpid(), signal.SIGKILL)
            replace(*paths)
        os.replace = dying
        run(Study.load("study.toml").changed({{"design.draws": 120}}), "out.zarr", workers=0)
        """,
    )
    done = subprocess.run([psutil.Process().cmdline()[0], "dying.py"], check=False)
    assert done.returncode == -signal.SIGKILL
    finish()
    assert not list(project.store.rglob("*.partial"))


def test_a_full_disk_is_reported_and_loses_nothing(project, finish):
    def limit():
        # Writes past this size fail, as they do on a full disk.
        resource.setrlimit(resource.RLIMIT_FSIZE, (3500, 3500))

    run(project.study, "warm.zarr", workers=0)  # so that nothing needs compiling or caching
    arguments = ("run", "study.toml", "--out", project.store, "--workers", 0, *SIZE)
    environment = os.environ | {"PYTHONDONTWRITEBYTECODE": "1"}
    with project.start(*arguments, preexec_fn=limit, env=environment) as client:
        _, errors = client.communicate(timeout=60)
    assert client.returncode == 1
    assert "Could not write" in errors
    assert "Traceback" not in errors
    finish()


@pytest.mark.slow
def test_a_lost_worker_and_a_late_one_change_nothing(
    project, empty_cluster, wait_until, assert_identical
):
    project.count_runs(SLOW)
    first = empty_cluster.add_worker(environment={"PAUSE": "0.05"})
    arguments = ("--out", project.store, "--scheduler", empty_cluster.scheduler_file, *SIZE)
    with project.start("run", "study.toml", *arguments) as client:
        wait_until(lambda: project.calls(reset=False) >= 40 or client.poll() is not None)
        first.kill()
        time.sleep(0.2)
        empty_cluster.add_worker(wait=False)
        _, errors = client.communicate(timeout=90)
    assert client.returncode == 0, errors
    run(Study.load(project.study).changed({"design.draws": 120}), "whole.zarr", workers=0)
    assert_identical(project.store, "whole.zarr")
    assert open_store(project.store).attrs["complete"]
