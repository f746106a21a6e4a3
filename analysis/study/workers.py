"""Child processes that share out the work of a large summary.

Each runs `python -m` on this module, reads pickled calls, and ends when its standard input does.
"""

import importlib
import os
import pickle
import queue
import subprocess
import sys
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from typing import Any, Self, TypeVar

from macrorep.processes import FIXED_ENVIRONMENT, start_python

Task = TypeVar("Task")
Answer = TypeVar("Answer")


class Workers:
    """A context in which so many children wait for calls. They start by importing `module`."""

    def __init__(self, count: int, module: str) -> None:
        self._count, self._module = count, module
        self._children: list[subprocess.Popen[bytes]] = []
        self._idle: queue.SimpleQueue[subprocess.Popen[bytes]] = queue.SimpleQueue()

    def __enter__(self) -> Self:
        with suppress(OSError):  # Then fewer will do, or none.
            for _ in range(self._count):
                child = start_python(
                    "-m",
                    __name__,
                    self._module,
                    stdout=subprocess.PIPE,
                    stderr=subprocess.DEVNULL,
                    env={**os.environ, **FIXED_ENVIRONMENT},
                )
                self._children.append(child)
                self._idle.put(child)
        return self

    def __exit__(self, *_: object) -> None:
        for child in self._children:
            child.kill()
            with suppress(OSError), child:
                pass  # Leaving closes its pipes, and waits for it.

    def map(
        self,
        function: Callable[[Any], Answer],
        argument: Callable[[Task], Any],
        tasks: Iterable[Task],
    ) -> list[Answer]:
        """`function(argument(task))` for each task. An argument is made only when it is due.

        A call that a child does not answer is made here. So its error is raised here, and a child
        that cannot start, or is killed, costs only time.
        """

        def call(task: Task) -> Answer:
            value = argument(task)
            with suppress(OSError, EOFError, pickle.UnpicklingError, queue.Empty):
                answer: Answer = self._ask(function, value)
                return answer
            return function(value)

        with ThreadPoolExecutor(max(1, len(self._children))) as threads:
            return list(threads.map(call, tasks))

    def _ask(self, function: Callable[[Any], Any], value: Any) -> Any:
        """A child that fails is not asked again."""
        child = self._idle.get_nowait()
        assert child.stdin and child.stdout  # noqa: PT018
        pickle.dump((function, value), child.stdin, protocol=5)
        child.stdin.flush()
        answer = pickle.load(child.stdout)
        self._idle.put(child)
        return answer


def _serve() -> None:
    importlib.import_module(sys.argv[1])
    with suppress(EOFError):
        while True:
            function, value = pickle.load(sys.stdin.buffer)
            pickle.dump(function(value), sys.stdout.buffer)
            sys.stdout.buffer.flush()


if __name__ == "__main__":
    _serve()
