"""A study's groups: one for each input model of each method."""

from collections.abc import Mapping, Sequence

import numpy as np

from macrorep.analysis.stats.strata import Floats
from macrorep.analysis.store.node import Node
from macrorep.pipeline.methods import Request

from .identity import refusal
from .runs import ensure_runs

#: The value of the attribute `holds` on such a group.
PART = "part"


def layers(stored: Sequence[str], wanted: Sequence[str]) -> list[str]:
    """Scenarios keep their places in the arrays, and new ones go at the end."""
    return [*stored, *(name for name in wanted if name not in stored)]


def check_draws(node: Node, name: str, stored: Floats, planned: Floats) -> None:
    """The last guard against mixing studies: stored runs must belong to the planned draws."""
    known = ~np.isnan(stored).all(axis=tuple(range(1, stored.ndim)))
    if stored.shape != planned.shape or not np.allclose(
        stored[known], planned[known], rtol=1e-6, atol=0, equal_nan=True
    ):
        reason = f'the draws of "{name}" changed: its priors, or the software that fits it, differ'
        raise refusal(node.location.label, [reason])


def ensure_part(
    node: Node,
    request: Request,
    scenarios: Sequence[str],
    outputs: Sequence[str],
    chunks: tuple[int, int] | None,
) -> list[str]:
    """Make room for a request and record its draws. Returns the arrays' scenarios."""
    parameters = _flat(request.parameters())
    table = np.stack(list(parameters.values()), axis=1)
    if node.has("parameters"):
        stored = node.read("parameters", (slice(request.draws),))
        check_draws(node, request.name, stored, table[: len(stored)])
    order = layers(node.attrs.get("scenarios", ()), [s for s in scenarios if request.wanted(s)])
    node.update(
        holds=PART,
        name=request.name,
        scenarios=order,
        outputs=list(outputs),
        families=request.describe()["families"],
        parameters=[list(key) for key in parameters],
    )
    sizes = {"scenario": len(order), "draw": request.draws, "replication": request.replications}
    ensure_runs(node, sizes, outputs, chunks and (1, *chunks))
    node.label("scenario", order)
    node.label("input", list(request.inputs))
    node.label("parameter", [f"{name}.{parameter}" for name, parameter in parameters])
    node.put("parameters", ["draw", "parameter"], table)
    node.put("family", ["draw", "input"], request.families())
    node.put("batch", ["draw"], request.batch)
    node.put("offset", ["draw"], request.offset)
    return order


def _flat(parameters: Mapping[str, Mapping[str, Floats]]) -> dict[tuple[str, str], Floats]:
    return {(name, key): v for name, columns in parameters.items() for key, v in columns.items()}
