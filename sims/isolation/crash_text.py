"""Plain words for why a model's process was lost."""

import linecache
import os
import re
from pathlib import Path

from macrorep.sims.protocol.command import ending

from .process import ChildLost

_FRAME = re.compile(r'File "(.*)", line (\d+) in (.*)')
_OUR_FILES = (f"{Path(__file__).parent.parent}{os.sep}", "<frozen")


def explain(lost: ChildLost, timeout: float | None, *, in_python: bool) -> str:
    """Call this while the child's files still exist, so that the traceback can quote them."""
    if lost.status is None:
        cause = (
            f"The model did not finish within the timeout of {timeout:g} s. "
            "Look for a loop that never ends, or raise the timeout."
        )
    elif 0 <= lost.status < 256:
        cause = f"The model's process {ending(lost.status)}. Return a result instead of exiting."
    elif lost.status == -9:
        cause = f"The model's process {ending(lost.status)}. It may have run out of memory."
    else:
        cause = f"The model's process {ending(lost.status)}."
    return _traceback(lost.trace) + cause if in_python else cause


def _traceback(trace: str) -> str:
    """faulthandler's report in the usual order, without our own frames."""
    lines = []
    for file, line, function in reversed(_FRAME.findall(trace)):
        if not file.startswith(_OUR_FILES):
            lines.append(f'  File "{file}", line {line}, in {function}\n')
            if text := linecache.getline(file, int(line)).strip():
                lines.append(f"    {text}\n")
    return "".join(["Traceback (most recent call last):\n", *lines]) if lines else ""
