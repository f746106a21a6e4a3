"""A client for a scheduler that is already running."""

import json
import socket
import ssl
import sys
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING
from urllib.parse import urlsplit

from macrorep.errors import ClusterError

if TYPE_CHECKING:
    from distributed import Client

CONNECT_SECONDS = 10
LONGEST_GREETING = 1 << 16
TLS_ADVICE = (
    "Set distributed.comm.tls.ca-file, .client.cert and .client.key in Dask's configuration."
)


@contextmanager
def remote_client(scheduler: str) -> Iterator["Client"]:
    """`scheduler` is an address, or the file that `dask scheduler --scheduler-file` wrote."""
    address = _address(scheduler)
    _check_reachable(address)

    from distributed import Client

    try:
        client = Client(address, set_as_default=False, timeout=CONNECT_SECONDS)
    except (OSError, RuntimeError, ValueError, TypeError) as error:
        raise _not_a_scheduler(address, error.__cause__ or error) from None
    with closing(client):
        yield client


def _address(scheduler: str) -> str:
    """The address with its protocol."""
    import dask

    if "://" not in scheduler and (Path(scheduler).exists() or ":" not in scheduler):
        return _read_address(Path(scheduler))
    if "://" in scheduler:
        return scheduler
    encrypted = dask.config.get("distributed.comm.require-encryption", None)
    return f"{'tls' if encrypted else 'tcp'}://{scheduler}"


def _read_address(path: Path) -> str:
    # Given a file that is missing, Dask would wait for ever.
    try:
        return str(json.loads(path.read_bytes())["address"])
    except FileNotFoundError:
        problem = "is neither a file nor an address"
    except OSError as error:
        problem = f"cannot be read ({error.strerror})"
    except (ValueError, KeyError, TypeError, RecursionError):
        problem = "holds no scheduler's address"
    raise ClusterError(
        f'The scheduler "{path}" {problem}. Give an address such as tcp://HOST:8786, or the file '
        "written by `dask scheduler --scheduler-file`."
    )


def _check_reachable(address: str) -> None:
    """Fail at once, with the cause, where Dask would retry or wait."""
    try:
        parts = urlsplit(address)
        if parts.scheme not in ("tcp", "tls"):
            return
        host, port = parts.hostname, parts.port
    except ValueError:
        host = port = None
    if not host or not port:
        raise ClusterError(f'"{address}" is not an address. Write it as tcp://HOST:PORT.')

    context = _tls_context(address) if parts.scheme == "tls" else None
    try:
        connection = socket.create_connection((host, port), timeout=CONNECT_SECONDS)
    except OSError as error:
        raise ClusterError(
            f"No scheduler answers at {address} ({error.strerror or error}). "
            "Check the address, and that `dask scheduler` is running there."
        ) from None
    with connection:
        _check_greeting(connection, context, address)


def _tls_context(address: str) -> ssl.SSLContext:
    from distributed import Security

    try:
        context = Security().get_connection_args("client")["ssl_context"]
    except OSError as error:
        raise ClusterError(
            f"The TLS files for {address} cannot be used ({error}). {TLS_ADVICE}"
        ) from None
    if not isinstance(context, ssl.SSLContext):
        raise ClusterError(f"{address} needs TLS, and Dask has no certificates. {TLS_ADVICE}")
    return context


def _check_greeting(
    connection: socket.socket, context: ssl.SSLContext | None, address: str
) -> None:
    """Dask speaks first, with the length of a short message. Its client waits for that for ever."""
    try:
        with context.wrap_socket(connection) if context else connection as stream:
            header = stream.recv(8)
    except OSError as error:
        if context:
            raise ClusterError(
                f"TLS with {address} failed ({error}). If that scheduler has no TLS, write tcp://. "
                f"Otherwise the certificates do not match its own. {TLS_ADVICE}"
            ) from None
        raise _not_a_scheduler(address, error) from None
    if not 0 < int.from_bytes(header, sys.byteorder) < LONGEST_GREETING:
        raise _not_a_scheduler(address, f"it sent {header!r}" if header else "it hung up")


def _not_a_scheduler(address: str, cause: object) -> ClusterError:
    return ClusterError(
        f"Something listens at {address}, but it did not answer as a Dask scheduler ({cause}). "
        "Check the port. A scheduler with TLS needs tls://, and a certificate that it trusts."
    )
