"""From a store's tree to the runs that each method planned."""

import json
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from .errors import AnalysisError
from .strata import DONE, FAILED, NOT_RUN, Floats, Ints, Part, Stratum


@dataclass(frozen=True)
class MethodRuns:
    """One method's runs in a study, or in one macroreplication of an experiment."""

    name: str
    method: str
    interval: str
    scenarios: tuple[str, ...]
    outputs: tuple[str, ...]
    parts: Sequence[Part]
    #: How many runs the parts should hold.
    planned: int
    notes: Mapping[str, Any]
    #: For each uncertain input: its count of observations `n`, and the families `kept`.
    inputs: Mapping[str, Mapping[Any, Any]]

    def strata(self, scenario: int, output: int) -> list[Stratum]:
        return [part.stratum(scenario, output) for part in self.parts]

    def count(self, status: int, scenario: int | slice = slice(None)) -> int:
        return sum(int(np.count_nonzero(part.status[scenario] == status)) for part in self.parts)

    @property
    def finished(self) -> int:
        return self.count(DONE) + self.count(FAILED)

    def position(self, kind: str, name: str | None) -> int:
        """The index of a "scenario" or an "output"; the first if no name is given."""
        names = self.scenarios if kind == "scenario" else self.outputs
        if not names:
            raise AnalysisError("No runs have finished yet.")
        return 0 if name is None else names.index(choice(kind, name, names))


def choice(kind: str, name: str, names: Sequence[str]) -> str:
    if name not in names:
        raise AnalysisError(f'The store has no {kind} "{name}". Choose from: {", ".join(names)}.')
    return name


def require_kind(tree: xr.DataTree, kind: str) -> None:
    found = tree.attrs.get("kind")
    if found is None:
        raise AnalysisError("This is not the root of a macrorep store.")
    if found != kind:
        raise AnalysisError(f'This needs a store of the kind "{kind}", and this one is "{found}".')


def child(tree: xr.DataTree | None, *path: str) -> xr.DataTree | None:
    """None if a partial store has not got that far."""
    for name in path:
        tree = tree.children.get(name) if tree is not None else None
    return tree


def _damaged(where: str) -> AnalysisError:
    return AnalysisError(
        f"The store is damaged: finished runs are missing from {where}. `macrorep verify` lists "
        "the damage, and running the study again redoes it."
    )


def _checked(response: Floats, status: NDArray[np.uint8], where: str) -> Floats:
    """Only the status vouches for a response, and a missing chunk reads as NaN."""
    done = status == DONE
    if np.isnan(response[done]).any():
        raise _damaged(where)
    response[~done] = np.nan
    return response


def method_runs(
    tree: xr.DataTree, method: str | None = None, *, needs_draws: bool = False
) -> MethodRuns:
    """The runs of one of a study's methods: by default the first, or the first that has draws."""
    groups, designs = tree.attrs["methods"], tree.attrs["study"]["methods"]
    spreading = [n for n in groups if designs.get(n, {}).get("method") in ("bayes", "bootstrap")]
    name = choice("method", method or [*spreading * needs_draws, *groups][0], list(groups))
    node = child(tree, "methods", groups[name])
    attrs = node.attrs if node is not None else {}
    scenarios, outputs = tuple(tree.attrs["scenarios"]), tuple(attrs.get("outputs", ()))
    plans = attrs.get("parts", [])
    parts = [_study_part(child(node, plan["group"]), plan, scenarios, outputs) for plan in plans]
    inputs = {key: child(tree, "inputs", group) for key, group in tree.attrs["inputs"].items()}
    keys = designs.get(name, attrs)
    return MethodRuns(
        name,
        keys.get("method", "bayes"),
        keys.get("interval", "credible"),
        scenarios,
        outputs,
        parts,
        _planned(plans, scenarios),
        attrs.get("notes", {}),
        {key: each.attrs for key, each in inputs.items() if each is not None},
    )


def _planned(plans: Sequence[Mapping[str, Any]], scenarios: Sequence[str]) -> int:
    return sum(p["draws"] * p["replications"] * len(p["scenarios"] or scenarios) for p in plans)


def _part(
    plan: Mapping[str, Any],
    response: Floats,
    status: NDArray[np.uint8],
    batch: Ints,
    offset: Floats,
    family: Ints,
    parameters: Callable[[], Mapping[str, Mapping[str, Floats]]] = dict,
) -> Part:
    head = plan["name"], plan["role"], plan["probability"]
    return Part(*head, response, status, batch, offset, family, plan["families"], parameters)


