"""One writer's time with a store: lock it, check it, repair it, run jobs, and mark it complete."""

import math
import os
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Any

from macrorep.analysis.store.location import Location
from macrorep.analysis.store.node import Node
from macrorep.analysis.store.schema import FORMAT, FORMAT_VERSION
from macrorep.analysis.store.tree import root_of
from macrorep.cluster import ClusterError, capacity, check_workers, connect, software
from macrorep.errors import RunError, StudyError
from macrorep.pipeline.spec.study import Study
from macrorep.pipeline.store import repair as mending
from macrorep.pipeline.store.identity import (
    Identity,
    changes,
    plain,
    refusal,
    resolved,
    sizes,
    without_scenarios,
)
from macrorep.pipeline.store.lock import Claim, lock
from macrorep.sims.isolation import check_source
from macrorep.sims.loading.model_source import ModelSource

from .blocks import block_seconds
from .executor import Executor, Job, Task
from .progress import Meter, meter
from .simulation import Report, Simulation

if TYPE_CHECKING:
    from distributed import Client


@dataclass(frozen=True)
class Compute:
    """Where to run. With no workers at all, everything runs in this process."""

    workers: int | None = None
    scheduler: str | None = None
    cluster: str | Path | None = None
    client: "Client | None" = None
    progress: bool = True

    @property
    def in_process(self) -> bool:
        return self.workers == 0 and not (self.scheduler or self.cluster or self.client)


def simulation_of(study: Study, source: ModelSource, *, isolate: bool) -> Simulation:
    model, scenarios = study.model, study.all_scenarios()
    check_source(source, list(study.inputs), list(scenarios.values()), isolate=isolate)
    select = tuple(model.outputs) if model.outputs else None
    return Simulation(source, scenarios, select, model.timeout, model.allow_failures, isolate)


@dataclass
class Session:
    location: Location
    meter: Meter
    #: The length of a block that suits the cluster.
    block_seconds: Callable[[], float]
    #: What the user should know of this run, as opposed to the results.
    warnings: list[str] = field(default_factory=list)
    _used: set[str] | None = None

    @property
    def root(self) -> Node:
        return Node(self.location)

    def note_report(self, task: Task, report: Report) -> None:
        self.meter.advance(task.size)
        if self._used is None or not report.used <= self._used:
            self._used = report.used.union(self._used or ())
            root = self.root
            root.update(used_inputs=sorted(self._used.union(root.attrs.get("used_inputs", ()))))
        if report.failure is not None:
            raise RunError(report.failure.explain(self.location.label))


def execute(
    study: Study,
    source: ModelSource,
    out: "str | os.PathLike[str]",
    compute: Compute,
    *,
    kind: str,
    identity: Identity,
    job: Callable[[Session], Job],
    attrs: Mapping[str, Any],
    afterwards: "Callable[[Client | None], None] | None" = None,
) -> list[str]:
    """Run a job against a new store or this study's own. Returns warnings about the run.

    `afterwards` is called on the finished store, with the client if its workers can read it.
    """
    location = Location.of(out)
    described = {
        "format": FORMAT,
        "format_version": FORMAT_VERSION,
        "kind": kind,
        "study": resolved(study, source),
        # With these, `replay` finds the runs of a study that was resized on the command line.
        "sizes": plain(sizes(study)),
        "study_file": _study_file(study, location),
        "model": {"description": source.description, "hash": source.hash, "files": source.digests},
        **attrs,
    }
    # Looking before locking leaves no trace beside a folder that is not ours.
    _existing(location)
    unit = "macroreplications" if kind == "experiment" else "runs"
    with ExitStack() as stack:
        stack.enter_context(_saving(location))
        claim = stack.enter_context(lock(location))

        @cache
        def client() -> "Client":
            cluster = None if compute.cluster is None else Path(compute.cluster)
            found = stack.enter_context(
                connect(
                    workers=compute.workers,
                    scheduler=compute.scheduler,
                    cluster_file=cluster,
                    client=compute.client,
                )
            )
            check_workers(found)
            return found

        stored = _existing(location)
        if stored is None and not compute.in_process:
            client()  # A cluster that cannot be had should leave no empty store.
        warnings = _prepare(location, stored, described, identity)
        session = Session(
            location,
            stack.enter_context(meter(unit, show=compute.progress)),
            lambda: block_seconds(1 if compute.in_process else capacity(client())),
            warnings,
        )
        relayed = _run(job(session), session, claim, None if compute.in_process else client)
        session.root.update(complete=True)
        if afterwards is not None:
            afterwards(client() if client.cache_info().currsize and not relayed else None)
    return session.warnings


