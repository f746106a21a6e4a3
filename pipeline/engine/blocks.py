"""Blocks of runs, and the timed pilot that sizes them."""

import math
import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from macrorep.analysis.stats.strata import Ints
from macrorep.analysis.store.node import Node, Region
from macrorep.pipeline.methods import Request
from macrorep.pipeline.store.runs import STATUS, Sheet, read_sheet, write_sheet
from macrorep.sims.protocol.runs import Outcome, Runs

from .simulation import Report, Segment, Simulation, fill

#: A block costs the scheduler and the client this long, one after another. Blocks are made long
#: enough that all the workers together keep them no more than half busy.
SECONDS_TO_DISPATCH = 0.005
MAX_BLOCK_RUNS = 2**16
#: A pilot stops once it has been timed for this long.
_PILOT_SECONDS = 0.1
#: A first run longer than this cannot be mostly imports and compiling, so it is not run twice.
_SLOW_RUN_SECONDS = 30.0
#: With failures allowed, a pilot gives up after this many without a success to name the outputs.
_PILOT_FAILURES = 100


def block_seconds(threads: int) -> float:
    return max(1.0, 2 * SECONDS_TO_DISPATCH * threads)


def chunk_shape(runs: float, draws: int, replications: int, most: int) -> tuple[int, int]:
    """Draws and replications in a block of about `runs`, where replications may grow to `most`."""
    runs = int(min(max(runs, 1), MAX_BLOCK_RUNS))
    across = min(runs, max(replications, min(most, runs // draws)))
    if across < replications:
        across = math.ceil(replications / math.ceil(replications / across))
    return min(runs // across, max(draws, 1024)), across


@dataclass(frozen=True)
class Block:
    """The runs of one chunk, which no other block touches."""

    group: str
    region: Region
    scenario: str
    segments: Sequence[Segment]
    simulation: Simulation
    size: int

    def read(self, root: Node) -> Sheet:
        return read_sheet(root / self.group, self.region)

    def compute(self, state: Sheet) -> Report:
        report = Report()
        for segment in self.segments:
            fill(state, 0, segment, self.scenario, self.simulation, report)
        return report

    def write(self, root: Node, state: Sheet, *, may_grow: bool) -> bool:
        write_sheet(root / self.group, self.region, state)
        return True


def blocks(
    node: Node,
    lead: tuple[int, ...],
    layers: Sequence[str],
    placed: Sequence[tuple[Request, Ints]],
    simulation: Simulation,
) -> Iterator[Block]:
    """The blocks with work to do, for requests whose draws lie at the given slots.

    `lead` is the macroreplication, if the arrays have that axis; `layers` are their scenarios.
    """
    status = node.array(STATUS.name)
    (*_, draws, replications), (*_, down, across) = status.shape, status.chunks
    for top in range(0, draws, down):
        inside = [(r, np.flatnonzero((s >= top) & (s < top + down)), s - top) for r, s in placed]
        for scenario in simulation.scenarios:
            here = [entry for entry in inside if len(entry[1]) and entry[0].wanted(scenario)]
            if not here:
                continue
            layer = layers.index(scenario)
            for left in range(0, max(r.replications for r, _, _ in here), across):
                region: Region = (
                    *lead,
                    slice(layer, layer + 1),
                    slice(top, min(top + down, draws)),
                    slice(left, min(left + across, replications)),
                )
                pending = simulation.pending(node.read(STATUS.name, region))[0]
                segments, size = [], 0
                for request, rows, slots in here:
                    span = range(left, min(left + across, request.replications))
                    if count := int(pending[slots[rows], : len(span)].sum()):
                        segments.append(Segment.of(request, rows, slots[rows], span))
                        size += count
                if segments:
                    yield Block(node.path, region, scenario, segments, simulation, size)


@dataclass(frozen=True)
class Timing:
    seconds: float  # for each run
    #: The pilot's runs, which are the first of its request.
    outcome: Outcome
    #: False if the first run gave something else when it was repeated.
    repeatable: bool


@dataclass(frozen=True)
class Pilot:
    """Time the first few runs of a request, and learn the model's outputs."""

    segment: Segment
    scenario: str
    simulation: Simulation
    size: int = 0

    @classmethod
    def of(cls, request: Request, simulation: Simulation) -> "Pilot":
        replications = range(min(request.replications, MAX_BLOCK_RUNS))
        draws = np.arange(min(request.draws, MAX_BLOCK_RUNS // len(replications)))
        scenario = next(name for name in simulation.scenarios if request.wanted(name))
        return cls(Segment.of(request, draws, draws, replications), scenario, simulation)

    def cells(self, count: int) -> tuple[Ints, Ints]:
        return np.divmod(np.arange(count), len(self.segment.replications))

    def read(self, root: Node) -> None:
        return None

    def write(self, root: Node, state: None, *, may_grow: bool) -> bool:
        return True

    def compute(self, state: None) -> Report:
        available = len(self.segment.draws) * len(self.segment.replications)
        runs = self.segment.runs(*self.cells(available))
        simulation, outcomes, done, count = self.simulation, [], 0, 1
        seconds, repeatable = 0.0, True
        while count := min(count, available - done):
            outcome, elapsed = _timed(
                simulation, runs.take(slice(done, done + count)), self.scenario
            )
            outcomes.append(outcome)
            simulation = replace(simulation, outputs=outcome.outputs or simulation.outputs)
            stopped = bool(outcome.failures) and not simulation.allow_failures
            if (
                not done
                and not outcome.failures
                and (elapsed < _SLOW_RUN_SECONDS or simulation.source.built_in)
            ):
                again, elapsed = _timed(simulation, runs.take(slice(1)), self.scenario)
                repeatable = np.array_equal(again.values, outcome.values)
            done, seconds = done + count, elapsed / count
            if stopped or (elapsed > _PILOT_SECONDS and simulation.outputs):
                break
            if not simulation.outputs and done >= _PILOT_FAILURES:
                break
            count = count * 4 if simulation.outputs else 1
        joined = _join(outcomes, simulation.outputs or ())
        return Report(set(joined.used), findings=Timing(seconds, joined, repeatable))


def _timed(simulation: Simulation, runs: Runs, scenario: str) -> tuple[Outcome, float]:
    start = time.perf_counter()
    outcome = simulation.run(runs, scenario)
    return outcome, time.perf_counter() - start


def _join(outcomes: Sequence[Outcome], outputs: tuple[str, ...]) -> Outcome:
    values = np.empty((0, len(outputs)))
    failures: dict[int, str] = {}
    for outcome in outcomes:
        failures |= {len(values) + run: text for run, text in outcome.failures.items()}
        unnamed = np.full((len(outcome.values), len(outputs)), np.nan)
        values = np.vstack([values, outcome.values if outcome.outputs else unnamed])
    return Outcome(outputs, values, failures, frozenset().union(*(o.used for o in outcomes)))
