"""One study on every kind of cluster, and in every kind of store."""

import json
import os
import pty
import re
import threading

import pytest
import xarray as xr

from macrorep.analysis import summarise
from macrorep.analysis.store.storage.location import Location
from macrorep.pipeline import Study, open_store, run, status, verify


@pytest.fixture
def expected(project):
    return run(project.study, "alone.zarr", workers=0).to_dict()


def test_one_worker_and_two_give_identical_stores(project, expected, assert_identical):
    for workers in (1, 2):
        arguments = (
            "run",
            "study.toml",
            "--out",
            f"{workers}.zarr",
            "--workers",
            workers,
            "--json",
        )
        with project.start(*arguments) as command:
            out, errors = command.communicate(timeout=120)
        assert json.loads(out) == expected
        # On a slow machine there are lines of progress too, which begin with the time.
        lines = [line for line in errors.splitlines() if not re.match(r"\d\d:\d\d:", line)]
        assert lines == [f"Warning: {text}" for text in expected["warnings"]]
        assert_identical(f"{workers}.zarr", "alone.zarr")
    trees = [xr.open_datatree(f"{n}.zarr", engine="zarr", consolidated=False) for n in (1, 2)]
    xr.testing.assert_identical(*trees)
    (gamma,) = (n for n in trees[0].subtree if n.attrs.get("name") == "service=gamma")
    assert gamma["response"].dims == ("scenario", "draw", "replication", "output")
    assert gamma["response"].sel(output="one", scenario="base").notnull().all()


def test_a_terminal_shows_progress_with_time_left(project):
    project.count_runs("time.sleep(0.02)")
    screen, terminal = pty.openpty()
    arguments = ("run", "study.toml", "--out", project.store, "--workers", 0)
    with project.start(*arguments, stderr=terminal, env=os.environ | {"TERM": "xterm"}) as command:
        os.close(terminal)
        shown = b""
        with os.fdopen(screen, "rb", buffering=0) as reader, pytest.raises(OSError, match="Input"):  # noqa: PT012
            while True:
                shown += reader.read(4096)
    assert command.returncode == 0
    assert b"runs" in shown
    assert b"left" in shown


def test_a_given_client_serves_two_studies_at_once_and_stays_open(project, expected, dask_cluster):
    def doubled(inputs):
        return {"mean": 2 * inputs.service.sample(20).mean()}

    other, found = Study.load(project.study).changed({"model.use": doubled}), []
    with dask_cluster.client() as client:
        thread = threading.Thread(target=lambda: found.append(run(other, "b.zarr", client=client)))
        thread.start()
        assert run(project.study, project.store, client=client).to_dict() == expected
        thread.join()
        assert client.submit(abs, -1).result() == 1
    assert found[0].result().estimate == pytest.approx(2 * expected["results"][0]["estimate"])


def test_an_experiment_on_a_cluster_matches_one_in_this_process(
    project, dask_cluster, assert_identical, cli
):
    study = Study.load(project.study).changed(
        {
            "inputs.service": {"truth": {"family": "gamma", "shape": 3, "scale": 1}, "n": 15},
            "design": {"draws": 30, "allocation": "optimal"},
            "experiment": {"macroreplications": 24, "true_precision": 0.05},
        }
    )
    expected = run(study, "alone.zarr", workers=0).to_dict()
    assert run(study, project.store, scheduler=dask_cluster.address).to_dict() == expected
    again = cli("summary", project.store, "--scheduler", dask_cluster.address, "--json")
    assert again.json == expected
    assert_identical(project.store, "alone.zarr")


def test_over_tls(project, expected, tls_cluster):
    assert tls_cluster.address.startswith("tls://")
    assert run(project.study, project.store, scheduler=tls_cluster.address).to_dict() == expected


def test_through_a_batch_queue(project, expected, slurm):
    found = run(project.study, project.store, cluster=slurm.cluster_file())
    assert found.to_dict() == expected
    assert slurm.cancelled == slurm.submitted != []


@pytest.fixture
def study(project):
    """One part, as S3 is slow. The pilot runs the first scenario, and a worker the second."""
    scenarios = {"a": {}, "b": {"factor": 2}}
    return Study.load(project.study).changed({"design.method": "plugin", "scenarios": scenarios})


def test_a_store_on_s3_is_run_and_analysed(study, s3):
    expected, url = run(study, "alone.zarr", workers=0).to_dict(), "s3://bucket/runs/out.zarr"
    assert run(study, url, workers=1).to_dict() == expected
    assert verify(url).intact
    assert status(url).complete
    files = Location.of(url).files
    assert files.ls("bucket/runs") == ["bucket/runs/out.zarr"]
    assert b"dummy" not in files.cat_file(f"{url}/zarr.json")


@pytest.mark.slow
def test_workers_that_cannot_reach_the_store_send_their_blocks_back(study, s3, empty_cluster):
    expected = run(study, "alone.zarr", workers=0).to_dict()
    # This worker's S3 is a closed port on loopback.
    elsewhere = {"AWS_ENDPOINT_URL": "http://127.0.0.1:9", "AWS_MAX_ATTEMPTS": "1"}
    empty_cluster.add_worker(environment=elsewhere)
    found = run(study, "s3://bucket/out.zarr", scheduler=empty_cluster.address)
    assert found.to_dict()["results"] == expected["results"]
    assert "sent their blocks back" in found.warnings[-1]
    assert summarise(open_store("s3://bucket/out.zarr")).to_dict() == expected


def test_credentials_in_a_url_are_refused_and_not_repeated(project, cli):
    done = cli("run", "study.toml", "--out", "s3://key:hunter2@bucket/out.zarr")
    assert done.status == 2
    assert "hunter2" not in done.out + done.err
