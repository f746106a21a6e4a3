"""Running a model from its source, and tracing a lost process to the run that lost it."""

import math
import signal
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from macrorep.errors import InputError
from macrorep.sims.inputs.families.family import Draws
from macrorep.sims.loading.model_source import ModelSource
from macrorep.sims.loading.pack import pack_source
from macrorep.sims.models import built_in
from macrorep.sims.protocol.runs import Outcome, Runs

from . import channel, requests
from .crash_text import explain
from .in_process import model_in_process
from .pool import POOL
from .process import ChildLost

#: Return codes that more often come from outside than from the model, as when a job is cancelled.
FROM_OUTSIDE = (-9, -signal.SIGTERM, -signal.SIGINT)
MISSING_FILE = (
    "\nThe model runs in a copy of the files that it names. "
    "If it needs others, list them under files in [model]."
)


def load_source(
    use: str | Callable[..., Any] | None,
    *,
    command: Sequence[str] | None = None,
    folder: Path,
    files: Sequence[str] = (),
    ignore: Sequence[Path] = (),
) -> ModelSource:
    """Pack a model with the modules and files that it needs, and check that it imports.

    The trial import is in a child process. A model that fails it raises `InputError`.

    Parameters
    ----------
    use : str, callable or None
        "FILE.py:FUNCTION", "PACKAGE.MODULE:FUNCTION", a built-in model's name, or a function.
    command : sequence of str, optional
        In place of `use`: a program and its arguments.
    folder : Path
        Where relative paths start.
    files : sequence of str
        Glob patterns of more files to send.
    ignore : sequence of Path
        Paths that no pattern matches.

    Returns
    -------
    ModelSource
        The model in a form that any worker can run.

    Examples
    --------
    >>> load_source("queue", folder=Path()).kind
    'built-in'
    """
    source = pack_source(use, command=command, folder=folder, files=files, ignore=ignore)
    if source.kind not in ("built-in", "command"):
        check_source(source, (), (), isolate=True)
    return source


def run_model(
    source: ModelSource,
    runs: Runs,
    settings: Mapping[str, Any],
    *,
    outputs: tuple[str, ...] | None = None,
    select: tuple[str, ...] | None = None,
    stop: bool = True,
    timeout: float | None = None,
    isolate: bool = True,
    debug: bool = False,
) -> Outcome:
    """Run a model from its source. A hang, a crash or an exit fails only its own run.

    Parameters
    ----------
    source : ModelSource
        The model, from `load_source`.
    runs : Runs
        What to simulate.
    settings : mapping
        The model's keyword arguments.
    outputs, select, stop
        As for `simulate`.
    timeout : float, optional
        The most seconds for each run. It needs a child process, even for a built-in model.
    isolate : bool
        Whether a user's model runs in a child process.
    debug : bool
        Whether to run in this process, whatever else is asked, and let exceptions through.

    Returns
    -------
    Outcome
        The responses and the failures.

    Examples
    --------
    >>> from macrorep.sims.inputs import known_distribution
    >>> service = known_distribution({"family": "exponential", "mean": 2}, place="service")
    >>> zeros = np.zeros(3, dtype=int)
    >>> inputs = {"interarrival": service, "service": service}
    >>> runs = Runs(key=1, inputs=inputs, row=zeros, draw=zeros, replication=np.arange(3))
    >>> source = load_source("queue", folder=Path())
    >>> run_model(source, runs, {"customers": 10}, select=("wait",)).values.shape
    (3, 1)
    """
    if timeout is not None and not 0 < timeout < math.inf:
        raise InputError(f"The timeout is {timeout}. Give a number of seconds above 0.")
    if debug or (timeout is None and (source.built_in or not isolate)):
        options = {"outputs": outputs, "select": select, "stop": stop, "debug": debug}
        outcome: Outcome = _ask_in_process(source, requests.run, runs, settings, **options)
        return outcome
    return _IsolatedCall(
        source=source, settings=settings, outputs=outputs, select=select, stop=stop, timeout=timeout
    ).run(runs)


def check_source(
    source: ModelSource,
    input_names: Iterable[str],
    settings_of_each_scenario: Iterable[Mapping[str, Any]],
    *,
    isolate: bool = True,
) -> None:
    """Raise `InputError` unless a model imports, and takes these inputs and settings.

    Parameters
    ----------
    source : ModelSource
        The model, from `load_source`.
    input_names : iterable of str
        The study's inputs.
    settings_of_each_scenario : iterable of mapping
        The model's keyword arguments in each scenario.
    isolate : bool
        Whether a user's model is imported in a child process.

    Examples
    --------
    >>> check_source(load_source("queue", folder=Path()), ["service"], [{"servers": 2}])
    Traceback (most recent call last):
    macrorep.errors.InputError: The model "queue" needs the input "interarrival". ...
    """
    scenarios = [dict(settings) for settings in settings_of_each_scenario]
    _ask(source, isolate, requests.check, tuple(input_names), scenarios)


def exact_source(
    source: ModelSource,
    inputs: Mapping[str, Draws],
    settings: Mapping[str, Any],
    *,
    isolate: bool = True,
) -> dict[str, float] | None:
    """Compute a model's true mean response from its source, if it has a closed form.

    Parameters
    ----------
    source : ModelSource
        The model, from `load_source`.
    inputs : mapping of str to Draws
        One draw of each input.
    settings : mapping
        The model's keyword arguments.
    isolate : bool
        Whether a user's model is imported in a child process.

    Returns
    -------
    dict of str to float, or None
        Each output's mean, or None if no closed form holds.

    Examples
    --------
    >>> from macrorep.sims.inputs import known_distribution
    >>> gap = known_distribution({"family": "exponential", "mean": 4}, place="gap")
    >>> service = known_distribution({"family": "exponential", "mean": 1}, place="service")
    >>> mm1 = load_source("mm1", folder=Path())
    >>> exact_source(mm1, {"interarrival": gap, "service": service}, {})["utilisation"]
    0.25
    """
    exact: dict[str, float] | None = _ask(
        source, isolate, requests.exact, dict(inputs), dict(settings)
    )
    return exact


