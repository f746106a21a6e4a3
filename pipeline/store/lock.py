"""One writer at a time.

The lock is a file beside the store, since Zarr readers warn of strangers inside one. It holds a
token that is new for each writer. A worker that reads the same token has reached the same store,
and one whose client has died finds that it may no longer write.
"""

import json
import os
import socket
import sys
import threading
import time
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import psutil

from macrorep.analysis.store.location import Location
from macrorep.errors import StudyError

#: Object stores have no locks, so a writer renews a lease, which lapses if the writer dies.
RENEW_SECONDS = 10.0
LEASE_SECONDS = 45.0


@dataclass(frozen=True)
class Claim:
    location: Location
    token: str

    def holds(self) -> bool:
        """Whether this process can see the store, still under this claim."""
        return _holder(self.location).get("token") == self.token


def _path(location: Location) -> str:
    return f"{location.url}.lock"


def _holder(location: Location) -> dict[str, Any]:
    try:
        found = json.loads(location.files.cat_file(_path(location)))
    except Exception:  # S3's errors have no common class.
        return {}
    return found if isinstance(found, dict) else {}


def _record(token: str, renewals: int = 0) -> bytes:
    me = psutil.Process()
    who = {"host": socket.gethostname(), "pid": me.pid, "started": me.create_time()}
    return json.dumps({"token": token, "renewals": renewals, **who}).encode()


def _refusal(location: Location) -> StudyError:
    holder = _holder(location)
    who = f" (process {holder['pid']} on {holder['host']})" if "pid" in holder else ""
    return StudyError(
        f"Another run{who} holds the lock on {location.label} and is writing to it. "
        "Wait for it, or stop it."
    )


def _not_ours(location: Location, content: bytes) -> None:
    if content and b'"token"' not in content:
        raise StudyError(
            f"{location.label}.lock is not a lock of macrorep's, and would be overwritten. "
            "Move it, or choose another store."
        )


@contextmanager
def lock(location: Location) -> Iterator[Claim]:
    token = uuid.uuid4().hex
    with (_file_lock if location.local else _lease)(location, token):
        yield Claim(location, token)


def _try_lock(descriptor: int) -> bool:
    try:
        if sys.platform == "win32":
            import msvcrt

            # Windows forbids reading a locked range, so lock one far past the token.
            os.lseek(descriptor, 2**30, os.SEEK_SET)
            msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)
            os.lseek(descriptor, 0, os.SEEK_SET)
        else:
            import fcntl

            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except (BlockingIOError, PermissionError):
        return False
    return True


@contextmanager
def _file_lock(location: Location, token: str) -> Iterator[None]:
    """The operating system releases this lock when its process dies."""
    path = Path(_path(location))
    with location.reaching():
        path.parent.mkdir(parents=True, exist_ok=True)
        descriptor = os.open(path, os.O_RDWR | os.O_CREAT, 0o666)
    try:
        with location.reaching():
            # The last writer may have removed this file between our opening and locking it.
            if not _try_lock(descriptor) or not _same_file(descriptor, path):
                raise _refusal(location)
            _not_ours(location, os.read(descriptor, 4096))
        try:
            os.ftruncate(descriptor, 0)
            os.lseek(descriptor, 0, os.SEEK_SET)
            os.write(descriptor, _record(token))
            os.fsync(descriptor)
            yield
        finally:
            with suppress(OSError):
                path.unlink()
    finally:
        os.close(descriptor)


def _same_file(descriptor: int, path: Path) -> bool:
    return path.exists() and os.path.samestat(os.fstat(descriptor), path.stat())


def _alive(location: Location) -> bool:
    holder = _holder(location)
    if holder.get("host") == socket.gethostname():
        try:
            process = psutil.Process(holder["pid"])
            same = abs(process.create_time() - holder["started"]) < 2
            return bool(same and process.status() != psutil.STATUS_ZOMBIE)
        except psutil.NoSuchProcess:
            return False
    # Watching for a renewal needs no agreement between clocks.
    deadline = time.monotonic() + LEASE_SECONDS
    while holder and time.monotonic() < deadline:
        time.sleep(RENEW_SECONDS / 10)
        if (now := _holder(location)) != holder:
            return bool(now)
    return False


@contextmanager
def _lease(location: Location, token: str) -> Iterator[None]:
    files, path, claim = location.files, _path(location), Claim(location, token)
    with location.reaching():
        if files.exists(path):
            _not_ours(location, files.cat_file(path))
            if _alive(location):
                raise _refusal(location)
            with suppress(FileNotFoundError):
                files.rm_file(path)
        try:
            files.pipe_file(path, _record(token), mode="create")
        except FileExistsError:
            raise _refusal(location) from None
    done = threading.Event()

    def renew() -> None:
        renewals = 0
        while not done.wait(RENEW_SECONDS):
            renewals += 1
            with suppress(Exception):  # The next renewal will try again.
                if claim.holds():
                    files.pipe_file(path, _record(token, renewals))

    thread = threading.Thread(target=renew, daemon=True)
    thread.start()
    try:
        yield
    finally:
        done.set()
        thread.join()
        with suppress(Exception):  # A lease that cannot be removed will lapse.
            if claim.holds():
                files.rm_file(path)