def _run(job: Job, session: Session, claim: Claim, client: "Callable[[], Client] | None") -> bool:
    """Whether some blocks had to be sent back."""
    executor = Executor(client, claim, session.note_report)
    executor.run(job)
    if executor.relaying:
        session.warnings.append(
            f"Some workers could not reach {session.location.label}, so they sent their blocks "
            "back and this process wrote them."
        )
    return executor.relaying


@contextmanager
def _saving(location: Location) -> Iterator[None]:
    try:
        yield
    except (StudyError, ClusterError):
        raise
    except OSError as error:
        raise RunError(
            f"Could not write {location.label}: {error.strerror or error}. Finished blocks are "
            "safe. Put that right, then run the same command again to resume."
        ) from error


def _existing(location: Location) -> dict[str, Any] | None:
    """The attributes of the store that is there; None if there is room for a new one."""
    with location.reaching():
        files = location.files
        if not files.exists(location.url):
            return None
        # A kill during the very first write leaves only its temporary file.
        if files.isdir(location.url) and all(
            map(mending.is_leftover, files.ls(location.url, detail=False))
        ):
            return None
    try:
        return root_of(location).attrs
    except StudyError as error:
        raise StudyError(f"{error} It is left as it is; choose another store.") from None


def _prepare(
    location: Location, stored: dict[str, Any] | None, described: dict[str, Any], identity: Identity
) -> list[str]:
    root, warnings = Node(location), []
    if stored is not None:
        warnings = _take_over(root, stored, described, identity)
    history = root.attrs.get("software", [])
    if history and software() not in history:
        warnings.append(_software_warning(history[-1]))
    same = all(root.attrs.get(key) == value for key, value in described.items())
    root.update(
        **described,
        identity=root.attrs.get("identity", {}) | identity,
        software=history + [software()] * (software() not in history),
        complete=same and root.attrs.get("complete", False),
    )
    return warnings


def _take_over(
    root: Node, stored: dict[str, Any], described: dict[str, Any], identity: Identity
) -> list[str]:
    """Refuse another study's store, or make this one's ready to carry on."""
    reasons, retry = changes(stored["identity"], identity), False
    if stored["kind"] != described["kind"]:
        reasons = [f"it is of the kind {stored['kind']}, not {described['kind']}"]
    if reasons:
        # What has never run can be mended: usually a model, or a new scenario, that failed at once.
        proven = mending.scenarios_with_runs(root)
        if proven == set() and not stored["complete"]:
            mending.clear(root)
            root.update(identity={}, used_inputs=[], repeatable=True, software=[])
            return []
        if (
            proven is None
            or stored["kind"] != described["kind"]
            or changes(stored["identity"], without_scenarios(identity, but=proven))
        ):
            raise refusal(root.location.label, reasons)
        retry = True
    repaired = mending.repair(root)
    before, now = (
        each["study"]["model"].get("timeout") or math.inf for each in (stored, described)
    )
    if retry or now > before:
        root.update(complete=False)
        mending.forget_failures(root)
    return [f"Redoing what was damaged or missing in {len(repaired)} places."] * bool(repaired)


def _software_warning(before: Mapping[str, str]) -> str:
    moved = [name for name, version in software().items() if before.get(name) != version]
    return (
        f"The store was begun with other versions of {', '.join(moved)}. New runs are as valid, "
        "but may not be bit-identical to what those would have given."
    )


def _study_file(study: Study, location: Location) -> str | None:
    """Relative to a local store, so that the two can move together."""
    if study.path is None:
        return None
    path = study.path.resolve()
    try:
        return Path(os.path.relpath(path, location.url) if location.local else path).as_posix()
    except ValueError:  # on another Windows drive
        return path.as_posix()
