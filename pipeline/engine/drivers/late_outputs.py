"""Outputs that first appear after a pilot, such as the row of a rare group.

A task leaves a run that has one unmade, and reports the name. The client adds it to the arrays,
whose chunks have room to spare, and the run is made again. So the stored runs do not depend on when
an output was first seen; only the order of the columns does.
"""

import reprlib
from collections.abc import Generator, Iterable, Sequence
from typing import Any

from macrorep.errors import RunError
from macrorep.messages import advice
from macrorep.pipeline.engine.execution.executor import Driver, Parallel, Task
from macrorep.pipeline.engine.simulation import Simulation
from macrorep.pipeline.store.layout.runs import output_capacity
from macrorep.sims.protocol.outputs.cells import LOG_ADVICE


def until_new_outputs(
    tasks: "Iterable[Task | Driver]", simulation: Simulation
) -> Generator[Parallel, list[Any], list[str]]:
    """Run tasks, and return the new outputs. No more are begun once one has been reported."""
    new: dict[str, None] = {}

    def watched(task: "Task | Driver") -> Driver:
        for names in (yield Parallel([task])):
            new.update(dict.fromkeys(names))

    def while_none_is_new() -> Iterable[Driver]:
        for task in tasks:
            yield watched(task)
            if new:
                return

    yield Parallel(while_none_is_new() if simulation.rules.names_may_change else tasks)
    return list(new)


def with_new_outputs(known: Sequence[str], new: Sequence[str], first: int | None) -> list[str]:
    """All the names, if there is room for them. `first` is the attribute `first_outputs`."""
    outputs = list(dict.fromkeys([*known, *new]))
    if len(outputs) <= output_capacity(len(known or outputs), first):
        return outputs
    examples = reprlib.repr(outputs[first or len(known) :])
    if first is None:
        overwrite = advice(shell="--overwrite", python="overwrite=True")
        raise RunError(
            f"The model returned the new outputs {examples}, but this store was begun for the same "
            f"outputs in every run. Choose another store, or replace this one with {overwrite}."
        )
    raise RunError(
        f"The model keeps returning new outputs: {len(outputs) - first:,} since its first run, "
        f"such as {examples}. {LOG_ADVICE} If it is a table with that many rows, give every run "
        "all of them, as with reindex."
    )
