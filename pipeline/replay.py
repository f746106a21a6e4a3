"""Running one replication again, here in this process, where a debugger can reach it."""

import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from macrorep.analysis.display.document import Block, Paragraph, Table
from macrorep.analysis.display.result import Shown
from macrorep.analysis.stats.strata import DONE, NOT_RUN, Floats
from macrorep.analysis.store.runs import choice
from macrorep.analysis.store.schema import ArmAttributes, Kind, RootAttributes
from macrorep.analysis.store.storage.location import Location
from macrorep.analysis.store.storage.node import Node
from macrorep.analysis.store.tree import root_of
from macrorep.analysis.store.view import FromStore, StoreLike, StoreView
from macrorep.errors import RunError, StudyError
from macrorep.messages import CodedWarning, advice
from macrorep.sims.isolation import run_model

from .engine.arms import arms_of
from .engine.simulation import PartSlice, Simulation, simulation_of
from .methods.plan import Plan, PlannedPart, Planner, Results, plans_of
from .methods.planners import planners_for
from .methods.populations import read_populations
from .spec.cases import cases
from .spec.model_source import source_of
from .spec.study import Study, StudyLike, as_study
from .store.editions import stored_edition, with_edition
from .store.identity.facts import Identity, case_identity, changes, identity_of
from .store.identity.model_versions import ModelVersion
from .store.identity.model_writes import known_outputs
from .store.layout import macroreplications as stored
from .store.layout.failures import Failure, failures, in_words
from .store.layout.names import part_id
from .store.layout.parts import method_node, method_results
from .store.layout.runs import stored_tables
from .store.location import location_of


@dataclass(frozen=True, repr=False)
class Replay(Shown):
    """One run, made again. `replay` returns it.

    Attributes
    ----------
    coordinates : dict
        Which run it was.
    responses : dict
        Its outputs now.
    stored : dict
        Its outputs in the store; empty if the store has none.
    warnings : list of CodedWarning
        It warns when the study has changed, or the outputs differ.

    Examples
    --------
    >>> macrorep.replay("results.zarr", draw=1).coordinates["draw"]
    1
    """

    coordinates: Mapping[str, int | str]
    responses: Mapping[str, float]
    stored: Mapping[str, float]
    warnings: Sequence[CodedWarning]

    def blocks(self) -> Iterator[Block]:
        rows = [
            [name, repr(value), repr(self.stored.get(name, "-"))]
            for name, value in self.responses.items()
        ]
        yield Paragraph(f"Replayed {in_words(self.coordinates)}.")
        yield Table(["output", "now", "stored"], rows)


def replay(
    store: StoreLike,
    *,
    study: StudyLike | None = None,
    case: str | None = None,
    method: str | None = None,
    macroreplication: int | None = None,
    scenario: str | None = None,
    input_model: str | None = None,
    draw: int | None = None,
    replication: int | None = None,
) -> Replay:
    """Repeat one run in this process, with its own draw and random streams.

    An exception in the model is not caught, so a debugger can reach it. With no coordinates, the
    run is the store's first failed one. Any coordinate that is left out is the first of its kind.

    Parameters
    ----------
    store : result, str, path or xarray.DataTree
        The store that holds the run.
    study : Study, str or path, optional
        The study whose model is run; by default the file that the store was made from. A study
        that was built or changed in Python must be given.
    case, method, scenario, input_model : str, optional
        Names, as an error or `status` gives them. Only an experiment has cases.
    macroreplication, draw, replication : int, optional
        Counted from 0. Only an experiment has macroreplications.

    Returns
    -------
    Replay
        The run's outputs now, and those in the store.

    Examples
    --------
    >>> found = macrorep.replay("results.zarr", scenario="two", draw=1, replication=1)
    >>> found.responses == found.stored
    True
    """
    if isinstance(store, FromStore):
        store = StoreView.of(store)  # This refuses a store that another study has since replaced.
    root = root_of(location_of(store))
    attrs = RootAttributes.read(root)
    given = {
        "case": case,
        "method": method,
        "macroreplication": macroreplication,
        "scenario": scenario,
        "input model": input_model,
        "draw": draw,
        "replication": replication,
    }
    # The coordinates. Those that are left out are filled in as they become known.
    at: dict[str, Any] = {name: value for name, value in given.items() if value is not None}
    if not at and (failure := next(failures(StoreView.of(store)), None)):
        at = dict(failure.coordinates)
    study = as_study(study or _study_file(attrs, root.location)).changed(attrs.sizes)
    study = with_edition(study, stored_edition(attrs))
    if (attrs.kind == Kind.EXPERIMENT) != (study.experiment is not None):
        raise StudyError("The store and the study must both be experiments, or neither.")
    if attrs.kind == Kind.EXPERIMENT:
        origin = _in_experiment(root, study, at)
    else:
        origin = _in_study(root, attrs, study, at)
    scenarios = list(origin.simulation.scenarios)
    at["scenario"] = choice("scenario", at.get("scenario", scenarios[0]), scenarios)
    at = {"draw": 0, "replication": 0} | at
    part = _find_part(origin, at)
    at["input model"] = part.name
    at = {name: at[name] for name in given if name in at}

    now = _run_once(origin.simulation, part, at)
    results = origin.results(Plan([part]))
    cell = (scenarios.index(at["scenario"]), at["draw"], at["replication"])
    status, before = results.parts[0].status[cell], {}
    if status == DONE:
        before = _existing(results.outputs, results.parts[0].response[cell])

    warnings = []
    identity = ModelVersion(sources=[origin.simulation.source]).settled(attrs, origin.identity)
    if reasons := changes(attrs.identity, identity):
        text = f"The study has changed since the run: {'; '.join(reasons)}."
        warnings.append(CodedWarning("study-changed", text))
    elif before and before != now and attrs.model_edits:
        text = "The result differs from the stored one, which may be an earlier model's."
        warnings.append(CodedWarning("model-changed", text))
    elif before and before != now:
        text = (
            "The result differs from the stored one. The model may have randomness or state of its "
            "own, or iterate over a set: workers run with PYTHONHASHSEED=0."
        )
        warnings.append(CodedWarning("not-reproducible", text))
    if status == NOT_RUN:
        warnings.append(CodedWarning("run-not-stored", "The store has no record of this run."))
    return Replay(coordinates=at, responses=now, stored=before, warnings=warnings)