def _study_part(
    node: xr.DataTree | None,
    plan: Mapping[str, Any],
    scenarios: Sequence[str],
    outputs: Sequence[str],
) -> Part:
    draws, replications = plan["draws"], plan["replications"]
    response = np.full((len(scenarios), draws, replications, len(outputs)), np.nan)
    status = np.full(response.shape[:-1], NOT_RUN, dtype=np.uint8)
    batch, offset = np.arange(draws), np.zeros(draws)
    family = np.zeros((draws, len(plan["families"])), dtype=np.int64)
    names = {"response", "status", "batch", "offset", "family", "parameters"}
    if node is None or not names <= set(node.data_vars) or not node.sizes["output"]:
        return _part(plan, response, status, batch, offset, family)
    data = node.to_dataset().isel(draw=slice(draws), replication=slice(replications))
    rows, columns = slice(data.sizes["draw"]), slice(data.sizes["replication"])
    for layer, name in enumerate(node.attrs["scenarios"][: data.sizes["scenario"]]):
        if name in (plan["scenarios"] or scenarios):
            at = (scenarios.index(name), rows, columns)
            status[at], response[at] = data["status"][layer].values, data["response"][layer].values
    batch[rows], offset[rows], family[rows] = (
        data[n].values for n in ("batch", "offset", "family")
    )
    # These are written before any run, so a run without them means a lost chunk.
    lost = (batch < 0) | np.isnan(offset) | (family < 0).any(axis=1)
    response[:, lost] = np.nan

    def parameters() -> dict[str, dict[str, Floats]]:
        table = np.full((draws, data.sizes["parameter"]), np.nan)
        table[rows] = data["parameters"].values
        found: dict[str, dict[str, Floats]] = {}
        for (name, parameter), column in zip(node.attrs["parameters"], table.T, strict=True):
            found.setdefault(name, {})[parameter] = column
        return found

    response = _checked(response, status, node.path)
    return _part(plan, response, status, batch, offset, family, parameters)


def plans_of(
    node: xr.DataTree | None, span: range | None = None
) -> Iterator[tuple[int, dict[str, Any]]]:
    """The finished macroreplications of an experiment's group, with their plans.

    A `span` must start and stop at the edges of chunks.
    """
    if node is None or "plan" not in node.data_vars:
        return
    count = min(node.attrs["macroreplications"], node.sizes["macroreplication"])
    step = node.dataset["plan"].encoding["chunks"][0]
    for start in range(span.start if span else 0, min(span.stop if span else count, count), step):
        for index, text in enumerate(
            node.dataset["plan"][start : min(start + step, count)].values, start
        ):
            if text and (plan := json.loads(text))["signature"] == node.attrs["signature"]:
                yield index, plan


def macroreplications(
    node: xr.DataTree | None, span: range | None = None
) -> Iterator[tuple[int, MethodRuns]]:
    """Each finished macroreplication of a method, reading one chunk of the store at a time."""
    if node is None:
        return
    attrs, chunk = node.attrs, None
    for index, plan in plans_of(node, span):
        if chunk is None or index >= chunk.stop:
            chunk = _Chunk(node, index)
        yield (
            index,
            MethodRuns(
                attrs["name"],
                attrs["method"],
                attrs["interval"],
                tuple(attrs["active_scenarios"]),
                tuple(attrs["outputs"]),
                [chunk.part(index, part) for part in plan["parts"]],
                _planned(plan["parts"], attrs["active_scenarios"]),
                plan["notes"],
                plan["inputs"],
            ),
        )


class _Chunk:
    def __init__(self, node: xr.DataTree, index: int) -> None:
        step = node.dataset["plan"].encoding["chunks"][0]
        self.start = index // step * step
        self.stop, self._node = self.start + step, node
        self._layers = [node.attrs["scenarios"].index(s) for s in node.attrs["active_scenarios"]]
        self._arrays: dict[str, NDArray[Any]] = {}

    def _row(self, name: str, index: int) -> NDArray[Any]:
        if name not in self._arrays:
            self._arrays[name] = self._node.dataset[name][self.start : self.stop].values
        row: NDArray[Any] = self._arrays[name][index - self.start]
        return row

    def part(self, index: int, plan: Mapping[str, Any]) -> Part:
        slots = np.flatnonzero(self._row("part", index) == plan["id"])[: plan["draws"]]
        columns = slice(plan["replications"])
        status = self._row("status", index)[:, slots, columns][self._layers]
        response = self._row("response", index)[:, slots, columns][self._layers]
        batch, offset, family = (self._row(n, index)[slots] for n in ("batch", "offset", "family"))
        expected = _planned([plan], self._node.attrs["active_scenarios"])
        if (
            np.count_nonzero(status) < expected
            or min(batch.min(), family.min()) < 0
            or np.isnan(offset).any()
        ):
            raise _damaged(self._node.attrs["name"])
        response = _checked(response, status, self._node.attrs["name"])
        parameters = partial(self._parameters, index, slots, plan["parameters"])
        return _part(plan, response, status, batch, offset, family, parameters)

    def _parameters(
        self, index: int, slots: Ints, names: Mapping[str, Sequence[str]]
    ) -> dict[str, dict[str, Floats]]:
        table = self._row("parameters", index)[slots]
        return {
            name: dict(zip(columns, table[:, position].T, strict=False))
            for position, (name, columns) in enumerate(names.items())
        }
