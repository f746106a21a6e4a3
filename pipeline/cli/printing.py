"""Results go to standard output, and their warnings to standard error."""

import errno
import json
import os
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, redirect_stdout, suppress
from typing import TYPE_CHECKING, Any, TextIO, cast

from macrorep.errors import RunError

if TYPE_CHECKING:
    from macrorep.analysis.display.result import Shown


def emit(result: "Shown", as_json: bool) -> None:
    from macrorep.analysis.display.text import blocks_text

    if as_json:
        print(json.dumps(result.to_dict(), allow_nan=False), flush=True)
    else:
        print(blocks_text(result.blocks()), flush=True)
    print_warnings(getattr(result, "warnings", ()))
    if getattr(result, "complete", False) and not getattr(result, "results", True):
        raise RunError("Every run has finished, and no output has a result. See the warnings.")


def print_warnings(warnings: Iterable[str]) -> None:
    from macrorep.analysis.display.text import printable

    for warning in dict.fromkeys(warnings):
        print(f"Warning: {printable(warning)}", file=sys.stderr)


@contextmanager
def printing_interrupts() -> Iterator[None]:
    """Print what a KeyboardInterrupt has to say of the work so far."""
    try:
        yield
    except KeyboardInterrupt as interrupt:
        if interrupt.args:
            from macrorep.analysis.display.text import printable

            with suppress(OSError):  # The terminal may have gone.
                print(*map(printable, str(interrupt).split("\n")), sep="\n", file=sys.stderr)
        raise


class _StandardOutput:
    """A stream whose failures say that it was standard output that failed."""

    def __init__(self, stream: TextIO) -> None:
        self._stream = stream

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)

    def write(self, text: str) -> int:
        try:
            return self._stream.write(text)
        except OSError as error:
            raise self._failure(error) from None

    def flush(self) -> None:
        try:
            self._stream.flush()
        except OSError as error:
            raise self._failure(error) from None

    def _failure(self, error: OSError) -> BaseException:
        # What is still buffered would fail again when Python exits.
        with suppress(OSError), open(os.devnull, "wb") as nowhere:
            os.dup2(nowhere.fileno(), self._stream.fileno())
        # A reader such as `head` has had enough. Windows reports that as an invalid argument.
        if error.errno in (errno.EPIPE, errno.EINVAL):
            return SystemExit(1)
        return RunError(f"Cannot write to standard output: {error.strerror}.")


@contextmanager
def standard_streams() -> Iterator[None]:
    """Within this, any text can be printed, and a failure to print it has a message."""
    if sys.stderr is None:
        sys.stderr = open(os.devnull, "w")  # noqa: SIM115
    if sys.stdout is None:
        raise RunError("Standard output is closed. Send it to a file, or to the null device.")
    for stream in (sys.stdout, sys.stderr):
        stream.reconfigure(errors="backslashreplace")  # type: ignore[union-attr]
    with redirect_stdout(cast(TextIO, _StandardOutput(sys.stdout))):
        try:
            yield
        finally:
            sys.stdout.flush()
