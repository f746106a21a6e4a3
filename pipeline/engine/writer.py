"""Writing a store: lock it, check and repair it, run a driver's tasks, and mark it complete."""

from collections.abc import Generator, Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from typing import Any

from macrorep.analysis.store.schema import Kind, RootAttributes
from macrorep.analysis.store.storage.access import access_problem
from macrorep.analysis.store.storage.location import Location
from macrorep.analysis.store.storage.node import Node
from macrorep.errors import MacrorepError, RunError
from macrorep.messages import CodedWarning, advice, command_line, how_to_resume
from macrorep.pipeline.methods.plan import PlannedPart
from macrorep.pipeline.spec.plain import plain
from macrorep.pipeline.spec.study import Study, given_keys
from macrorep.pipeline.store.damage.repair import complete_store
from macrorep.pipeline.store.identity.model_versions import ModelVersion
from macrorep.pipeline.store.identity.model_writes import known_outputs, record_writes
from macrorep.pipeline.store.layout.failures import Failure
from macrorep.pipeline.store.lock import Claim, lock
from macrorep.pipeline.store.overwrite import overwrite_store
from macrorep.pipeline.store.resume import resume_store, store_exists
from macrorep.pipeline.store.root import record_layout, sizes
from macrorep.sims.isolation.file_notes import Event, FileNote, names_of
from macrorep.sims.loading.collector import IsOutput
from macrorep.sims.loading.model_source import ModelSource
from macrorep.sims.protocol.outputs.labels import Layout
from macrorep.steps import steps_shown

from .execution.compute import Compute, LazyCluster
from .execution.executor import Driver, Executor, Parallel, Task
from .file_warnings import file_warnings
from .pilot import RunPilot, RunTiming
from .progress import Meter, meter
from .simulation import Simulation, TaskReport
from .trial import ModelTrial


@dataclass(frozen=True)
class Destination:
    """The store to write."""

    location: Location
    #: Whether to replace the runs that are there, instead of resuming them.
    overwrite: bool = False
    #: Whether it is deleted afterwards, so that no run of it can be replayed.
    temporary: bool = False
    #: Whether its runs are kept although the model has been edited.
    accept_model_change: bool = False

    def model_outputs(self) -> IsOutput | None:
        """The files that the store knows its model to write."""
        return None if self.overwrite else known_outputs(self.location)


@dataclass(kw_only=True)
class Writer:
    """What a driver has while the store is locked for it."""

    study: Study
    destination: Destination
    claim: Claim
    compute: Compute
    cluster: LazyCluster
    meter: Meter
    #: What the user should know of this writing, as opposed to the results.
    warnings: list[CodedWarning]
    #: Whether some workers could not reach the store.
    relayed: bool = False
    #: The inputs that tasks have used so far; None until one has finished.
    _used_inputs: set[str] | None = field(default=None, init=False)
    _files: set[FileNote] = field(default_factory=set, init=False)
    _layout: Layout = field(default_factory=Layout, init=False)
    #: The keys of the trials that have been begun.
    _trials: set[str] = field(default_factory=set, init=False)

    @property
    def root(self) -> Node:
        return Node(self.destination.location)

    def run(self, drivers: Iterable[Driver]) -> None:
        """Run all of these drivers' tasks, and then mark the store complete."""

        def side_by_side() -> Driver:
            yield Parallel(drivers)

        client = None if self.compute.in_process else self.cluster.connect
        executor = Executor(
            client, self.claim, self._on_report, self.meter.waiting, lambda: self.cluster.threads
        )
        executor.run(side_by_side())
        self.relayed = executor.relaying
        if self.relayed:
            text = (
                f"Some workers could not reach {self.destination.location.label}, so they sent "
                "their blocks back and this process wrote them."
            )
            self.warnings.append(CodedWarning("blocks-relayed", text))
        self.warnings += file_warnings(self._files)
        complete_store(self.destination.location)

    def mark_partial(self) -> None:
        RootAttributes.change(self.root, complete=False)

    def pilot(self, task: RunPilot) -> Generator[Parallel, list[Any], RunTiming]:
        """In a driver: `timing = yield from writer.pilot(task)`."""
        findings = yield Parallel([task])
        timing: RunTiming = findings[0]
        if not timing.repeatable:
            RootAttributes.change(self.root, repeatable=False)
        return timing

    def trials(self, part: PlannedPart, simulation: Simulation) -> list[Task]:
        """The trial of this model and its scenarios, unless the store has had it."""
        trial = ModelTrial.of(part, simulation)
        if not trial.needed or trial.key in self._trials:
            return []
        self._trials.add(trial.key)
        return [] if trial.key in RootAttributes.read(self.root).trials else [trial]

    def stop_if_failed(self, timing: RunTiming) -> None:
        """A pilot that never succeeded stops even a study that allows failures."""
        if timing.failure is None:
            return
        error = self.run_error(timing.failure)
        if self.study.model.allow_failures:
            error = RunError(f"All of the first {len(timing.outcome.values)} runs failed. {error}")
        raise error

    def run_error(self, failure: Failure) -> RunError:
        lines = [failure.message(), ""]
        if not self.destination.temporary:
            lines.append(_how_to_replay(failure, self.destination.location.label, self.study))
        if not self.study.model.allow_failures:
            lines.append("To carry on past failed runs, set allow_failures = true under [model].")
        return RunError("\n".join(lines).rstrip())

    def _on_report(self, task: Task, report: TaskReport) -> None:
        self.meter.advance(task.size)
        if isinstance(task, ModelTrial):
            trials = RootAttributes.read(self.root).trials | {task.key: report.findings}
            RootAttributes.change(self.root, trials=trials)
        elif self._used_inputs is None or not report.used <= self._used_inputs:
            root = self.root
            self._used_inputs = report.used.union(RootAttributes.read(root).used_inputs or ())
            RootAttributes.change(root, used_inputs=sorted(self._used_inputs))
        if (layout := self._layout | report.layout) != self._layout:
            self._layout = layout
            record_layout(self.root, layout)
        if new := report.files - self._files:
            self._files |= new
            record_writes(self.root, names_of(Event.WROTE, new))
        if report.failure is not None:
            raise self.run_error(report.failure)


