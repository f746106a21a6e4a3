"""Running one replication again, here in this process, where a debugger can reach it."""

import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from macrorep.analysis.display.document import Block, Paragraph, Table
from macrorep.analysis.display.result import Shown
from macrorep.analysis.stats.strata import DONE, NOT_RUN
from macrorep.analysis.store.location import Location
from macrorep.analysis.store.node import Node
from macrorep.analysis.store.runs import choice
from macrorep.analysis.store.tree import open_store, root_of
from macrorep.errors import RunError, StudyError
from macrorep.messages import CodedWarning
from macrorep.sims.isolation import run_model

from .engine.arms import TRUTH, results_of
from .engine.experiment_driver import trials_of
from .engine.session import simulation_of
from .engine.simulation import Failure, Segment, Simulation
from .engine.study_driver import knowledge_of, stored_results
from .engine.works import work_of
from .methods import Plan, Request, Results, Stages, stages
from .spec.cases import cases
from .spec.model_source import source_of
from .spec.study import Study, as_study
from .store import macroreplications as stored
from .store.identity import changes, identity
from .store.names import part_id, slug
from .store.status import failures


@dataclass(frozen=True, repr=False)
class Replay(Shown):
    coordinates: Mapping[str, int | str]
    responses: Mapping[str, float]
    #: Empty if the store holds no response for this run.
    stored: Mapping[str, float]
    warnings: Sequence[CodedWarning]

    def blocks(self) -> Iterator[Block]:
        rows = [
            [name, repr(value), repr(self.stored.get(name, "-"))]
            for name, value in self.responses.items()
        ]
        place = Failure(self.coordinates, "").place()
        yield Paragraph(f"Replayed {place}.")
        yield Table(["output", "now", "stored"], rows)


@dataclass(frozen=True)
class _Planner:
    """A method's stages, and the stored results that it planned them from."""

    stages: Stages
    results: Callable[[Plan], Results]
    simulation: Simulation


def replay(
    store: "str | os.PathLike[str]",
    *,
    study: "Study | str | os.PathLike[str] | None" = None,
    case: str | None = None,
    method: str | None = None,
    macroreplication: int | None = None,
    scenario: str | None = None,
    input_model: str | None = None,
    draw: int | None = None,
    replication: int | None = None,
) -> Replay:
    """Repeat one run with its own draw and streams. An exception in the model is not caught.

    With no coordinates it is the store's first failed run; any that are left out are the first.
    This runs the model of `study`, by default the study file that the store was made from.
    """
    root = root_of(Location.of(store))
    given = {
        "case": case,
        "method": method,
        "macroreplication": macroreplication,
        "scenario": scenario,
        "input model": input_model,
        "draw": draw,
        "replication": replication,
    }
    at: dict[str, Any] = {name: value for name, value in given.items() if value is not None}
    if not at and (failure := next(failures(open_store(store)), None)):
        at = dict(failure.coordinates)
    warnings: list[str] = []
    study = _study(root, study)
    planner = (_experiment_planner if study.experiment else _study_planner)(
        root, study, at, warnings
    )
    simulation = planner.simulation
    names = list(simulation.scenarios)
    at["scenario"] = choice("scenario", at.get("scenario", names[0]), names)
    draw, replication = at.setdefault("draw", 0), at.setdefault("replication", 0)
    plan, request = _find(planner, at)
    at["input model"] = request.name
    one = np.array([draw])
    segment = Segment.of(request, one, one, range(replication, replication + 1))
    outcome = run_model(
        simulation.source,
        segment.runs(np.array([0]), np.array([0])),
        simulation.scenarios[at["scenario"]],
        select=simulation.select,
        isolate=False,
        debug=True,
    )
    if outcome.failures:
        raise RunError(f"The model failed at {Failure(at, '').place()}:\n\n{outcome.failures[0]}")
    now = dict(zip(outcome.outputs, outcome.values[0].tolist(), strict=True))
    results = planner.results(Plan([request], plan.notes))
    cell = (names.index(at["scenario"]), draw, replication)
    before = {}
    if results.parts[0].status[cell] == DONE:
        before = dict(zip(results.outputs, results.parts[0].response[cell].tolist(), strict=True))
    if results.parts[0].status[cell] == NOT_RUN:
        warnings.append("The store has no record of this run.")
    if before and before != now and not warnings:
        warnings.append(
            "The result differs from the stored one. The model may have randomness or state of its "
            "own, or iterate over a set: workers run with PYTHONHASHSEED=0."
        )
    return Replay({name: at[name] for name in given if name in at}, now, before, warnings)


