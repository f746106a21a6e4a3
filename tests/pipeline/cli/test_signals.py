import signal
import subprocess
import sys

import pytest

#: Each `stop()` is a Ctrl-C.
START = """\
import atexit, signal, weakref
from macrorep.pipeline.cli.printing import printing_interrupts
from macrorep.pipeline.cli.signals import stopping_on_signals
def stop(): signal.raise_signal(signal.SIGINT)
with stopping_on_signals(), printing_interrupts():
"""


@pytest.mark.skipif(sys.platform == "win32", reason="Windows has other statuses")
@pytest.mark.parametrize(
    ("body", "status"),
    [
        ("    try: stop()\n    finally: stop()", 130),
        ("    weakref.finalize(set(), stop); stop()", 130),
        ("    atexit.register(stop); stop()", -signal.SIGINT),
    ],
    ids=["while cleaning up", "after one in a finaliser", "while Python exits"],
)
def test_a_second_ctrl_c_prints_nothing_more(body, status):
    done = subprocess.run([sys.executable, "-c", START + body], capture_output=True, text=True)
    assert done.stderr.strip() == "Interrupted. Run the same command again to resume."
    assert done.returncode == status
