"""Running an experiment: every arm of every case, and then their analysis."""

from concurrent.futures import CancelledError
from dataclasses import replace

from macrorep.analysis.experiment.summary import ExperimentSummary, summarise_experiment
from macrorep.analysis.store.schema import CaseAttributes, Holds, Kind, write_folder
from macrorep.analysis.store.storage.node import Node
from macrorep.cluster import capacity
from macrorep.cluster.calls import CheckedExecutor
from macrorep.errors import AnalysisError, ClusterError, StudyError
from macrorep.messages import CodedWarning
from macrorep.pipeline.engine.arms import TRUTH, Arm, arms_of
from macrorep.pipeline.engine.execution.compute import Compute
from macrorep.pipeline.engine.file_warnings import fixed_path_warnings
from macrorep.pipeline.engine.input_changes import try_changes
from macrorep.pipeline.engine.simulation import simulation_of
from macrorep.pipeline.engine.writer import Destination, Writer, open_writer
from macrorep.pipeline.methods.populations import read_populations
from macrorep.pipeline.spec.cases import Case, cases, sweep_warnings
from macrorep.pipeline.spec.model_source import named_in_settings, source_of
from macrorep.pipeline.spec.plain import plain
from macrorep.pipeline.spec.study import Study
from macrorep.pipeline.spec.unused_keys import unused_keys
from macrorep.pipeline.store.editions import adopt_edition
from macrorep.pipeline.store.identity.facts import Identity, case_identity, experiment_identity
from macrorep.pipeline.store.layout.names import slug
from macrorep.pipeline.store.root import describe_study
from macrorep.sims.loading.collector import IsOutput
from macrorep.sims.loading.model_source import ModelSource

from .arm_driver import ArmDriver


def run_experiment(study: Study, destination: Destination, compute: Compute) -> ExperimentSummary:
    study, warnings = adopt_edition(study, destination.location, overwrite=destination.overwrite)
    every_case = cases(study)
    sources = _sources(every_case, destination.model_outputs())
    arms: list[Arm] = []
    identity: Identity = {}
    warnings += [*unused_keys(study), *sweep_warnings(study), *fixed_path_warnings(sources)]
    for case, source in zip(every_case, sources, strict=True):
        populations = read_populations(case.study)
        simulation = simulation_of(case.study, source, isolate=not compute.in_process)
        arms += arms_of(case, simulation, populations)
        identity |= case_identity(case, source, populations)
        for name, population in populations.items():
            warnings += [warning.prefixed(f"{name}: ") for warning in population.warnings]
    # Bad settings should be refused before a cluster starts or a store is touched.
    first_plans = [arm.first_plan() for arm in arms]
    studies = {case.name: case.study for case in every_case}
    for arm, plan in zip(arms, first_plans, strict=True):
        warnings += try_changes(studies[arm.case], arm.simulation.split, plan.parts, data={})

    described = describe_study(
        study,
        sources[0],
        destination.location,
        kind=Kind.EXPERIMENT,
        identity=identity | experiment_identity(study, sources[0]),
        warnings=warnings,
    ).changed(
        cases={case.name: slug(case.name) for case in every_case},
        signatures=[arm.signature for arm in arms],
    )

    with open_writer(study, sources, described, destination, compute) as writer:
        write_folder(writer.root / Holds.CASES, Holds.CASES)
        for case in every_case:
            _write_case(writer.root / Holds.CASES / slug(case.name), case)
        drivers = [
            ArmDriver(writer, arm, plan) for arm, plan in zip(arms, first_plans, strict=True)
        ]
        writer.meter.expect(sum(int(driver.pending().sum()) for driver in drivers))
        writer.run(driver.drive() for driver in drivers)
        summary = _summarise_on_cluster(writer)
    if summary is None:
        summary = summarise_experiment(destination.location.url)
    return replace(summary, warnings=[*summary.warnings, *writer.warnings])


def _sources(every_case: list[Case], is_output: IsOutput | None) -> list[ModelSource]:
    """Each case's model. Cases that have the same one share it, so that it is loaded once."""
    loaded: dict[str, ModelSource] = {}
    found = []
    for case in every_case:
        model = case.study.model
        key = repr((model.use, model.command, model.files, named_in_settings(case.study)))
        if key not in loaded:
            loaded[key] = source_of(case.study, is_output)
        found.append(loaded[key])
    return found


def _write_case(node: Node, case: Case) -> None:
    true_value = case.experiment.true_value
    CaseAttributes(
        name=case.name,
        labels=plain(case.labels),
        level=case.study.level,
        scenarios=list(case.study.all_scenarios()),
        macroreplications=case.experiment.macroreplications,
        methods={name: slug(name) for name in case.study.all_methods()},
        truth=TRUTH if true_value is None else None,
        random_truth=case.random_truth,
        true_value=true_value,
    ).write(node)


def _summarise_on_cluster(writer: Writer) -> ExperimentSummary | None:
    """None if no workers can read the store, or they are lost meanwhile, or see only part of it.

    This process has read every plan back, but NFS may still show a worker an older store.
    """
    client = writer.cluster.client
    if client is None or writer.relayed:
        return None
    from distributed import KilledWorker

    try:
        if not capacity(client):
            return None
        with CheckedExecutor(client) as executor:
            summary = summarise_experiment(writer.destination.location.url, executor=executor)
    except (AnalysisError, StudyError):
        return None
    except (KilledWorker, CancelledError, OSError, ClusterError) as error:
        text = (
            f"The cluster failed during the analysis ({type(error).__name__}), so this process did "
            "it. The results are the same."
        )
        writer.warnings.append(CodedWarning("analysed-locally", text))
        return None
    return summary if summary.complete else None
