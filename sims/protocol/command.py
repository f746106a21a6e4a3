"""A model that is a program: JSON on its standard input, responses on its standard output."""

import json
import math
import os
import shutil
import signal
import subprocess
import sys
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from macrorep.errors import InputError
from macrorep.sims.arrays import Floats
from macrorep.sims.inputs.changes.dependent import as_dependent, marginal_draws, rescaling_of
from macrorep.sims.inputs.changes.rescaled import unchanged
from macrorep.sims.inputs.families.arrivals.busy_days import BusyDays
from macrorep.sims.inputs.families.arrivals.rates import ArrivalProcess, PiecewiseRate
from macrorep.sims.inputs.families.dependent.family import ONLY
from macrorep.sims.inputs.families.dependent.marginal import MEAN, SHIFT, SPREAD
from macrorep.sims.inputs.families.family import Draws, Family
from macrorep.sims.inputs.families.tables.finite import Empirical
from macrorep.sims.inputs.families.tables.spliced import Spliced
from macrorep.sims.streams.coordinates import address
from macrorep.sims.streams.recipes import Table

from .errors import BadResultError
from .reader import day_words
from .runs import Outcome, Runs
from .simulate import simulate

#: Seeds run from 1 to this, which suits even a 32-bit congruential generator.
LARGEST_SEED = 2**31 - 2
SHOWN_CHARACTERS = 2000
#: A curve also comes as a table of so many values, for programs that cannot sample it.
_TABLE_VALUES = 256
#: Windows has exit statuses where other systems have signals.
_WINDOWS_CRASHES = {
    0xC0000005: "access violation",
    0xC00000FD: "stack overflow",
    0xC0000409: "abort",
}


def run_seed(key: int, draw: int, replication: int, input_name: str = "") -> int:
    """The seed of one run of an outside simulator, or of one input's stream in that run."""
    return 1 + address(key, "command", draw, replication, input_name) % LARGEST_SEED


def describe_draw(inputs: Mapping[str, Draws], row: int) -> dict[str, dict[str, Any]]:
    """Each input's distribution in one row of its draws, as plain values that suit JSON."""
    return {name: _describe(draws, row, name) for name, draws in inputs.items()}


def describe_days(runs: Runs, position: int) -> dict[str, dict[str, Any]]:
    """For each input of arrivals, the parameters that are this run's own."""
    run, found = runs.take(slice(position, position + 1)), {}
    for name, draws in runs.inputs.items():
        family = draws.families[draws.which[run.row[0]]]
        if isinstance(family, ArrivalProcess):
            theta = draws.theta[run.row[0], : len(family.parameter_names)]
            found[name] = family.describe_run(theta, day_words(run, name)[0])
    return found


def describe_run(runs: Runs, position: int, settings: Mapping[str, Any]) -> dict[str, Any]:
    """What a program reads for one run."""
    draw, replication = int(runs.draw[position]), int(runs.replication[position])
    inputs = describe_draw(runs.inputs, int(runs.row[position]))
    for name, description in inputs.items():
        description["seed"] = run_seed(runs.key, draw, replication, name)
    for name, parameters in describe_days(runs, position).items():
        inputs[name]["parameters"] |= parameters
    return {
        "seed": run_seed(runs.key, draw, replication),
        "draw": draw,
        "replication": replication,
        "inputs": inputs,
        "settings": _plain(settings),
    }


def check_settings(settings: Mapping[str, Any]) -> None:
    for name, value in settings.items():
        try:
            json.dumps(_plain(value), allow_nan=False)
        except (TypeError, ValueError):
            raise InputError(
                f"The setting {name} = {value!r} cannot go to a command as JSON. "
                "Use finite numbers, text, true or false, and lists or tables of these."
            ) from None


def run_command(
    command: Sequence[str],
    runs: Runs,
    settings: Mapping[str, Any],
    *,
    before_run: Callable[[int], None] | None = None,
    **options: Any,
) -> Outcome:
    """Run the program once for each run, in the working folder. Options are `simulate`'s."""
    check_settings(settings)
    command = [_program(command[0]), *command[1:]]
    current = 0

    def note(position: int) -> None:
        nonlocal current
        current = position
        if before_run:
            before_run(position)

    def model(_: object) -> Any:
        return _call(command, describe_run(runs, current, settings))

    outcome = simulate(model, runs, {}, before_run=note, **options)
    # We cannot know which inputs a program reads.
    return replace(outcome, used=frozenset(runs.inputs))


