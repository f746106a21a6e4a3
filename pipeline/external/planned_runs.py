"""The runs of an exported plan, and the names by which their responses are known."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import NamedTuple

from macrorep.errors import StudyError
from macrorep.messages import CodedWarning
from macrorep.pipeline.methods.plan import PlannedPart
from macrorep.pipeline.methods.planners import Planners
from macrorep.pipeline.methods.sizing.steps import FIRST_REPLICATIONS
from macrorep.pipeline.spec.plain import digest, plain
from macrorep.pipeline.spec.study import Study, method_table
from macrorep.sims.inputs import Draws


def with_one_plan(study: Study) -> tuple[Study, list[CodedWarning]]:
    """All runs must be known before any is made."""
    if study.experiment is not None:
        raise StudyError("An experiment needs a model that macrorep can run.")
    warnings = []
    for name, method in study.all_methods().items():
        if method.allocation == "optimal" or method.precision is not None:
            raise StudyError(
                'An exported plan has one stage. Remove allocation = "optimal" and precision.'
            )
        if method.replications == "auto":
            study = study.changed({f"{method_table(study, name)}.replications": FIRST_REPLICATIONS})
            text = f"There is no pilot to choose replications, so they are {FIRST_REPLICATIONS}."
            warnings.append(CodedWarning("no-pilot", text))
    return study, warnings


class Address(NamedTuple):
    """What tells a run from any other. Exported names are digests of it, so it cannot change."""

    key: int
    stream: int
    replication: int
    scenario: str
    draw_digest: str


@dataclass(frozen=True, kw_only=True)
class PlannedRun:
    address: Address
    #: It depends on the draw and settings, so responses to another plan cannot be mistaken.
    name: str
    part: PlannedPart
    draw: int


def digest_of_draw(inputs: Mapping[str, Draws], row: int) -> str:
    """Ten digits are enough to tell draws apart, and few enough to agree between machines."""
    return digest({name: [f"{v:.10g}" for v in each.theta[row]] for name, each in inputs.items()})


def planned_runs(study: Study, planners: Planners) -> Iterator[PlannedRun]:
    scenarios = plain(study.all_scenarios())
    plans = [next(planners.start(context)) for context in planners.contexts.values()]
    for part in [part for plan in plans for part in plan.parts]:
        for draw in range(part.draws):
            stream, draw_digest = int(part.streams[draw]), digest_of_draw(part.inputs, draw)
            for scenario, settings in scenarios.items():
                for replication in range(part.replications):
                    address = Address(part.key, stream, replication, scenario, draw_digest)
                    name = "r" + digest([*address, settings])[:12]
                    yield PlannedRun(address=address, name=name, part=part, draw=draw)
