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

from macrorep.analysis.store.storage.location import Location
from macrorep.errors import RunError, StudyError

#: Object stores have no locks, so a writer renews a lease, which lapses if the writer dies.
RENEW_SECONDS = 10.0
LEASE_SECONDS = 45.0
#: The waits before a failed read of the lock is tried again.
RETRY_SECONDS = (0.1, 0.5)

#: The tokens of this process's writers. It may outlive a lease that it could not remove.
_IN_USE: set[str] = set()


@dataclass(frozen=True)
class Claim:
    location: Location
    token: str

    def holds(self) -> bool:
        """Whether this process can see the store, still under this claim. A failed read raises."""
        return _holder(self.location).get("token") == self.token

    def confirm(self) -> None:
        """For the writer itself: raise if its lease has gone. A file lock cannot be taken away."""
        if self.location.local:
            return
        holder, label = _holder(self.location), self.location.label
        if not holder:
            raise RunError(
                f"{label}.lock was removed, so another run may have written to the store."
            )
        if holder.get("token") != self.token:
            raise RunError(f"Lost the lock on {label} to another run{_who(holder)}.")


def _path(location: Location) -> str:
    return f"{location.url}.lock"


def _read(location: Location) -> bytes | None:
    """None only if there is no lock. A failed read says nothing of that, so it raises."""
    waits = list(RETRY_SECONDS)
    while True:
        try:
            return bytes(location.files.cat_file(_path(location)))
        except (FileNotFoundError, NotADirectoryError):
            return None
        except OSError:  # s3fs has itself retried a broken connection, but not an S3 error.
            if not waits:
                raise
        time.sleep(waits.pop(0))


def _holder(location: Location) -> dict[str, Any]:
    return _parse(_read(location))


def _parse(content: bytes | None) -> dict[str, Any]:
    try:
        found = json.loads(content or b"{}")
    except (ValueError, RecursionError):
        return {}
    return found if isinstance(found, dict) else {}


def _record(token: str, renewals: int = 0) -> bytes:
    me = psutil.Process()
    who = {"host": socket.gethostname(), "pid": me.pid, "started": me.create_time()}
    return json.dumps({"token": token, "renewals": renewals, **who}).encode()


def _who(holder: dict[str, Any]) -> str:
    return f" (process {holder['pid']} on {holder.get('host')})" if "pid" in holder else ""


def _refusal(location: Location) -> StudyError:
    return StudyError(
        f"Another run{_who(_holder(location))} holds the lock on {location.label} and is writing "
        "to it. Wait for it, or stop it."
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
    _IN_USE.add(token)
    try:
        with (_file_lock if location.local else _lease)(location, token):
            yield Claim(location, token)
    finally:
        _IN_USE.remove(token)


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
    ours = False
    try:
        with location.reaching():
            # The last writer may have removed this file between our opening and locking it.
            if not _try_lock(descriptor) or not _same_file(descriptor, path):
                raise _refusal(location)
            _not_ours(location, os.read(descriptor, 4096))
        ours = True
        os.ftruncate(descriptor, 0)
        os.lseek(descriptor, 0, os.SEEK_SET)
        os.write(descriptor, _record(token))
        os.fsync(descriptor)
        yield
    finally:
        if ours:
            _release(descriptor, path)
        else:
            os.close(descriptor)


def _release(descriptor: int, path: Path) -> None:
    """Remove the file, but never from under the next writer."""
    with suppress(OSError):
        os.ftruncate(descriptor, 0)  # If the file stays, no worker may find our token in it.
    if sys.platform == "win32":
        # An open file cannot be removed, whether it is we or the next writer who have it open.
        os.close(descriptor)
        with suppress(OSError):
            path.unlink()
    else:
        with suppress(OSError):
            path.unlink()
        os.close(descriptor)


def _same_file(descriptor: int, path: Path) -> bool:
    return path.exists() and os.path.samestat(os.fstat(descriptor), path.stat())


def _lives_here(holder: dict[str, Any]) -> bool | None:
    """Whether the holder is running; None if this machine cannot tell."""
    if holder.get("host") != socket.gethostname():
        return None
    try:
        process = psutil.Process(holder["pid"])
        same = abs(process.create_time() - holder["started"]) < 2
        if same and process.pid == os.getpid():
            return holder["token"] in _IN_USE
        return bool(same and process.status() != psutil.STATUS_ZOMBIE)
    except psutil.NoSuchProcess:
        return False
    except (psutil.AccessDenied, KeyError, TypeError, ValueError):
        return None


def _clear_lapsed(location: Location) -> None:
    """Return when there is no lease, removing one that has lapsed. Refuse a live one."""
    content = _read(location)
    if content is None:
        return
    _not_ours(location, content)
    holder = _parse(content)
    alive = _lives_here(holder)
    if alive:
        raise _refusal(location)
    # Watching for a renewal needs no agreement between clocks.
    deadline = time.monotonic() + LEASE_SECONDS
    while holder and alive is None and time.monotonic() < deadline:
        time.sleep(RENEW_SECONDS / 10)
        latest = _read(location)
        if latest is None:
            return
        if latest != content:
            raise _refusal(location)
    with suppress(FileNotFoundError):
        location.files.rm_file(_path(location))


@contextmanager
def _lease(location: Location, token: str) -> Iterator[None]:
    files, path, claim = location.files, _path(location), Claim(location, token)
    with location.reaching():
        _clear_lapsed(location)
        try:
            files.pipe_file(path, _record(token), mode="create")
        except FileExistsError:
            if not claim.holds():  # Otherwise our own request was sent twice.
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
