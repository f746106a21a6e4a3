"""Stopping a command on Ctrl-C, and on the signals that mean the same."""

import signal
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from types import FrameType

_INTERRUPTED_STATUS = 130


@contextmanager
def stopping_on_signals() -> Iterator[None]:
    """Within this, a signal leaves by an exception, so that workers and batch jobs are stopped.

    Another cuts short whatever is being waited for on the way out. None prints a traceback.
    """
    has_spoken = False

    def interrupt(number: int, frame: FrameType | None) -> None:
        nonlocal has_spoken
        if not has_spoken:
            has_spoken = True
            again = "again, without --overwrite," if "--overwrite" in sys.argv else "again"
            # The terminal may have gone, or the signal have come in the middle of a write.
            with suppress(OSError, RuntimeError):
                print(f"\nInterrupted. Run the same command {again} to resume.", file=sys.stderr)
        raise KeyboardInterrupt

    def report_unraisable(unraisable: "sys.UnraisableHookArgs") -> None:
        if not isinstance(unraisable.exc_value, KeyboardInterrupt):  # One came in a finaliser.
            usual_report(unraisable)

    numbers, usual_report = _stopping_signals(), sys.unraisablehook
    try:
        try:
            sys.unraisablehook = report_unraisable
            for number in numbers:
                signal.signal(number, interrupt)
            yield
        finally:
            # Only the interpreter's own exit is left, where an exception would be printed.
            for number in numbers:
                signal.signal(number, signal.SIG_DFL)
            sys.unraisablehook = usual_report
    except KeyboardInterrupt:
        sys.exit(_INTERRUPTED_STATUS)


def _stopping_signals() -> list[int]:
    numbers: list[int] = [signal.SIGINT, signal.SIGTERM]
    # Ctrl-Break on Windows, and elsewhere a closed terminal, unless `nohup` has seen to that.
    for name in ("SIGBREAK", "SIGHUP"):
        if hasattr(signal, name) and signal.getsignal(getattr(signal, name)) != signal.SIG_IGN:
            numbers.append(getattr(signal, name))
    return numbers
