"""From stored runs to the results that a planner reads."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

from macrorep.analysis.stats.strata import Ints
from macrorep.pipeline.methods.plan import Plan, PlannedPart, Results

from .runs import RunArrays


@dataclass(frozen=True)
class StoredPart:
    """Where a part's runs lie, in arrays that may hold more runs than it plans, or fewer."""

    #: (scenario, draw, replication).
    runs: RunArrays
    #: The names along the first axis.
    scenarios: Sequence[str]
    #: The positions of the part's first draws along the second.
    slots: Ints


def results_of(
    plan: Plan,
    find: Callable[[PlannedPart], StoredPart | None],
    scenarios: Sequence[str],
    outputs: Sequence[str],
    tables: Mapping[str, str],
) -> Results:
    """A plan's runs in these scenarios. Those that `find` does not find count as not run."""
    parts = []
    for part in plan.parts:
        runs = RunArrays.empty((len(scenarios), part.draws, part.replications), len(outputs))
        stored = find(part) if outputs else None
        if stored is not None:
            layers, _, replications = stored.runs.status.shape
            rows, columns = slice(len(stored.slots)), slice(min(replications, part.replications))
            # Outputs are only ever added, so the shorter list is the start of the longer.
            width = slice(min(stored.runs.response.shape[-1], len(outputs)))
            for layer, name in enumerate(stored.scenarios[:layers]):
                if name in scenarios and part.wanted(name):
                    target = (scenarios.index(name), rows, columns)
                    source = (layer, stored.slots, columns)
                    runs.response[(*target, width)] = stored.runs.response[(*source, width)]
                    runs.status[target] = stored.runs.status[source]
        parts.append(part.part(runs.response, runs.status))
    return Results(parts=parts, scenarios=tuple(scenarios), outputs=tuple(outputs), tables=tables)
