"""What each method concluded in each macroreplication of an experiment."""

import itertools
from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from . import intervals
from .allocation import ALLOCATIONS, variance_ratios
from .errors import TooFewRuns
from .estimates import estimate
from .stored import MethodRuns, child, macroreplications, plans_of, require_kind
from .strata import FAILED, Floats, Stratum, usable, with_role

_FIGURES = ("estimate", "estimate_se", "lower", "upper")
#: About so many macroreplications are analysed in one task.
_SPAN = 200


@dataclass(frozen=True)
class Group:
    """One method of one case."""

    case: str
    method: str
    interval: str
    level: float
    attrs: Mapping[Any, Any]  # the case's
    node: xr.DataTree


def _is_current(tree: xr.DataTree, node: xr.DataTree) -> bool:
    """A run that was stopped early may not have brought every group up to the present study."""
    return "plan" in node.data_vars and node.attrs["signature"] in tree.attrs["signatures"]


def groups(
    tree: xr.DataTree, *, level: float | None = None, interval: str | None = None
) -> list[Group]:
    require_kind(tree, "experiment")
    found = {}
    for case, path in tree.attrs["cases"].items():
        if (parent := child(tree, "cases", path)) is not None:
            for method, name in parent.attrs["methods"].items():
                if (node := child(parent, name)) is not None and _is_current(tree, node):
                    found[case, method] = parent.attrs, node
    own = {key: (node.attrs["method"], node.attrs["interval"]) for key, (_, node) in found.items()}
    chosen = intervals.for_methods(interval, own)
    return [
        Group(
            *key,
            chosen[key],
            intervals.checked_level(attrs["level"] if level is None else level),
            attrs,
            node,
        )
        for key, (attrs, node) in found.items()
    ]


def true_values(tree: xr.DataTree, group: Group) -> tuple[Floats, Floats]:
    """(macroreplication, scenario, output) true values and standard errors; NaN until known."""
    attrs, outputs = group.attrs, group.node.attrs["outputs"]
    values = np.full((attrs["macroreplications"], len(attrs["scenarios"]), len(outputs)), np.nan)
    errors = np.zeros_like(values)

    def grid(table: Any) -> Floats:
        rows = [_pick(table, scenario, nested=True) for scenario in attrs["scenarios"]]
        return np.array([[_pick(row, output) for output in outputs] for row in rows], dtype=float)

    if attrs["true_value"] is not None:
        values[:] = grid(attrs["true_value"])
        return values, errors
    for index, plan in plans_of(
        child(tree, "cases", tree.attrs["cases"][group.case], attrs["truth"])
    ):
        rows = index if attrs["random_truth"] else slice(None)
        values[rows] = grid(plan["notes"]["true_value"])
        errors[rows] = grid(plan["notes"].get("standard_error", 0.0))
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


def _conclusions(
    node: xr.DataTree, interval: str, level: float, span: range
) -> tuple[Floats, Floats]:
    """(figure, macroreplication, scenario, output) and (count, macroreplication) for one span."""
    shape = len(span), len(node.attrs["active_scenarios"]), len(node.attrs["outputs"])
    figures, counts = np.full((len(_FIGURES), *shape), np.nan), np.full((3, len(span)), np.nan)
    for index, runs in macroreplications(node, span):
        row = index - span.start
        replications = runs.parts[0].response.shape[2] if runs.parts else np.nan
        counts[:, row] = runs.finished, runs.count(FAILED), replications
        for cell, strata in _cells(runs):
            try:
                found = estimate(strata)
                ends = intervals.interval(interval, strata, level)
            except TooFewRuns:
                continue
            figures[:, row, *cell] = found.value, found.standard_error, ends.lower, ends.upper
    return figures, counts


def each_groups_outcomes(
    tree: xr.DataTree, chosen: Sequence[Group], executor: Executor | None = None
) -> Iterator[xr.Dataset]:
    """NaN marks a macroreplication that is unfinished, or whose runs nearly all failed."""
    started = []
    for group in chosen:
        count, chunk = (
            group.attrs["macroreplications"],
            group.node.dataset["plan"].encoding["chunks"][0],
        )
        step = chunk * max(1, _SPAN // chunk)
        spans = [range(start, min(start + step, count)) for start in range(0, count, step)]
        # Cut loose from the tree, or all of it would be sent with every task.
        work = partial(
            _conclusions, xr.DataTree(group.node.to_dataset()), group.interval, group.level
        )
        started.append(executor.map(work, spans) if executor else map(work, spans))
    for group, pieces in zip(chosen, started, strict=True):
        figures, counts = (np.concatenate(each, axis=1) for each in zip(*pieces, strict=True))
        yield _dataset(tree, group, figures, counts)


def _dataset(tree: xr.DataTree, group: Group, figures: Floats, counts: Floats) -> xr.Dataset:
    truth, truth_error = true_values(tree, group)
    cube = ("macroreplication", "scenario", "output")
    variables: dict[str, Any] = {
        name: (cube, each) for name, each in zip(_FIGURES, figures, strict=True)
    }
    variables |= {"true_value": (cube, truth), "true_value_se": (cube, truth_error)}
    names = ("runs", "failed", "replications")
    variables |= {name: (cube[:1], each) for name, each in zip(names, counts, strict=True)}
    variables["level"] = group.level
    coords = {
        "macroreplication": np.arange(len(truth)),
        "scenario": list(group.attrs["scenarios"]),
        "output": list(group.node.attrs["outputs"]),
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
    tree: xr.DataTree,
    *,
    level: float | None = None,
    interval: str | None = None,
    executor: Executor | None = None,
) -> xr.Dataset:
    """Each macroreplication's estimate, interval and true value, by case and method.

    The store is read a chunk at a time, side by side if there is an `executor`, such as a Dask
    client's `get_executor()`. `interval` applies to the methods that offer it.
    """
    chosen = groups(tree, level=level, interval=interval)
    found = zip(chosen, each_groups_outcomes(tree, chosen, executor), strict=True)
    return combine({(group.case, group.method): each for group, each in found})


def input_model_outcomes(tree: xr.DataTree) -> xr.Dataset:
    """Each macroreplication's input models: probabilities, draws and random-effects estimates."""
    pieces = {}
    for group in groups(tree):
        plans = dict.fromkeys(
            part["name"]
            for _, plan in plans_of(group.node)
            for part in plan["parts"]
            if part["role"] == "posterior"
        )
        if plans:
            pieces[group.case, group.method] = _input_models(group, list(plans))
    return combine(pieces)


def _input_models(group: Group, names: list[str]) -> xr.Dataset:
    coords: dict[str, Any] = {
        "macroreplication": np.arange(group.attrs["macroreplications"]),
        "scenario": list(group.attrs["scenarios"]),
        "output": list(group.node.attrs["outputs"]),
    }
    cube = tuple(map(len, coords.values()))
    chosen = np.full((2, cube[0], len(names)), np.nan)
    effects = np.full((3, *cube, len(names)), np.nan)
    ratios = np.full((*cube, len(ALLOCATIONS)), np.nan)
    for index, runs in macroreplications(group.node):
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
