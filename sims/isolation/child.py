"""The process that holds one model: `python -m macrorep.sims.isolation.child FOLDER [--for-runs]`.

The first message is the model's source and where its files are. Each later one is a request, and
gets one reply. Only the main thread reads them: see `macrorep.processes`.
"""

import faulthandler
import gc
import itertools
import os
import pickle
import signal
import sys
import traceback
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import IO, Any

import numpy as np
import psutil

from macrorep.errors import InputError, RunError
from macrorep.sims.loading.loaded_model import LoadedModel
from macrorep.sims.protocol.batches import is_batch
from macrorep.sims.protocol.reader import stream_words
from macrorep.sims.protocol.runs import Runs
from macrorep.sims.protocol.simulate import simulate

from . import channel, requests
from .windows_job import end_programs_with_this_process


def main(folder: Path, *, for_runs: bool) -> None:
    end_programs_with_this_process()
    incoming, outgoing = _take_pipes()
    trace = os.open(folder / channel.TRACE_FILE, os.O_WRONLY | os.O_CREAT)
    faulthandler.enable(trace, all_threads=False)
    if sys.platform != "win32":
        faulthandler.register(signal.SIGUSR2, trace, all_threads=False)
    progress = channel.as_integer(channel.map_progress(folder))
    this_process = psutil.Process()
    if for_runs:
        _load_compiled_code()
    gc.freeze()  # The model's collections need not go through our libraries again and again.
    if (first := channel.receive(incoming)) is None:
        return
    model = LoadedModel(*pickle.loads(first))
    sys.argv[:] = [model.source.description]
    with model.active():
        while (message := channel.receive(incoming)) is not None:
            value, error = _answer(model, folder, progress, message)
            for stream in (sys.stdout, sys.stderr):
                with suppress(OSError, ValueError):
                    stream.flush()
            channel.send(outgoing, pickle.dumps((value, error, this_process.memory_info().rss)))


def _take_pipes() -> tuple[IO[bytes], IO[bytes]]:
    """Move the pipes out of the model's way: it reads nothing, and prints to standard error."""
    pipes = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    sys.stdout = sys.stderr
    return pipes


def _answer(
    model: LoadedModel, folder: Path, progress: memoryview, message: bytes
) -> tuple[Any, Exception | None]:
    try:
        function = model.function()
        request, arguments, options = pickle.loads(message)
        if request is requests.run:
            if options.pop("timed"):
                _warm_up(arguments[0])
            options["before_run"] = partial(progress.__setitem__, 0)
            if is_batch(function):
                progress[0] = channel.IN_BATCH
        elif request is requests.trial:
            # The parent restarts the timeout's clock whenever the number changes.
            ticks = itertools.count()
            options |= {"scratch": folder, "tick": lambda: progress.__setitem__(0, next(ticks))}
        return request(model.source, function, *arguments, **options), None
    except InputError as error:
        return None, InputError(str(error))
    except Exception:
        # As text, since the parent cannot unpickle an exception whose class is the model's.
        return None, RunError(f"In the model's process:\n{traceback.format_exc()}")


def _load_compiled_code() -> None:
    """Numba's first call is slow, and the parent is still importing or fitting."""
    zero = np.zeros(1, dtype=np.int64)
    stream_words(Runs(key=0, inputs={}, row=zero, draw=zero, replication=zero), "", "")


_warmed: set[str] = set()


def _warm_up(runs: Runs) -> None:
    """Compile our samplers now, so that the time does not count against the model's timeout."""
    families = {family.name for draws in runs.inputs.values() for family in draws.families}
    if not families <= _warmed:
        _warmed.update(families)
        simulate(_touch_inputs, runs.take(slice(1)), {})


def _touch_inputs(inputs: Any) -> float:
    for name in inputs:
        inputs[name].sample(20)
    return 0.0


if __name__ == "__main__":
    own_folder = Path(sys.argv[1])
    try:
        main(own_folder, for_runs=channel.FOR_RUNS in sys.argv)
    except BrokenPipeError:  # The worker has gone, and nobody wants the answer.
        pass
    except FileNotFoundError:
        if own_folder.exists():  # If not, the worker has gone and the guard has cleaned up.
            raise
    os._exit(0)  # without waiting for any thread that the model left running
