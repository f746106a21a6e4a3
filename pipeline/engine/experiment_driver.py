"""Running an experiment: every method of every case, and each case's true value."""

import os
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from macrorep.analysis.experiment.summary import ExperimentSummary, summarise_experiment
from macrorep.analysis.store.node import Node
from macrorep.analysis.store.tree import open_store
from macrorep.cluster import capacity
from macrorep.errors import StudyError
from macrorep.pipeline.spec.cases import Case, cases, sweep_warnings
from macrorep.pipeline.spec.model_source import named_in_settings, source_of
from macrorep.pipeline.spec.study import Study, as_keys
from macrorep.pipeline.spec.unused_keys import idle_keys
from macrorep.pipeline.store.identity import Identity, digest, identity, plain, resolved
from macrorep.pipeline.store.names import slug
from macrorep.sims.loading.model_source import ModelSource

from .arm_driver import TrialRun
from .arms import TRUTH, Trial
from .executor import Job, Stage
from .session import Compute, Session, execute, simulation_of
from .simulation import Simulation

if TYPE_CHECKING:
    from distributed import Client


def trials_of(case: Case, simulation: Simulation) -> dict[str | None, Trial]:
    """By method; the key None is the true value, unless the study gives it."""
    study, experiment = case.study, case.study.experiment
    assert experiment is not None
    keys = resolved(study, simulation.source)
    shared = [
        case.name,
        keys["inputs"],
        plain(simulation.scenarios),
        simulation.allow_failures,
        simulation.timeout,
    ]
    methods: dict[str | None, Any] = dict(study.all_methods().items())
    if experiment.true_value is None:
        _require_truths(study)
        methods = {None: None} | methods
    found = {}
    for name, method in methods.items():
        if name is None:
            own: Any = [experiment.true_precision, experiment.true_max_runs]
        else:
            own = [
                name,
                keys["methods"][name] | {"interval": None},
                method.precision and study.level,
            ]
        found[name] = Trial(
            f"cases/{slug(case.name)}/{_group(name)}",
            study.seed,
            case.name,
            study.level,
            study.inputs,
            experiment,
            method,
            replace(simulation, where={"case": case.name, "method": name or TRUTH}),
            digest([shared, own]),
        )
    return found


def _group(method: str | None) -> str:
    if method == TRUTH:
        raise StudyError(
            f"[methods.{TRUTH}]: the store keeps that name for the true value. Rename it."
        )
    return slug(method or TRUTH)


def _require_truths(study: Study) -> None:
    for name, spec in study.inputs.items():
        if spec.truth is None and spec.fixed is None:
            raise StudyError(
                f"inputs.{name} has no truth, so the true value cannot be simulated. "
                "Give it truth and n, or give experiment.true_value."
            )


def run_experiment(
    study: Study, out: "str | os.PathLike[str]", compute: Compute
) -> ExperimentSummary:
    every_case = cases(study)
    sources: dict[str, ModelSource] = {}
    trials: dict[str, dict[str | None, Trial]] = {}
    facts: Identity = {}
    for case in every_case:
        model = repr(
            (
                case.study.model.use,
                case.study.model.command,
                case.study.model.files,
                named_in_settings(case.study),
            )
        )
        source = sources[model] = sources.get(model) or source_of(case.study)
        simulation = simulation_of(case.study, source, isolate=not compute.in_process)
        trials[case.name] = trials_of(case, simulation)
        facts |= {f"{case.name}\n{k}": v for k, v in identity(case.study, source, {}).items()}
        assert case.study.experiment is not None
        if case.study.experiment.true_value is not None and case.random_truth:
            raise StudyError("A truth that is drawn at random has no one true_value. Remove it.")
    source = next(iter(sources.values()))
    # Even when every case is new, another seed or model is another experiment.
    facts[""] = {"the seed": study.seed, "the model": source.description}
    # Bad settings should be refused before a cluster starts or a store exists.
    first_plans = {t.group: t.first_plan() for each in trials.values() for t in each.values()}

    def job(session: Session) -> Job:
        (session.root / "cases").update(holds="cases")
        runs = []
        for case in every_case:
            _describe_case(session.root / "cases" / slug(case.name), case, trials[case.name])
            runs += [
                TrialRun(session, case, name, trial, first_plans[trial.group])
                for name, trial in trials[case.name].items()
            ]
        for run in runs:
            run.count_pending()
        yield Stage(run.job() for run in runs)

    attrs = {
        "level": study.level,
        "cases": {case.name: slug(case.name) for case in every_case},
        "signatures": [trial.signature for each in trials.values() for trial in each.values()],
        "warnings": [*idle_keys(study), *sweep_warnings(study)],
    }
    summaries = []

    def analyse(client: "Client | None") -> None:
        # The store is safe by now, so a failure on the cluster just means analysing it here.
        if client is not None and capacity(client):
            with suppress(Exception), client.get_executor(pure=False) as executor:
                summaries.append(summarise_experiment(open_store(out), executor=executor))

    warnings = execute(
        study,
        source,
        out,
        compute,
        kind="experiment",
        identity=facts,
        job=job,
        attrs=attrs,
        afterwards=analyse,
    )
    found = summaries[0] if summaries else summarise_experiment(open_store(out))
    return replace(found, warnings=[*found.warnings, *warnings])


def _describe_case(node: Node, case: Case, trials: Mapping[str | None, Trial]) -> None:
    assert case.study.experiment is not None
    node.update(
        holds="case",
        name=case.name,
        labels=plain(case.labels),
        level=case.study.level,
        scenarios=list(case.study.all_scenarios()),
        macroreplications=case.study.experiment.macroreplications,
        methods={name: _group(name) for name in trials if name is not None},
        truth=TRUTH if None in trials else None,
        random_truth=case.random_truth,
        true_value=as_keys(case.study.experiment.true_value),
    )
