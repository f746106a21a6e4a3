"""Calls that a scheduler can pass on, and a worker can refuse, without having macrorep."""

import warnings
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Executor, Future
from contextlib import contextmanager
from functools import partial
from typing import TYPE_CHECKING, Any

import cloudpickle

from macrorep.errors import ClusterError

from .versions import ADVICE, check_workers, software

if TYPE_CHECKING:
    from distributed import Client

# The scheduler unpickles every task, and a worker that cannot unpickle one dies without saying why.
# So a task is an expression for eval, and the call stays as bytes until the worker is checked.
_CHECK_AND_CALL = (
    "__import__('importlib').import_module('macrorep.cluster').require(expected)"
    " or __import__('pickle').loads(call)()"
)


def pack(function: Callable[..., Any], *arguments: Any, **options: Any) -> bytes:
    """A call, as `submit` takes it."""
    packed: bytes = cloudpickle.dumps(partial(function, *arguments, **options))
    return packed


def submit(target: "Client | Executor", call: bytes, **options: Any) -> Any:
    """The future of a packed call. Ask for its result within `explaining_imports`."""
    names = {"expected": software(), "call": call}
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Sending large graph")
        return target.submit(eval, _CHECK_AND_CALL, names, **options)


@contextmanager
def explaining_imports(client: "Client") -> Iterator[None]:
    """Name a worker that joined late, and lacks macrorep or something that it needs."""
    try:
        yield
    except ImportError as error:
        check_workers(client)
        raise ClusterError(
            f"A worker cannot import what macrorep needs ({error}). {ADVICE}"
        ) from None


class CheckedExecutor(Executor):
    """Like a client's `get_executor()`, but its calls are sent as `submit` sends them."""

    def __init__(self, client: "Client") -> None:
        self._client = client
        self._executor: Executor = client.get_executor(pure=False)

    def submit(
        self, function: Callable[..., Any], /, *arguments: Any, **options: Any
    ) -> Future[Any]:
        future: Future[Any] = submit(self._executor, pack(function, *arguments, **options))
        return future

    def map(
        self, fn: Callable[..., Any], *iterables: Iterable[Any], **options: Any
    ) -> Iterator[Any]:
        return self._explained(super().map(fn, *iterables, **options))

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        self._executor.shutdown(wait=wait)

    def _explained(self, results: Iterator[Any]) -> Iterator[Any]:
        with explaining_imports(self._client):
            yield from results
