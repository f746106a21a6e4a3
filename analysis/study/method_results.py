"""Every result of one method, with the warnings about each."""

from collections.abc import Collection, Iterator, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, replace
from functools import partial

from macrorep.analysis.store.runs import MethodRuns
from macrorep.errors import TooFewRuns
from macrorep.messages import CodedWarning

from .missing_outputs import existence_warnings, no_result
from .results import Result, result
from .warnings import (
    FEW_DRAWS,
    ROUGH,
    ROUGH_SO_FAR,
    CellWarning,
    result_warnings,
    usable_draws_warnings,
)
from .workers import Workers

#: A worker takes as long to start as 100 results do, so it must have more than that to work out.
_RESULTS_PER_WORKER = 200
_MOST_WORKERS = 8
_RESULTS_PER_TASK = 50

#: A result, unless there are too few runs for one, and the warnings about it.
Outcome = tuple[Result | None, list[CellWarning]]
#: Some scenarios, and the indices of some outputs.
Task = tuple[slice, Sequence[int]]


@dataclass(frozen=True, kw_only=True)
class Request:
    """All that a method's results depend on, besides its runs."""

    level: float
    interval: str
    #: The inputs whose data a few large values carry.
    fragile: Sequence[str]
    #: The outputs that the pilot gave up on.
    unaffected: Collection[str]
    allows_missing: bool
    #: Whether a warning must name the scenario, and the method, to tell its result from others.
    names_scenario: bool
    names_method: bool


def workers_for(results: int, most: int | None) -> AbstractContextManager[Workers | None]:
    """As many as are worth starting: by default, up to one for each core."""
    count = min(results // _RESULTS_PER_WORKER, _MOST_WORKERS if most is None else most)
    if count > 1 and most is None:
        from dask.system import cpu_count  # It knows a container's quota, but is slow to import.

        count = min(count, cpu_count())
    return Workers(count, __name__) if count > 1 else nullcontext()


def method_results(
    runs: MethodRuns, outputs: Collection[str], request: Request, workers: Workers | None = None
) -> tuple[list[Result], list[CellWarning]]:
    """Of these outputs, scenario by scenario."""
    columns = [column for column, name in enumerate(runs.outputs) if name in outputs]
    if workers is None or not columns:
        cells = [(row, column) for row in range(len(runs.scenarios)) for column in columns]
        outcomes = [_outcome(runs, *cell, request) for cell in cells]
    else:
        tasks = _tasks(len(runs.scenarios), columns)
        by_task = workers.map(partial(_outcomes, request=request), partial(_piece, runs), tasks)
        outcomes = [outcome for each in by_task for outcome in each]
    results = [found for found, _ in outcomes if found is not None]
    return results, [warning for _, warnings in outcomes for warning in warnings]


def _tasks(scenarios: int, columns: Sequence[int]) -> Iterator[Task]:
    """In the order of the results."""
    rows = max(1, _RESULTS_PER_TASK // len(columns))
    for row in range(0, scenarios, rows):
        for start in range(0, len(columns), _RESULTS_PER_TASK):
            yield slice(row, row + rows), columns[start : start + _RESULTS_PER_TASK]


def _piece(runs: MethodRuns, task: Task) -> MethodRuns:
    rows, columns = task
    outputs = tuple(runs.outputs[column] for column in columns)
    return replace(
        runs,
        scenarios=runs.scenarios[rows],
        outputs=outputs,
        parts=[part.piece(rows, columns) for part in runs.parts],
        places={name: runs.places[name] for name in outputs if name in runs.places},
    )


def _outcomes(runs: MethodRuns, *, request: Request) -> list[Outcome]:
    return [_outcome(runs, *cell, request) for cell in runs.cells()]


def _outcome(runs: MethodRuns, row: int, column: int, request: Request) -> Outcome:
    scenario, output = runs.scenarios[row], runs.outputs[column]
    name = f'"{output}"'
    if request.names_scenario:
        name += f' in "{scenario}"'
    if request.names_method:
        name += f' by "{runs.name}"'
    found: Result | None
    try:
        found, warnings = _result_and_warnings(runs, row, column, name, request)
    except TooFewRuns as error:
        found, warnings = None, [no_result(name, runs.existence(row, column), error)]
    return found, [(output, scenario, warning) for warning in warnings]


def _result_and_warnings(
    runs: MethodRuns, row: int, column: int, name: str, request: Request
) -> tuple[Result, list[CodedWarning]]:
    strata = runs.strata(row, column)
    found = result(
        runs,
        row,
        column,
        level=request.level,
        interval=request.interval,
        fragile=request.fragile,
        strata=strata,
    )
    existence = runs.existence(row, column)
    warnings = [
        *existence_warnings(found, name, existence, allows_missing=request.allows_missing),
        *result_warnings(
            found, name, strata, has_budget=runs.has_budget, unaffected=request.unaffected
        ),
        *usable_draws_warnings(runs, found, name, strata, request.level),
    ]
    codes = {warning.code for warning in warnings}
    rough = codes & (ROUGH_SO_FAR if runs.is_unfinished else ROUGH)
    return replace(found, rough=bool(rough), has_few_draws=FEW_DRAWS in codes), warnings
