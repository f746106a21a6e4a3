"""Workers must run the client's software, or a result would depend on where it was computed."""

import hashlib
import platform
from collections.abc import Mapping
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import TYPE_CHECKING

import macrorep
from macrorep.errors import ClusterError

if TYPE_CHECKING:
    from distributed import Client

PACKAGES = ("macrorep", "numpy", "scipy", "numba", "llvmlite", "zarr", "dask", "distributed")
SUBPACKAGES = ("analysis", "cluster", "pipeline", "sims")
ADVICE = "Install the same versions on the client and on every worker, then restart the workers."

# An expression for eval, because a worker without macrorep cannot unpickle a function of ours.
_ASK = "__import__('importlib').import_module('macrorep.cluster').software()"


def software() -> dict[str, str]:
    """List the versions of the software that results depend on.

    Returns
    -------
    dict of str to str
        The versions of Python and of each package, and a digest under "macrorep source".

    Examples
    --------
    >>> {"python", "numpy", "macrorep source"} <= macrorep.cluster.software().keys()
    True
    """
    return dict(_software())


def require(expected: Mapping[str, str]) -> None:
    """Raise `ClusterError` unless this process has the expected software.

    It is cheap enough to call in every task, which also checks workers that join late.

    Parameters
    ----------
    expected : mapping of str to str
        What `software` returned on the client.

    Examples
    --------
    >>> macrorep.cluster.require(macrorep.cluster.software())
    >>> macrorep.cluster.require({"numpy": "1.0"})
    Traceback (most recent call last):
    macrorep.errors.ClusterError: A worker on ... has numpy ... where the client has 1.0. ...
    """
    if differences := _differences(expected, _software()):
        raise ClusterError(f"A worker on {platform.node()} has {differences}. {ADVICE}")


def check_workers(client: "Client") -> None:
    """Raise `ClusterError` unless every connected worker has this process's software.

    Parameters
    ----------
    client : distributed.Client
        The cluster's client.

    Examples
    --------
    >>> with macrorep.cluster.connect(workers=1) as client:
    ...     macrorep.cluster.check_workers(client)
    """
    faults: dict[str, list[str]] = {}
    for address, answer in client.run(eval, _ASK, {}, on_error="return").items():
        if isinstance(answer, OSError):
            continue  # it has just left; `require` checks whichever worker replaces it
        if isinstance(answer, BaseException):
            faults.setdefault(f"cannot import macrorep ({answer})", []).append(address)
        elif differences := _differences(_software(), answer):
            faults.setdefault(f"has {differences}", []).append(address)
    if faults:
        lines = [f"{_name(addresses)} {fault}." for fault, addresses in faults.items()]
        raise ClusterError("\n".join([*lines, ADVICE]))


def _name(addresses: list[str]) -> str:
    others = f" (like {len(addresses) - 1} more)" if len(addresses) > 1 else ""
    return f"The worker at {min(addresses)}{others}"


def _differences(expected: Mapping[str, str], found: Mapping[str, str]) -> str:
    return "; ".join(
        f"{name} {found.get(name, 'missing')} where the client has {version}"
        for name, version in expected.items()
        if found.get(name) != version
    )


@cache
def _software() -> dict[str, str]:
    # Patch releases of Python share their bytecode and their random streams.
    python = ".".join(platform.python_version_tuple()[:2])
    versions = {name: _version(name) for name in PACKAGES}
    return {"python": python, **versions, "macrorep source": _source_digest()}


def _version(package: str) -> str:
    try:
        return metadata.version(package)
    except metadata.PackageNotFoundError:
        return "missing"


def _source_digest() -> str:
    """Tells apart two checkouts that carry the same version number."""
    root = Path(__file__).parent.parent
    paths = sorted(Path(macrorep.__file__).parent.glob("*.py"))
    for package in SUBPACKAGES:
        paths += sorted((root / package).rglob("*.py"))
    digest = hashlib.sha256()
    for path in paths:
        digest.update(path.read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()[:12]
