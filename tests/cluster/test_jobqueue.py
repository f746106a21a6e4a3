import os
import re
import signal
import time

import dask
import psutil
import pytest

from macrorep.cluster import ClusterError, capacity, check_workers, connect, job_scaler


def test_fixed_jobs_with_tls_run_and_are_cancelled(
    slurm, tmp_path, monkeypatch, wait_until, wait_for_end, capfd
):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "queue.py").write_text("raise SystemExit('the wrong module')")
    keys = f"jobs = 1\nsecurity = true\nshared_temp_directory = '{slurm.folder}'"
    with connect(cluster_file=slurm.cluster_file(keys, cores=2)) as client:
        assert client.scheduler.address.startswith("tls://127.0.0.1:")
        assert client.submit(abs, -2).result(30) == 2
        wait_until(lambda: list(client.nthreads().values()) == [1, 1])
        check_workers(client)
        (job,) = slurm.submitted
        processes = [psutil.Process(job), *psutil.Process(job).children(recursive=True)]
        sockets = [c for p in (psutil.Process(), *processes) for c in p.net_connections("inet")]
        assert {c.laddr.ip for c in sockets if c.status == "LISTEN"} == {"127.0.0.1"}
    assert "#SBATCH --cpus-per-task=2" in slurm.script(job)
    assert slurm.cancelled == [job]
    wait_for_end(processes)
    assert capfd.readouterr() == ("", "")


def test_adaptive_jobs_follow_the_work(slurm, wait_until):
    file = slurm.cluster_file("max_jobs = 2\nnanny = false")
    with (
        dask.config.set({"distributed.adaptive.interval": "100ms"}),
        connect(cluster_file=file) as client,
    ):
        assert len(slurm.submitted) == 1
        tasks = client.map(time.sleep, [100] * 50, pure=False)
        wait_until(lambda: capacity(client) == 2)
        client.cancel(tasks)
    assert sorted(slurm.cancelled) == sorted(slurm.submitted)
    assert len(slurm.submitted) == 2


def test_a_job_that_ends_is_replaced(slurm, tls_settings):
    with (
        dask.config.set({"distributed.deploy.lost-worker-timeout": "200ms"}),
        connect(cluster_file=slurm.cluster_file("jobs = 1\nnanny = false")) as client,
    ):
        assert client.scheduler.address.startswith("tls://")  # as Dask's configuration asks
        first = client.submit(os.getpid, pure=False).result(30)
        os.killpg(slurm.submitted[0], signal.SIGKILL)
        assert client.submit(os.getpid, pure=False).result(30) != first
    assert len(slurm.submitted) == 2
    assert set(slurm.cancelled) == set(slurm.submitted)


@pytest.mark.parametrize("scaling", ["jobs = 2", "min_jobs = 0\nmax_jobs = 2"])
def test_a_refused_job_is_an_error_and_not_a_wait(slurm, scaling, capfd):
    slurm.refuse("sbatch: error: invalid partition specified")
    file = slurm.cluster_file(scaling)
    with pytest.raises(ClusterError, match="invalid partition"), connect(cluster_file=file):
        pass
    assert capfd.readouterr() == ("", "")


def test_jobs_that_fail_before_they_connect_end_the_wait(slurm):
    file = slurm.cluster_file('jobs = 2\njob_script_prologue = ["exit 1"]')
    with (
        dask.config.set({"distributed.deploy.lost-worker-timeout": "200ms"}),
        pytest.raises(ClusterError, match="ended before any of its workers connected"),
        connect(cluster_file=file) as client,
    ):
        client.submit(abs, -2).result()
    assert len(slurm.submitted) == 2


def test_workers_stay_on_loopback_when_the_scheduler_does(slurm):
    file = slurm.cluster_file('jobs = 1\njob_script_prologue = ["exit 0"]')
    file.write_text(file.read_text().replace('["--host", "127.0.0.1"]', "[]"))
    with connect(cluster_file=file):
        assert "--host 127.0.0.1" in slurm.script(slurm.submitted[0])


def test_a_machine_without_sbatch(slurm, tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path))
    file = slurm.cluster_file()
    with pytest.raises(ClusterError, match="sbatch was not found"), connect(cluster_file=file):
        pass


def test_an_idle_job_is_given_back_and_another_comes_for_new_work(slurm, wait_until, monkeypatch):
    monkeypatch.setattr(job_scaler, "IDLE_SECONDS", 0.5)
    file = slurm.cluster_file("min_jobs = 0\nmax_jobs = 2\nnanny = false")
    with (
        dask.config.set({"distributed.adaptive.interval": "100ms"}),
        connect(cluster_file=file) as client,
    ):
        client.submit(time.sleep, 1).result(60)
        assert not slurm.cancelled
        wait_until(lambda: slurm.cancelled and not capacity(client))
        assert client.submit(abs, -2).result(60) == 2
        old, new = (re.search(r"--name (\S+)", slurm.script(job))[1] for job in slurm.submitted)
        assert old != new


def test_squeues_variables_do_not_hide_a_queued_job_and_dask_sets_no_memory_limit(
    slurm, monkeypatch
):
    monkeypatch.setenv("SQUEUE_STATES", "RUNNING")
    file = slurm.cluster_file('jobs = 1\nnanny = false\njob_script_prologue = ["sleep 1"]')
    file.write_text(file.read_text().replace("4 GB", "20 MB"))
    with (
        dask.config.set({"distributed.deploy.lost-worker-timeout": "200ms"}),
        connect(cluster_file=file) as client,
    ):
        for _ in range(3):  # Dask looks at its memory ten times a second.
            client.submit(time.sleep, 0.1, pure=False).result(60)
    assert "#SBATCH --mem=20M" in slurm.script(slurm.submitted[0])