@contextmanager
def open_writer(
    study: Study,
    sources: Sequence[ModelSource],
    described: RootAttributes,
    destination: Destination,
    compute: Compute,
) -> Iterator[Writer]:
    """Lock a store and make it ready for a study, which must have been checked by now."""
    location = destination.location
    model = ModelVersion(sources=sources, keep_code=study.model.keep_code)
    # Looking before locking leaves no trace beside a folder that is not ours.
    store_exists(location)
    with ExitStack() as stack:
        if destination.overwrite:
            stack.enter_context(_warning_against_overwriting_twice())
        stack.enter_context(_explaining_write_errors(location))
        claim = stack.enter_context(lock(location))
        unit = "macroreplications" if described.kind == Kind.EXPERIMENT else "runs"
        shown = meter(unit, show=compute.progress, in_process=compute.in_process)
        counted = stack.enter_context(shown)
        stack.enter_context(steps_shown(show=False))  # From here on, the meter has the line.
        cluster = LazyCluster(compute, stack, None if described.kind == Kind.EXPERIMENT else study)
        exists, warnings = store_exists(location), []
        if exists and not destination.overwrite:
            warnings = resume_store(
                Node(location),
                described,
                model,
                accept_model_change=destination.accept_model_change,
            )
        else:
            described = model.recorded(described)
            if not (compute.in_process or cluster.threads):
                cluster.connect()  # A cluster that cannot be had must not make or empty a store.
            if exists:
                overwrite_store(Node(location), described)
            else:
                described.write(Node(location))
        yield Writer(
            study=study,
            destination=destination,
            claim=claim,
            compute=compute,
            cluster=cluster,
            meter=counted,
            warnings=warnings,
        )


@contextmanager
def _explaining_write_errors(location: Location) -> Iterator[None]:
    try:
        yield
    except Exception as error:
        if (problem := access_problem(error)) is None:
            raise
        raise RunError(
            f"Could not write {location.label}: {problem}. Finished blocks are safe. "
            f"Put that right. {how_to_resume()}"
        ) from error


@contextmanager
def _warning_against_overwriting_twice() -> Iterator[None]:
    try:
        yield
    except RunError as error:
        option = advice(shell="--overwrite", python="overwrite=True")
        raise RunError(f"{error}\nLeave out {option} to keep the runs made so far.") from error


def _how_to_replay(failure: Failure, store: str, study: Study) -> str:
    words, arguments = ["macrorep", "replay", store], [repr(store)]
    lead = "To repeat that run"
    if not _is_as_in_its_file(study):
        arguments.append("study=study")
        lead += ", with your Study as `study`"
    for name, value in failure.coordinates.items():
        words += [f"--{name.replace(' ', '-')}", str(value)]
        arguments.append(f"{name.replace(' ', '_')}={value!r}")
    return advice(
        shell=f"To repeat that run: {command_line(*words)}",
        python=f"{lead}: macrorep.replay({', '.join(arguments)})",
    )


def _is_as_in_its_file(study: Study) -> bool:
    """Whether `replay` can make this study again from its file and the store."""
    if study.path is None:
        return False
    try:
        again = Study.load(study.path).changed(sizes(study))
    except MacrorepError:
        return False
    return bool(plain(given_keys(again)) == plain(given_keys(study)))
