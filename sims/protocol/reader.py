"""One input's streams in a group of runs. Both model protocols read their samples here."""

import os
from collections.abc import Iterator
from functools import cached_property, lru_cache
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import NDArray

from macrorep.errors import InputError
from macrorep.sims.arrays import Floats, Ints
from macrorep.sims.inputs.changes.rescaled import Rescaled, unchanged
from macrorep.sims.inputs.families.arrivals.rates import ArrivalProcess, Streams
from macrorep.sims.inputs.families.dependent.family import Dependent, DependentSampler
from macrorep.sims.inputs.families.family import Draws, Family
from macrorep.sims.streams.arrivals import PROGRESS
from macrorep.sims.streams.coordinates import address
from macrorep.sims.streams.philox import Words, name_streams
from macrorep.sims.streams.recipes import Code, Polyline, Recipe, Table
from macrorep.sims.streams.tables import guided, interpolate, look_up
from macrorep.sims.streams.variates import MOST_TRIES, SCRATCH, fill_from_recipe

from .one_process import other_process_error
from .probability import probabilities
from .rows import column_moments
from .runs import Runs

#: Most runs that are prepared together, and so the most that a batch model gets in one call.
MOST_RUNS = 1024
#: Most table entries that one input holds at a time, unless a single draw has more.
MOST_ENTRIES = 1 << 16

_UNIFORM_RECIPE = np.array([Code.UNIFORM]), np.array([[[0.0, 1.0, 0.0, 0.0]]]), -np.inf, np.inf


