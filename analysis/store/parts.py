"""From a store's arrays to the parts of a plan, and a study's parts in particular."""

from __future__ import annotations  # so that a worker need not import xarray

from collections.abc import Callable, Sequence
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from macrorep.analysis.stats import missing
from macrorep.analysis.stats.strata import DONE, NOT_RUN, Floats, Ints, Part
from macrorep.errors import AnalysisError

from .schema import PartAttributes, PartRecord
from .warnings import how_to_repair

if TYPE_CHECKING:
    import xarray as xr

Parameters = dict[str, dict[str, Floats]]


def child(tree: xr.DataTree | None, *path: str) -> xr.DataTree | None:
    """None if a partial store has not got that far."""
    for name in path:
        tree = tree.children.get(name) if tree is not None else None
    return tree


def missing_runs_error(where: str) -> AnalysisError:
    return AnalysisError(
        f"The store is damaged: finished runs are missing from {where}. {how_to_repair()}"
    )


def checked_part(
    record: PartRecord,
    *,
    where: str,
    response: Floats,
    status: NDArray[np.uint8],
    batch: Ints,
    offset: Floats,
    family: Ints,
    parameters: Callable[[], Parameters],
) -> Part:
    """A response counts only where the status says so, and a missing chunk reads as NaN."""
    done = status == DONE
    # A draw is described before it is run, so a run without that means a lost chunk.
    undescribed = (batch < 0) | np.isnan(offset) | (family < 0).any(axis=1)
    # Only a run that lacks its first output can lack them all.
    suspect = done & np.isnan(response[..., :1]).all(axis=-1)
    if np.isnan(response[suspect]).all(axis=-1).any() or done[:, undescribed].any():
        raise missing_runs_error(where)
    response[~done] = np.nan
    return Part(
        name=record.name,
        role=record.role,
        probability=record.probability,
        response=response,
        status=np.where(status == missing.EMPTY, DONE, status),
        batch=batch,
        offset=offset,
        family=family,
        families=record.families,
        parameters=parameters,
        formula=record.formula,
    )


def study_part(
    node: xr.DataTree | None, record: PartRecord, scenarios: Sequence[str], outputs: Sequence[str]
) -> Part:
    """What a study's group holds of a planned part. Its other runs count as not run."""
    draws, replications = record.draws, record.replications
    response = np.full((len(scenarios), draws, replications, len(outputs)), np.nan)
    status = np.full(response.shape[:-1], NOT_RUN, dtype=np.uint8)
    batch, offset = np.arange(draws), np.zeros(draws)
    family = np.zeros((draws, len(record.families)), dtype=np.int64)
    parameters: Callable[[], Parameters] = dict
    if node is not None and _has_arrays(node):
        attrs = PartAttributes.read(node)
        # Indexing a DataArray is slower, and imports dask.array.
        arrays = node.variables
        rows, columns = _planned_region(node, record)
        for layer, name in _planned_layers(node, record, scenarios):
            at = (scenarios.index(name), rows, columns)
            status[at] = arrays["status"][layer, rows, columns].values
            stored = arrays["response"][layer, rows, columns].values
            response[at] = in_output_order(stored, attrs.outputs, outputs)
        batch[rows] = arrays["batch"][rows].values
        offset[rows] = arrays["offset"][rows].values
        family[rows] = arrays["family"][rows].values
        parameters = partial(_study_parameters, arrays["parameters"][rows], attrs, draws)
    return checked_part(
        record,
        where=record.name if node is None else node.path,
        response=response,
        status=status,
        batch=batch,
        offset=offset,
        family=family,
        parameters=parameters,
    )


def in_output_order(response: Floats, stored: Sequence[str], wanted: Sequence[str]) -> Floats:
    """The last axis in the wanted order. Arrays that a kill left narrow had no more outputs."""
    names = list(stored[: response.shape[-1]])
    if names == list(wanted):
        return response[..., : len(names)]
    positions = {name: position for position, name in enumerate(names)}
    found = np.full((*response.shape[:-1], len(wanted)), np.nan)
    known = [name in positions for name in wanted]
    found[..., known] = response[..., [positions[name] for name in wanted if name in positions]]
    return found


def finished_runs(node: xr.DataTree | None, record: PartRecord, scenarios: Sequence[str]) -> int:
    """How many of a planned part's runs are done or have failed. No response is read."""
    if node is None or not _has_arrays(node):
        return 0
    status, (rows, columns) = node.variables["status"], _planned_region(node, record)
    layers = _planned_layers(node, record, scenarios)
    return sum(int(np.count_nonzero(status[layer, rows, columns].values)) for layer, _ in layers)


def _has_arrays(node: xr.DataTree) -> bool:
    names = {"response", "status", "batch", "offset", "family", "parameters"}
    return bool(node.attrs) and names <= set(node.data_vars) and node.sizes["output"] > 0


def _planned_region(node: xr.DataTree, record: PartRecord) -> tuple[slice, slice]:
    """The draws and the replications that are both planned and stored."""
    _, draws, replications = node.variables["status"].shape
    return slice(min(draws, record.draws)), slice(min(replications, record.replications))


def _planned_layers(
    node: xr.DataTree, record: PartRecord, scenarios: Sequence[str]
) -> list[tuple[int, str]]:
    """The stored scenarios that the part asks for, each with its index in the arrays."""
    stored = PartAttributes.read(node).scenarios[: node.sizes["scenario"]]
    # A plan that a kill left behind may name a scenario that the study has since lost.
    wanted = set(record.scenarios or scenarios) & set(scenarios)
    return [(layer, name) for layer, name in enumerate(stored) if name in wanted]


def _study_parameters(stored: xr.Variable, attrs: PartAttributes, draws: int) -> Parameters:
    table = np.full((draws, stored.shape[1]), np.nan)
    table[: len(stored)] = stored.values
    found: Parameters = {}
    for (name, parameter), column in zip(attrs.parameters, table.T, strict=True):
        found.setdefault(name, {})[parameter] = column
    return found
