import ctypes
import io
import re
import sys
import time

import pytest

from macrorep.pipeline import run
from macrorep.pipeline.engine import progress
from macrorep.pipeline.engine.progress import Meter, meter


class Clock:
    now = 0.0

    def __call__(self):
        return self.now


def test_the_time_left_follows_the_recent_pace():
    clock = Clock()
    counted = Meter("runs", clock)
    assert counted.line() == "Starting."
    counted.expect(20_000)
    for pace in [1] * 1000 + [10] * 400:
        clock.now += 1
        counted.advance(pace)
    assert counted.line() == "5,000 of 20,000 runs; about 25 min left."


def test_silence_is_judged_against_the_longest_wait_so_far():
    clock = Clock()
    counted = Meter("runs", clock)
    counted.expect(10)
    clock.now = 600
    counted.advance(1)
    clock.now = 1200
    assert counted.line() == "1 of 10 runs; about 3.0 h left."
    clock.now = 1800
    assert counted.line() == "1 of 10 runs; nothing has finished for 20 min."
    clock.now = 3600
    assert counted.line().endswith("50 min; if the model can hang, set timeout under [model].")
    counted.waiting("2 jobs are in the queue")
    assert counted.line().endswith("50 min; 2 jobs are in the queue.")


@pytest.mark.parametrize("show", [True, False])
def test_a_log_hears_of_a_model_that_hangs_in_this_process(project, show, monkeypatch, capsys):
    monkeypatch.setattr(progress, "LINE_SECONDS", 0.2)
    project.count_runs("time.sleep(0.7)\nraise KeyboardInterrupt")
    with pytest.raises(KeyboardInterrupt):
        run(project.study, project.store, workers=0, progress=show)
    out, err = capsys.readouterr()
    assert out == ""
    if show:
        assert re.search(r"^\d\d:\d\d:\d\d Starting; nothing has finished for \d+ s", err, re.M)
    else:
        assert err == ""


def test_a_log_hears_of_a_model_that_lets_no_thread_run(tmp_path, monkeypatch):
    monkeypatch.setattr(progress, "LINE_SECONDS", 0.2)
    log = tmp_path / "log"
    with log.open("a") as stream:
        monkeypatch.setattr(sys, "stderr", stream)
        with meter("runs", show=True, in_process=True):
            deadline = time.monotonic() + 30
            while "compiled code" not in log.read_text():
                assert time.monotonic() < deadline
                ctypes.PyDLL(None).usleep(400_000)  # keeps the interpreter's lock
    assert "Nothing has finished" in log.read_text()


def test_a_notebook_gets_one_line_that_is_rewritten_and_cleared(monkeypatch, wait_until):
    stream = type("OutStream", (io.StringIO,), {"__module__": "ipykernel.iostream"})()
    monkeypatch.setattr(sys, "stderr", stream)
    monkeypatch.setattr(progress, "NOTEBOOK_SECONDS", 0.01)
    with meter("runs", show=True) as counted:
        counted.expect(5)
        wait_until(lambda: "\r0 of 5 runs." in stream.getvalue())
    assert "\n" not in stream.getvalue()
    assert re.search(r"\r {12,}\r$", stream.getvalue())


@pytest.mark.filterwarnings("error")
def test_a_full_log_does_not_end_the_run(monkeypatch, wait_until):
    attempts = []

    class Full(io.StringIO):
        def write(self, text):
            attempts.append(text)
            raise OSError("No space left on device")

    monkeypatch.setattr(sys, "stderr", Full())
    monkeypatch.setattr(progress, "LINE_SECONDS", 0.01)
    with meter("runs", show=True):
        wait_until(lambda: len(attempts) > 1)