def _study(root: Node, study: "Study | str | os.PathLike[str] | None") -> Study:
    if study is None:
        if (path := root.attrs["study_file"]) is None:
            raise StudyError(
                "This store was made from Python. Call replay(store, study=...) there."
            )
        study = os.path.normpath(Path(root.location.url, path)) if root.location.local else path
        if not Path(study).is_file():
            raise StudyError(
                f"The study file is no longer at {study}. Give its place with --study."
            )
    return as_study(study).changed(root.attrs["sizes"])


def _compare(root: Node, now: dict[str, Any], warnings: list[str]) -> None:
    if reasons := changes(root.attrs["identity"], now):
        warnings.append(f"The study has changed since the run: {'; '.join(reasons)}.")


def _study_planner(root: Node, study: Study, at: dict[str, Any], warnings: list[str]) -> _Planner:
    if extra := {"case", "macroreplication"} & at.keys():
        raise StudyError(f"This store is not an experiment, so it has no {extra.pop()}.")
    source, known = source_of(study), knowledge_of(study)
    first, names = next(iter(known.values())), list(root.attrs["methods"])
    _compare(root, identity(study, source, first.data), warnings)
    name = at["method"] = choice("method", at.get("method", names[0]), names)
    work = work_of(root.attrs["kind"], study)
    planner = work.stages(first) if work else stages(known[name], study.level, naive=True)
    simulation = simulation_of(study, source, isolate=False)
    node = root / "methods" / slug(name)
    return _Planner(
        planner, lambda plan: stored_results(node, plan, list(simulation.scenarios)), simulation
    )


def _experiment_planner(
    root: Node, study: Study, at: dict[str, Any], warnings: list[str]
) -> _Planner:
    every = {each.name: each for each in cases(study)}
    case = every[choice("case", at.setdefault("case", next(iter(every))), list(every))]
    source = source_of(case.study)
    _compare(
        root,
        {f"{case.name}\n{k}": v for k, v in identity(case.study, source, {}).items()},
        warnings,
    )
    found = trials_of(case, simulation_of(case.study, source, isolate=False))
    trials = {name or TRUTH: found[name] for name in sorted(found, key=lambda name: name is None)}
    trial = trials[choice("method", at.setdefault("method", next(iter(trials))), list(trials))]
    index, node = at.setdefault("macroreplication", 0), root / trial.group

    def results(plan: Plan) -> Results:
        simulation = trial.simulation
        if node.has(stored.PLAN.name) and 0 <= index < stored.sizes_of(node)["macroreplication"]:
            (record,) = stored.read(node, range(index, index + 1), runs=True)
            layers, outputs = node.attrs["scenarios"], tuple(node.attrs["outputs"])
        else:
            layers, outputs = list(simulation.scenarios), ()
            record = stored.Macroreplication.empty(len(trial.inputs), len(layers), 0)
        slots = [record.place(request) for request in plan.requests]
        assert record.sheet is not None
        return results_of(plan, slots, record.sheet, layers, replace(simulation, outputs=outputs))

    return _Planner(trial.begin(index)[1], results, trial.simulation)


def _find(planner: _Planner, at: Mapping[str, Any]) -> tuple[Plan, Request]:
    """Go through the method's stages again until one of them asks for this run."""
    plan, seen = next(planner.stages), {}
    while True:
        for request in plan.requests:
            seen[request.name] = (
                f'"{request.name}" ({request.draws} draws of {request.replications})'
            )
            named = at.get("input model", request.name) in (
                request.name,
                str(part_id(request.name)),
            )
            inside = (
                0 <= at["draw"] < request.draws and 0 <= at["replication"] < request.replications
            )
            if named and inside and request.wanted(at["scenario"]):
                return plan, request
        try:
            plan = planner.stages.send(partial(planner.results, plan))
        except StopIteration:
            raise StudyError(
                f"The study has no run at {Failure(at, '').place()}. Its input models are "
                f"{', '.join(seen.values()) or 'none'}, counted from 0."
            ) from None
