import json
import os
import sys
import types
from pathlib import Path

import pytest
import s3fs
from botocore.exceptions import ClientError, NoCredentialsError
from s3fs.errors import translate_boto_error

from macrorep.analysis.store.storage.location import Location
from macrorep.errors import RunError, StudyError
from macrorep.pipeline.store import lock as locking

ELSEWHERE = json.dumps({"token": "old", "host": "another machine", "pid": 1, "started": 0}).encode()


def test_a_lease_refuses_a_live_writer_and_outlasts_a_dead_one(s3, monkeypatch):
    monkeypatch.setattr(locking, "RENEW_SECONDS", 0.1)
    monkeypatch.setattr(locking, "LEASE_SECONDS", 2)
    location = Location.of("s3://bucket/out.zarr")
    with locking.lock(location), pytest.raises(StudyError, match="Another run"):
        locking.lock(location).__enter__()
    location.files.pipe_file("bucket/out.zarr.lock", ELSEWHERE)
    with locking.lock(location) as claim:
        assert claim.holds()


@pytest.fixture
def location(s3, monkeypatch):
    monkeypatch.setattr(locking, "RENEW_SECONDS", 0.1)
    monkeypatch.setattr(locking, "RETRY_SECONDS", (0, 0))
    return Location.of("s3://bucket/out.zarr")


def s3_error(code):
    return translate_boto_error(
        ClientError({"Error": {"Code": code, "Message": code}}, "GetObject")
    )


@pytest.fixture
def failing(location, monkeypatch):
    """A list of what the next reads do: raise an error, or work if it is None."""
    outcomes, real = [], location.files.cat_file

    def cat_file(path):
        if outcomes and (error := outcomes.pop(0)):
            raise error
        return real(path)

    files = s3fs.S3FileSystem(skip_instance_cache=True, use_listings_cache=False)
    files.cat_file = cat_file
    monkeypatch.setattr(Location, "files", files)
    return outcomes


@pytest.mark.parametrize("good_reads", [0, 1, 3])
def test_a_lease_that_cannot_be_read_is_not_taken(location, failing, good_reads):
    location.files.pipe_file("bucket/out.zarr.lock", ELSEWHERE)
    failing += [None] * good_reads + [s3_error("InternalError")] * 3
    with pytest.raises(StudyError, match=r"Cannot reach.*InternalError"), locking.lock(location):
        pass
    assert location.files.cat_file("bucket/out.zarr.lock") == ELSEWHERE


def test_a_failed_read_is_not_a_lost_lock(location, failing, monkeypatch):
    monkeypatch.setattr(locking, "RENEW_SECONDS", 100)
    with locking.lock(location) as claim:
        failing += [s3_error("SlowDown")] * 2
        claim.confirm()
        failing += [NoCredentialsError()]
        with pytest.raises(NoCredentialsError):
            claim.confirm()
        assert claim.holds()


def test_a_lease_that_is_really_lost_says_how(location, monkeypatch):
    monkeypatch.setattr(locking, "RENEW_SECONDS", 100)
    with locking.lock(location) as claim:
        location.files.rm_file("bucket/out.zarr.lock")
        with pytest.raises(RunError, match="lock was removed"):
            claim.confirm()
        location.files.pipe_file("bucket/out.zarr.lock", ELSEWHERE)
        with pytest.raises(RunError, match=r"to another run \(process 1 on another machine"):
            claim.confirm()
    assert location.files.cat_file("bucket/out.zarr.lock") == ELSEWHERE


def test_credentials_that_expire_during_a_run_are_named(project, s3, cli, monkeypatch):
    from moto.s3.responses import S3Response

    real, expired = S3Response.key_response, project.folder.with_name("expired")

    def key_response(self, request, *arguments):
        if not expired.exists():
            return real(self, request, *arguments)
        error = "<Error><Code>ExpiredToken</Code><Message>It has expired.</Message></Error>"
        return 400, {}, "" if request.method == "HEAD" else error

    monkeypatch.setattr(S3Response, "key_response", key_response)
    project.count_runs(f"os.makedirs({str(expired)[::-1]!r}[::-1], exist_ok=True)")
    done = cli("run", "study.toml", "--out", "s3://bucket/out.zarr", "--workers", 0)
    assert done.status != 0
    assert "AWS credentials" in done.err
    assert "another run" not in done.err.lower()
    for command in ("status", "summary", "verify"):
        assert "AWS credentials" in cli(command, "s3://bucket/out.zarr").err

    expired.rmdir()
    location = Location.of("s3://bucket/out.zarr")
    assert location.files.exists("bucket/out.zarr.lock")
    with locking.lock(location) as claim:  # as in a notebook, where the process is the same
        assert claim.holds()


@pytest.fixture
def windows(monkeypatch):
    """Stand-ins for Windows' locks, and for its refusal to remove a file that is open."""
    import fcntl

    import psutil

    def lock_range(descriptor, mode, length):
        assert os.lseek(descriptor, 0, os.SEEK_CUR) > 4096  # Workers must be able to read it.
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise PermissionError from None

    def unlink(path):
        if str(path) in [file.path for file in psutil.Process().open_files()]:
            raise PermissionError
        os.unlink(path)

    monkeypatch.setitem(
        sys.modules, "msvcrt", types.SimpleNamespace(LK_NBLCK=2, locking=lock_range)
    )
    monkeypatch.setattr(locking, "sys", types.SimpleNamespace(platform="win32"))
    monkeypatch.setattr(Path, "unlink", unlink)


def test_on_windows_a_lock_refuses_a_second_writer_and_is_removed(tmp_path, windows):
    location = Location.of(tmp_path / "out.zarr")
    with locking.lock(location) as claim:
        with pytest.raises(StudyError, match=f"process {os.getpid()}"), locking.lock(location):
            pass
        assert claim.holds()
    assert not list(tmp_path.iterdir())


def test_on_windows_a_lock_that_cannot_be_removed_lets_no_worker_write(tmp_path, windows):
    location = Location.of(tmp_path / "out.zarr")
    with locking.lock(location) as claim:
        reader = (tmp_path / "out.zarr.lock").open()
    reader.close()
    assert (tmp_path / "out.zarr.lock").exists()
    assert not claim.holds()
    with locking.lock(location) as again:
        assert again.holds()
