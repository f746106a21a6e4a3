"""What each method concluded in each macroreplication of an experiment."""

import itertools
from collections.abc import Iterator, Mapping
from concurrent.futures import Executor
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from macrorep.analysis.stats import intervals
from macrorep.analysis.stats.allocation import ALLOCATIONS, variance_ratios
from macrorep.analysis.stats.estimates import estimate
from macrorep.analysis.stats.strata import FAILED, Floats, Stratum, usable, with_role
from macrorep.analysis.store.notes import (
    TruthNotes,
)
from macrorep.analysis.store.runs import MethodRuns, chunk_length, finished_plans, macroreplications
from macrorep.analysis.store.schema import Kind
from macrorep.analysis.store.view import Arm, StoreLike, StoreView
from macrorep.errors import TooFewRuns

_FIGURES = ("estimate", "estimate_se", "lower", "upper")
#: About so many macroreplications are analysed in one task.
_SPAN = 200


def true_values(arm: Arm) -> tuple[Floats, Floats]:
    """(macroreplication, scenario, output) true values and standard errors; NaN until known."""
    case = arm.case
    values = np.full((case.macroreplications, len(case.scenarios), len(arm.outputs)), np.nan)
    errors = np.zeros_like(values)

    def grid(table: Any) -> Floats:
        rows = [_pick(table, scenario, nested=True) for scenario in case.scenarios]
        return np.array([[_pick(row, name) for name in arm.outputs] for row in rows], dtype=float)

    if case.true_value is not None:
        values[:] = grid(case.true_value)
        return values, errors
    for index, plan in finished_plans(arm.truth):
        notes = TruthNotes.model_validate(plan.notes)
        rows = index if case.random_truth else slice(None)
        values[rows] = grid(notes.true_value)
        errors[rows] = grid(notes.standard_error or 0.0)
    return values, errors


def _pick(table: Any, name: str, *, nested: bool = False) -> Any:
    if not isinstance(table, Mapping):
        return table
    if nested and not any(isinstance(value, Mapping) for value in table.values()):
        return table
    return table.get(name)


def _cells(runs: MethodRuns) -> Iterator[tuple[tuple[int, int], list[Stratum]]]:
    if not runs.parts:
        return
    for cell in itertools.product(range(len(runs.scenarios)), range(len(runs.outputs))):
        try:
            yield cell, usable(runs.strata(*cell))
        except TooFewRuns:
            continue


def _conclusions(arm: Arm, level: float, span: range) -> tuple[Floats, Floats]:
    """(figure, macroreplication, scenario, output) and (count, macroreplication) for one span."""
    shape = len(span), len(arm.case.scenarios), len(arm.outputs)
    figures, counts = np.full((len(_FIGURES), *shape), np.nan), np.full((3, len(span)), np.nan)
    for index, runs in macroreplications(arm.node, arm.role, span):
        row = index - span.start
        replications = runs.parts[0].response.shape[2] if runs.parts else np.nan
        counts[:, row] = runs.finished, runs.count(FAILED), replications
        for cell, strata in _cells(runs):
            try:
                found = estimate(strata)
                ends = intervals.interval(arm.interval, strata, level)
            except TooFewRuns:
                continue
            figures[:, row, *cell] = found.value, found.standard_error, ends.lower, ends.upper
    return figures, counts