def groups(runs: Runs) -> Iterator[slice]:
    """Consecutive runs whose tables fit in memory together."""
    sizes = [family.table_size for draws in runs.inputs.values() for family in draws.families]
    largest = max(sizes, default=0)
    start = 0
    while start < len(runs):
        stop = min(start + MOST_RUNS, len(runs))
        if largest:
            most_draws = max(1, MOST_ENTRIES // largest)
            changes = np.flatnonzero(np.diff(runs.row[start:stop]))
            if len(changes) >= most_draws:
                stop = start + int(changes[most_draws - 1]) + 1
        yield slice(start, stop)
        start = stop


@lru_cache(maxsize=256)
def _root(key: int, purpose: str, name: str) -> Words:
    high, low = divmod(address(key, purpose, name), 1 << 64)
    return np.array([low, high], dtype=np.uint64)


def stream_words(runs: Runs, purpose: str, name: str) -> Words:
    """128 bits for each run, which depend on its coordinates and on these two words."""
    words = np.empty((len(runs), 2), dtype=np.uint64)
    draw, replication = (np.array(part, dtype=np.int64) for part in (runs.draw, runs.replication))
    name_streams(_root(runs.key, purpose, name), draw, replication, words)
    return words


def day_words(runs: Runs, name: str) -> Words:
    """Those of the random numbers that make an input's days busy or quiet."""
    return stream_words(runs, "days", name)


def run_generator(words: Words) -> np.random.Generator:
    return np.random.Generator(np.random.PCG64DXSM(int(words[0]) | int(words[1]) << 64))


def as_samples(family: Family, raw: Floats) -> NDArray[Any]:
    """What a model receives: labels, whole numbers or floats."""
    if family.labels is not None:
        kind = None if has_numbers(family) else object
        return np.array(family.labels, dtype=kind)[raw.astype(np.intp)]
    # Infinity, NaN and huge values stay floats, since a cast would turn them into nonsense.
    whole = family.discrete and np.abs(raw).max(initial=0) < 2.0**63
    return raw.astype(np.int64) if whole else raw


def has_numbers(family: Family) -> bool:
    return family.labels is None or all(isinstance(label, Real) for label in family.labels)


class _FamilySampler:
    """The draws of one family, made ready for sampling."""

    def __init__(self, family: Family, theta: Floats, slot: Ints) -> None:
        #: A scenario's change is made to the samples, so that it keeps their random numbers.
        self.rescaled = family if isinstance(family, Rescaled) else None
        family = unchanged(family)
        self.family, self.theta = family, theta
        #: For each run, its row of `theta`; −1 if its draw is of another family.
        self.slot = slot
        self.table: tuple[Any, ...] | None = None
        self.dependent = (
            DependentSampler(family, theta, slot) if isinstance(family, Dependent) else None
        )
        sampler = family.sampler(theta)
        line = family.polyline(theta) if sampler is None else None
        self.polyline = None if line is None else _guide_pieces(line)
        self.inverts = sampler is None and line is None
        if isinstance(sampler, Recipe):
            self.recipe: tuple[Any, ...] = (slot, *_pack(sampler, len(theta)))
        else:
            self.recipe = (np.minimum(slot, 0), *_UNIFORM_RECIPE)
        if isinstance(sampler, Table):
            self.table = guided(sampler)


def _pack(recipe: Recipe, draws: int) -> tuple[Ints, Floats, float, float]:
    terms = np.zeros((draws, len(recipe.codes), 4))
    terms[..., :2] = recipe.parameters
    terms[..., 2] = recipe.shift
    if len(recipe.codes) > 1:
        terms[:, 1:, 3] = np.cumsum(recipe.weights[:, :-1], axis=1)
    return np.array(recipe.codes, dtype=np.int64), terms, float(recipe.low), float(recipe.high)


def _guide_pieces(line: Polyline) -> tuple[Any, ...]:
    guides = guided(Table(np.empty(0), np.diff(line.cdf, axis=1)))[-1]
    return np.ascontiguousarray(line.values), np.ascontiguousarray(line.cdf), guides


class Reader:
    """Remembers how far each run has read. Nothing is prepared until it is needed."""

    def __init__(self, runs: Runs, name: str, draws: Draws | None = None) -> None:
        """Read the input `name`; or, under that name, a stream of the single row of `draws`."""
        self.runs, self.name = runs, name
        self._given, self._process = draws, os.getpid()
        if draws is None:
            self._rows, self.draw_of_run = np.unique(runs.row, return_inverse=True)
        else:
            self.draw_of_run = np.zeros(len(runs), dtype=np.int64)
        #: Whether the model has sampled it or read its distribution, and not merely fetched it.
        self.used = False
        #: Whether the model has read the mean or the sd of labels.
        self.averaged_labels = False
        self._probabilities: dict[Any, Floats] = {}
        self._position = np.zeros(len(runs), dtype=np.int64)
        # For time-varying families: the total of the plain samples, and the last arrival's time.
        self._total, self._clock = np.zeros((2, len(runs)))
        self._progress = np.zeros((len(runs), PROGRESS))

    @cached_property
    def draws(self) -> Draws:
        self.used = True
        if self._given is not None:
            return self._given
        return self.runs.inputs[self.name].take(self._rows)

    @cached_property
    def means(self) -> Floats:
        self._note_moments()
        return self.draws.means()

    @cached_property
    def sds(self) -> Floats:
        self._note_moments()
        return self.draws.sds()

    def _note_moments(self) -> None:
        self.averaged_labels = any(family.labels is not None for family in self.draws.families)

    def probabilities(self, label: Any) -> Floats:
        if label not in self._probabilities:
            self._probabilities[label] = probabilities(self.draws, label, self.name)
        return self._probabilities[label]

    @cached_property
    def column_moments(self) -> Floats:
        return column_moments(self.draws)

    @cached_property
    def _prepared(self) -> tuple[list[_FamilySampler], Words, Floats]:
        samplers = []
        for family, rows, theta in self.draws.by_family():
            slot = np.full(len(self.draws), -1)
            slot[rows] = np.arange(len(rows))
            samplers.append(_FamilySampler(family, theta, slot[self.draw_of_run]))
        return samplers, stream_words(self.runs, "input", self.name), np.empty(SCRATCH)

    def read(self, runs: Ints, out: Floats) -> Floats:
        """Fill each row of `out` with the next samples of one of `runs`; labels as positions."""
        if not out.flags.carray:  # The samplers write whole vectors.
            out[:] = self.read(runs, np.empty(out.shape))
            return out
        self.refuse_other_process()
        samplers, streams, scratch = self._prepared
        for sampler in samplers:
            slot, *recipe = sampler.recipe
            if not fill_from_recipe(out, runs, streams, self._position, slot, scratch, *recipe):
                raise InputError(
                    f'Input "{self.name}": {MOST_TRIES:,} samples of {sampler.family.name} '
                    f"in a row fell outside [{recipe[2]:g}, {recipe[3]:g}]. Widen the bounds."
                )
            if sampler.table is not None:
                look_up(out, runs, sampler.slot, *sampler.table)
            if sampler.polyline is not None:
                interpolate(out, runs, sampler.slot, *sampler.polyline)
            if isinstance(sampler.family, ArrivalProcess):
                sampler.family.to_gaps(out, runs, self._arrival_streams(sampler))
            elif sampler.dependent is not None:
                sampler.dependent.finish(out, runs, done=self._position[runs] - out.shape[1])
            elif sampler.inverts or sampler.family.time_varying:
                self._finish(sampler, runs, out)
            if sampler.rescaled is not None:
                sampler.rescaled.apply(out, rows=sampler.slot[runs] >= 0)
        return out

    def refuse_other_process(self) -> None:
        if os.getpid() != self._process:
            raise other_process_error(f'The input "{self.name}"')

    def rewind(self, runs: Ints) -> None:
        self._position[runs] = self._total[runs] = self._clock[runs] = 0
        self._progress[runs] = 0

    @cached_property
    def _day_words(self) -> Words:
        return day_words(self.runs, self.name)

    def _arrival_streams(self, sampler: _FamilySampler) -> Streams:
        return Streams(
            theta=sampler.theta, slot=sampler.slot, progress=self._progress, words=self._day_words
        )

    def _finish(self, sampler: _FamilySampler, runs: Ints, out: Floats) -> None:
        """The steps that the family itself takes, in NumPy."""
        rows = np.flatnonzero(sampler.slot[runs] >= 0)
        if not len(rows) or not out.shape[1]:
            return
        own = runs[rows]
        samples = out[rows]
        theta = sampler.theta[sampler.slot[own]][:, None, :]
        if sampler.inverts:
            samples = np.array(sampler.family.from_uniform(samples, theta), dtype=np.float64)
        if sampler.family.time_varying:
            samples[:, 0] += self._total[own]
            totals = np.cumsum(samples, axis=1)
            times = sampler.family.warp(totals, theta)
            samples = np.diff(times, axis=1, prepend=self._clock[own, None])
            self._total[own], self._clock[own] = totals[:, -1], times[:, -1]
        out[rows] = samples