def ending(status: int) -> str:
    """How a process ended, in words, from its return code."""
    if status in _WINDOWS_CRASHES:
        return f"crashed ({_WINDOWS_CRASHES[status]})"
    if status >= 0:
        return f"exited with status {status}"
    return f"was ended by signal {-status} ({signal.strsignal(-status)})"


def _describe_dependent(changed: Family, theta: Floats, name: str) -> dict[str, Any]:
    """Each marginal is described as an input is, under `marginal` or `columns`."""
    family = as_dependent(changed)
    assert family is not None
    recipe = family.recipe(theta)
    if recipe is None:
        raise InputError(
            f"inputs.{name}: an outside simulator cannot sample {family.name}, which takes its "
            'dependence from the data\'s ranks. Set dependence = "normal", or use a Python model.'
        )
    columns = {}
    for column in family.marginals:
        stretch = theta[family.stretches[column]]
        mean = float(rescaling_of(changed, column).of(stretch[MEAN]))
        columns[column] = _describe(marginal_draws(changed, column, theta[None]), 0, name) | {
            "mean": mean if math.isfinite(mean) else None,
            "score_shift": float(stretch[SHIFT]),
            "score_spread": float(stretch[SPREAD]),
        }
    found = {"family": family.name, "parameters": recipe}
    if ONLY in columns:
        return found | {"mean": columns[ONLY]["mean"], "marginal": columns[ONLY]}
    return found | {"parameters": {"columns": list(columns), **recipe}, "columns": columns}


def _describe(draws: Draws, row: int, name: str) -> dict[str, Any]:
    family = draws.families[draws.which[row]]
    theta = draws.theta[row : row + 1, : len(family.parameter_names)]
    if as_dependent(family) is not None:
        return _describe_dependent(family, theta[0], name)
    mean = float(family.mean(theta)[0])
    description = {
        "family": family.name,
        "parameters": _plain(family.describe(theta[0])),
        "mean": mean if math.isfinite(mean) else None,
    }
    line = family.polyline(theta)
    table = line.as_table(0, most=_TABLE_VALUES) if line else family.sampler(theta)
    if isinstance(table, Table):
        values = table.values.tolist()
        labels = family.labels
        description["values"] = _plain([labels[int(v)] for v in values] if labels else values)
        description["weights"] = table.weights[0].tolist()
    if isinstance(unchanged(family), Spliced):
        # A program that can sample the data with weights can sample this table too.
        description["family"] = Empirical.name
    if isinstance(family, BusyDays):
        # Each run gets rates of its own, from `describe_days`.
        description["family"] = PiecewiseRate.name
    return description


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    return [_plain(item) for item in value] if isinstance(value, list | tuple) else value


def _program(name: str) -> str:
    """Windows itself would try only ".exe", and look beside this Python before it looks on PATH."""
    if sys.platform == "win32":
        return shutil.which(name) or name
    return name


def _call(command: Sequence[str], request: Mapping[str, Any]) -> Any:
    try:
        done = subprocess.run(
            command,
            input=json.dumps(request).encode() + b"\n",
            capture_output=True,
            # For a program in Python: the same set order in every run, and no stale bytecode.
            env=os.environ | {"PYTHONHASHSEED": "0", "PYTHONDONTWRITEBYTECODE": "1"},
            check=False,
        )
    except OSError as error:
        raise InputError(
            f'The program "{command[0]}" could not be started: {error.strerror}. '
            "It must be installed, and able to run, on every worker."
        ) from None
    output, errors = (part.decode("utf-8-sig", "replace") for part in (done.stdout, done.stderr))
    if done.returncode:
        problem = f"The command {ending(done.returncode)}."
    else:
        # A banner or a log may come before the answer.
        for text in (output, output.strip().rpartition("\n")[2]):
            try:
                result = json.loads(text)
            except ValueError:
                continue
            sys.stderr.write(errors)
            return result
        problem = (
            "The command exited with status 0, but its output does not end with JSON. "
            'Print a number, or an object such as {"wait": 1.5}.'
        )
    raise BadResultError(problem + _excerpt("output", output) + _excerpt("error", errors))


def _excerpt(stream: str, text: str) -> str:
    if not text.strip():
        return ""
    return f"\nIts standard {stream} ends:\n{text.strip()[-SHOWN_CHARACTERS:]}"