def arm_outcomes(
    view: StoreView,
    *,
    level: float | None = None,
    interval: str | None = None,
    executor: Executor | None = None,
) -> Iterator[tuple[Arm, xr.Dataset]]:
    """Each arm, with the interval that was used, and its outcomes.

    NaN marks a macroreplication that is unfinished, or whose runs nearly all failed.
    """
    own = {index: (arm.method, arm.interval) for index, arm in enumerate(view.arms)}
    chosen = intervals.for_methods(interval, own, view.root.method_roles)
    started = []
    for index, stored in enumerate(view.arms):
        arm = replace(stored, interval=chosen[index])
        own_level = view.level(arm.case.level if level is None else level)
        count, chunk = arm.case.macroreplications, chunk_length(arm.node)
        step = chunk * max(1, _SPAN // chunk)
        spans = [range(start, min(start + step, count)) for start in range(0, count, step)]
        # Cut loose from the tree, or all of it would be sent with every task.
        alone = replace(arm, node=xr.DataTree(arm.node.to_dataset()), truth=None)
        task = partial(_conclusions, alone, own_level)
        started.append(
            (arm, own_level, executor.map(task, spans) if executor else map(task, spans))
        )
    for arm, own_level, pieces in started:
        figures, counts = (np.concatenate(each, axis=1) for each in zip(*pieces, strict=True))
        yield arm, _dataset(arm, own_level, figures, counts)


def _dataset(arm: Arm, level: float, figures: Floats, counts: Floats) -> xr.Dataset:
    truth, truth_error = true_values(arm)
    cube = ("macroreplication", "scenario", "output")
    variables: dict[str, Any] = {
        name: (cube, each) for name, each in zip(_FIGURES, figures, strict=True)
    }
    variables |= {"true_value": (cube, truth), "true_value_se": (cube, truth_error)}
    names = ("runs", "failed", "replications")
    variables |= {name: (cube[:1], each) for name, each in zip(names, counts, strict=True)}
    variables["level"] = level
    coords = {
        "macroreplication": np.arange(len(truth)),
        "scenario": arm.case.scenarios,
        "output": arm.outputs,
    }
    return xr.Dataset(variables, coords)


def combine(pieces: Mapping[tuple[str, str], xr.Dataset]) -> xr.Dataset:
    """Along new dimensions `case` and `method`, with every label in the order first seen."""
    if not pieces:
        raise TooFewRuns("No finished macroreplication is of a method that this applies to.")
    labels: dict[Any, dict[Any, None]] = {}
    for piece in pieces.values():
        for dimension, index in piece.indexes.items():
            labels.setdefault(dimension, {}).update(dict.fromkeys(index))
    order = {dimension: list(each) for dimension, each in labels.items()}
    aligned = {key: piece.reindex(order) for key, piece in pieces.items()}
    cases, methods = (list(dict.fromkeys(names)) for names in zip(*pieces, strict=True))
    blank = xr.full_like(next(iter(aligned.values())), np.nan, dtype=float)
    grid = [[aligned.get((case, method), blank) for method in methods] for case in cases]
    rows = [xr.concat(row, "method", data_vars="all") for row in grid]
    return xr.concat(rows, "case", data_vars="all").assign_coords(case=cases, method=methods)


def outcomes(
    tree: StoreLike,
    *,
    level: float | None = None,
    interval: str | None = None,
    executor: Executor | None = None,
) -> xr.Dataset:
    """Each macroreplication's estimate, interval and true value, by case and method.

    The store is read a chunk at a time, side by side if there is an `executor`, such as a Dask
    client's `get_executor()`. `interval` applies to the methods that offer it.
    """
    view = StoreView.of(tree, Kind.EXPERIMENT)
    found = arm_outcomes(view, level=level, interval=interval, executor=executor)
    return combine({(arm.case.name, arm.name): each for arm, each in found})


def input_model_outcomes(tree: StoreLike) -> xr.Dataset:
    """Each macroreplication's input models: probabilities, draws and random-effects estimates."""
    pieces = {}
    for arm in StoreView.of(tree, Kind.EXPERIMENT).arms:
        plans = dict.fromkeys(
            part.name
            for _, plan in finished_plans(arm.node)
            for part in plan.parts
            if part.role == "posterior"
        )
        if plans:
            pieces[arm.case.name, arm.name] = _input_models(arm, list(plans))
    return combine(pieces)


def _input_models(arm: Arm, names: list[str]) -> xr.Dataset:
    coords: dict[str, Any] = {
        "macroreplication": np.arange(arm.case.macroreplications),
        "scenario": arm.case.scenarios,
        "output": arm.outputs,
    }
    cube = tuple(map(len, coords.values()))
    chosen = np.full((2, cube[0], len(names)), np.nan)
    effects = np.full((3, *cube, len(names)), np.nan)
    ratios = np.full((*cube, len(ALLOCATIONS)), np.nan)
    for index, runs in macroreplications(arm.node, arm.role):
        # An input model outside Occam's window has no probability and no draws.
        chosen[:, index] = 0 if runs.parts else np.nan
        for part in runs.parts:
            if part.role == "posterior":
                chosen[:, index, names.index(part.name)] = part.probability, len(part.batch)
        for cell, strata in _cells(runs):
            for each in (posterior := with_role(strata, "posterior")):
                found = each.mean, each.between_draw_variance, each.within_draw_variance
                effects[:, index, *cell, names.index(each.name)] = found
            by_name = variance_ratios(posterior)
            ratios[index, *cell] = [by_name[name] for name in ALLOCATIONS]
    flat, full = ("macroreplication", "input_model"), (*coords, "input_model")
    variables: dict[str, Any] = {"probability": (flat, chosen[0]), "draws": (flat, chosen[1])}
    estimates = ("mean", "between_draw_variance", "within_draw_variance")
    variables |= {name: (full, each) for name, each in zip(estimates, effects, strict=True)}
    variables["variance_ratio"] = ((*coords, "allocation"), ratios)
    return xr.Dataset(variables, coords | {"input_model": names, "allocation": list(ALLOCATIONS)})