def _ask(source: ModelSource, isolate: bool, request: Callable[..., Any], *arguments: Any) -> Any:
    if source.kind == "command":  # there is nothing to import
        return request(source, None, *arguments)
    if source.built_in or not isolate:
        return _ask_in_process(source, request, *arguments)
    try:
        return _ask_child(source, (request, arguments, {}))
    except _Crash as crash:
        raise _cannot_load(source, crash) from None


def _ask_in_process(
    source: ModelSource, request: Callable[..., Any], *arguments: Any, **options: Any
) -> Any:
    if source.built_in:
        return request(source, built_in(source.entry[0]), *arguments, **options)
    with model_in_process(source, keep_stdout=options.get("debug", False)) as function:
        return request(source, function, *arguments, **options)


@dataclass
class _Crash(Exception):
    progress: int
    status: int | None
    text: str


def _ask_child(
    source: ModelSource,
    request: tuple[Any, ...],
    timeout: float | None = None,
    *,
    retry: bool = True,
    copy: bool = False,
) -> Any:
    def reworded(text: str) -> str:
        """With the user's own paths in place of the copy's."""
        if not child.in_copy:
            return text
        text = text.replace(str(child.root), source.archive.root.rstrip("/"))
        return text + MISSING_FILE if "FileNotFoundError" in text else text

    try:
        with POOL.borrow(source, copy=copy) as child:
            try:
                value, error = child.ask(request, timeout)
            except ChildLost as lost:
                text = explain(lost, timeout, in_python=source.kind != "command")
                raise _Crash(lost.progress, lost.status, reworded(text)) from None
            if error and not child.stale:
                raise type(error)(reworded(str(error)))
    except _Crash as crash:
        if retry and crash.status in FROM_OUTSIDE:
            return _ask_child(source, request, timeout, retry=False, copy=copy)
        raise
    if child.stale:  # The files were edited meanwhile, so the answer may be another model's.
        return _ask_child(source, request, timeout, retry=retry, copy=True)
    if isinstance(value, Outcome) and value.failures:
        return replace(value, failures={at: reworded(text) for at, text in value.failures.items()})
    return value


def _cannot_load(source: ModelSource, crash: _Crash) -> InputError:
    return InputError(f'The model "{source.description}" could not be loaded:\n\n{crash.text}')


@dataclass
class _IsolatedCall:
    """One call's runs, done in pieces around any that lose the child.

    A lost child takes its finished runs with it. They are done again, with the same results.
    """

    source: ModelSource
    settings: Mapping[str, Any]
    outputs: tuple[str, ...] | None
    select: tuple[str, ...] | None
    stop: bool
    timeout: float | None

    def run(self, runs: Runs) -> Outcome:
        done: list[Outcome] = []
        waiting: list[Runs | Outcome] = [runs]  # the next piece is last
        while waiting and not (self.stop and done and done[-1].failures):
            piece = waiting.pop()
            if isinstance(piece, Outcome):
                done.append(piece)
                continue
            try:
                done.append(self._attempt(piece))
            except _Crash as crash:
                waiting += reversed(self._split(piece, crash))
        if len(done) == 1 and not done[0].failures:
            return done[0]
        return self._join(done)

    def _attempt(self, runs: Runs) -> Outcome:
        options = {
            "outputs": self.outputs,
            "select": self.select,
            "stop": self.stop,
            "timed": self.timeout is not None,
        }
        request = requests.run, (runs, dict(self.settings)), options
        outcome: Outcome = _ask_child(self.source, request, self.timeout)
        if len(outcome.failures) < len(outcome.values):
            self.outputs = outcome.outputs
        return outcome

    def _split(self, runs: Runs, crash: _Crash) -> Sequence[Runs | Outcome]:
        if crash.progress == channel.PREPARING:
            raise _cannot_load(self.source, crash) from None
        if crash.progress == channel.IN_BATCH and len(runs) > 1:
            # Halving finds the run at fault, and lets a batch that is merely long finish.
            return runs.take(slice(len(runs) // 2)), runs.take(slice(len(runs) // 2, None))
        at = max(crash.progress, 0)
        before = runs.take(slice(at))
        after = runs.take(slice(at + 1, None))
        failed = Outcome(outputs=(), values=np.empty((1, 0)), failures={0: crash.text})
        pieces: list[Runs | Outcome] = [before, failed, after]
        return [piece for piece in pieces if isinstance(piece, Outcome) or len(piece)]

    def _join(self, pieces: list[Outcome]) -> Outcome:
        names = self.select or self.outputs or ()
        values = np.full((sum(len(piece.values) for piece in pieces), len(names)), np.nan)
        failures: dict[int, str] = {}
        start = 0
        for piece in pieces:
            if piece.outputs:
                values[start : start + len(piece.values)] = piece.values
            failures.update({start + at: text for at, text in piece.failures.items()})
            start += len(piece.values)
        used = frozenset(name for piece in pieces for name in piece.used)
        return Outcome(outputs=names, values=values, failures=failures, used=used)
