"""A study's groups: one for each method, and in it one for each part."""

from collections.abc import Sequence

import numpy as np

from macrorep.analysis.stats.strata import Floats
from macrorep.analysis.store.schema import Holds, MethodAttributes, PartAttributes
from macrorep.analysis.store.storage.node import Node
from macrorep.errors import StudyError
from macrorep.pipeline.methods.plan import Plan, PlannedPart, Results

from .names import slug
from .results import StoredPart, results_of
from .runs import STATUS, ensure_runs, read_runs, stored_names, stored_tables


def method_node(root: Node, name: str) -> Node:
    return root / Holds.METHODS / slug(name)


def with_new_scenarios(stored: Sequence[str], wanted: Sequence[str]) -> list[str]:
    """Scenarios keep their positions in the arrays, and new ones go at the end."""
    return [*stored, *(name for name in wanted if name not in stored)]


def check_draws(store: str, name: str, stored: Floats, planned: Floats) -> None:
    """The last guard against mixing studies: stored runs must belong to the planned draws."""
    # One draw's parameters may lie in several chunks, of which a kill left only some.
    known = ~np.isnan(stored)
    if stored.shape != planned.shape or not np.allclose(
        stored[known], planned[known], rtol=1e-6, atol=0
    ):
        raise StudyError(
            f"{store} holds runs of a different study, which are kept as they are:\n"
            f'  the draws of "{name}" changed: its priors, or the software that fits it, differ\n'
            "Undo the change, or run the study in a new store."
        )


def ensure_part(
    node: Node,
    part: PlannedPart,
    scenarios: Sequence[str],
    outputs: Sequence[str],
    chunks: tuple[int, int] | None,
    first_outputs: int | None = None,
) -> list[str]:
    """Make room for a part and record its draws. Returns the arrays' scenarios."""
    parameters = {
        (name, parameter): values
        for name, columns in part.parameters().items()
        for parameter, values in columns.items()
    }
    table = np.column_stack([np.empty((part.draws, 0)), *parameters.values()])
    if node.has("parameters"):
        stored = node.read("parameters", (slice(part.draws),))
        check_draws(node.location.label, part.name, stored, table[: len(stored)])
    wanted = [name for name in scenarios if part.wanted(name)]
    order = with_new_scenarios(stored_names(node, "scenario"), wanted)
    PartAttributes(
        first_outputs=first_outputs,
        name=part.name,
        scenarios=order,
        outputs=list(outputs),
        families=part.family_names,
        parameters=list(parameters),
    ).write(node)
    sizes = {"scenario": len(order), "draw": part.draws, "replication": part.replications}
    ensure_runs(node, sizes, outputs, chunks and (1, *chunks))
    node.label("scenario", order)
    node.label("input", list(part.inputs))
    node.label("parameter", [f"{name}.{parameter}" for name, parameter in parameters])
    node.put("parameters", ["draw", "parameter"], table)
    node.put("family", ["draw", "input"], part.families())
    node.put("batch", ["draw"], part.batch)
    node.put("offset", ["draw"], part.offset)
    return order


def method_results(method: Node, plan: Plan, scenarios: Sequence[str]) -> Results:
    """What a method's group holds of a plan's runs."""

    def find(part: PlannedPart) -> StoredPart | None:
        node = method / slug(part.name)
        if not node.has(STATUS.name):
            return None
        runs = read_runs(node, (slice(None), slice(part.draws), slice(part.replications)))
        slots = np.arange(runs.status.shape[1])
        return StoredPart(runs, PartAttributes.read(node).scenarios, slots)

    attrs = MethodAttributes.read_if_there(method)
    return results_of(plan, find, scenarios, attrs.outputs if attrs else (), stored_tables(method))