def _study_file(attrs: RootAttributes, location: Location) -> str:
    path = attrs.study_file
    if path is None:
        raise StudyError(
            "This store's study was built in Python, and has no file. "
            + advice(
                shell="In Python, call macrorep.replay(store, study=study) with that Study.",
                python="Pass that Study as study=.",
            )
        )
    if location.local:
        path = os.path.normpath(Path(location.url, path))
    if not Path(path).is_file():
        option = advice(shell="--study", python="study=")
        raise StudyError(f"The study file is no longer at {path}. Give its new path as {option}.")
    return path


@dataclass(frozen=True, kw_only=True)
class _RunOrigin:
    """The planner that asked for a run, started again from the present study."""

    planner: Planner
    #: Reads from the store the results that it planned from.
    results: Callable[[Plan], Results]
    simulation: Simulation
    identity: Identity


def _in_study(root: Node, attrs: RootAttributes, study: Study, at: dict[str, Any]) -> _RunOrigin:
    if extra := {"case", "macroreplication"} & at.keys():
        raise StudyError(f"This store is not an experiment, so it has no {min(extra)}.")
    planners = planners_for(study, attrs.kind)
    names = list(planners.contexts)
    name = at["method"] = choice("method", at.get("method", names[0]), names)
    context = planners.contexts[name]
    simulation = simulation_of(study, source_of(study, known_outputs(root.location)), isolate=False)
    node = method_node(root, name)
    return _RunOrigin(
        planner=planners.start(context),
        results=lambda plan: method_results(node, plan, list(simulation.scenarios)),
        simulation=simulation,
        identity=identity_of(study, simulation.source, context.data, attrs.kind),
    )


def _in_experiment(root: Node, study: Study, at: dict[str, Any]) -> _RunOrigin:
    every_case = {each.name: each for each in cases(study)}
    at.setdefault("case", next(iter(every_case)))
    case = every_case[choice("case", at["case"], list(every_case))]
    source = source_of(case.study, known_outputs(root.location))
    simulation = simulation_of(case.study, source, isolate=False)
    populations = read_populations(case.study)
    arms = {arm.name: arm for arm in arms_of(case, simulation, populations)}
    at.setdefault("method", next(iter(case.study.all_methods())))
    arm = arms[choice("method", at["method"], list(arms))]

    index, node = at.setdefault("macroreplication", 0), root / arm.group
    record, layers = arm.empty_record(), list(simulation.scenarios)
    if node.has(stored.PLAN.name) and 0 <= index < stored.sizes_of(node)["macroreplication"]:
        (record,) = stored.read(node, range(index, index + 1), with_runs=True)
        attrs = ArmAttributes.read(node)
        arm, layers = arm.with_outputs(attrs.outputs, stored_tables(node)), attrs.scenarios
    _, planner = arm.start(index)
    return _RunOrigin(
        planner=planner,
        results=lambda plan: arm.results(record, plan, layers),
        simulation=simulation,
        identity=case_identity(case, simulation.source, populations),
    )


def _find_part(origin: _RunOrigin, at: Mapping[str, Any]) -> PlannedPart:
    """Go through the plans again until one of them asks for this run."""
    seen = {}
    for plan in plans_of(origin.planner, origin.results):
        for part in plan.parts:
            seen[part.name] = f'"{part.name}" ({part.draws} draws of {part.replications})'
            named = at.get("input model", part.name) in (part.name, str(part_id(part.name)))
            inside = 0 <= at["draw"] < part.draws and 0 <= at["replication"] < part.replications
            if named and inside and part.wanted(at["scenario"]):
                return part
    raise StudyError(
        f"The study has no run at {in_words(at)}. Its input models are "
        f"{', '.join(seen.values()) or 'none'}, counted from 0."
    )


def _run_once(simulation: Simulation, part: PlannedPart, at: Mapping[str, Any]) -> dict[str, float]:
    draws, replications = np.array([at["draw"]]), range(at["replication"], at["replication"] + 1)
    one = PartSlice.of(part, draws, draws, replications)
    outcome = run_model(
        simulation.source,
        simulation.in_scenario(one.runs(one.first_cells(1)), at["scenario"]),
        simulation.scenarios[at["scenario"]],
        select=simulation.select,
        rules=simulation.rules,
        isolate=False,
        debug=True,
    )
    if outcome.failures:
        raise RunError(Failure(at, outcome.failures[0]).message())
    return _existing(outcome.outputs, outcome.values[0])


def _existing(outputs: Sequence[str], values: Floats) -> dict[str, float]:
    pairs = zip(outputs, values.tolist(), strict=True)
    return {name: value for name, value in pairs if not np.isnan(value)}
