"""What a batch model receives: the inputs of many runs, with one row for each run."""

from collections.abc import Callable, Iterator
from typing import Any, TypeVar, overload

import numpy as np
from numpy.typing import NDArray

from macrorep.errors import InputError
from macrorep.messages import suggest
from macrorep.sims.arrays import Floats, Ints
from macrorep.sims.inputs.families.family import Draws
from macrorep.sims.inputs.families.standard import STANDARD

from .errors import UnknownAttributeError, UnknownKeyError
from .reader import (
    Reader,
    as_samples,
    has_numbers,
    run_generator,
    stream_words,
)
from .replication import no_such_input, sample_shape
from .runs import Runs

Model = TypeVar("Model", bound=Callable[..., Any])

#: Samples of one input that `pieces` aims at: two such arrays fit a second-level cache.
PIECE = 1 << 15


def batch(function: Model) -> Model:
    """Mark a model that simulates many runs in one call and returns arrays."""
    function.is_batch = True  # type: ignore[attr-defined]
    return function


def is_batch(function: Callable[..., Any]) -> bool:
    """Whether a model is marked with `batch`; `functools.partial` keeps the mark."""
    return getattr(getattr(function, "func", function), "is_batch", False) is True


class BatchInput:
    """One input in several runs, each of which has its own draw and its own stream."""

    def __init__(self, reader: Reader, runs: Ints) -> None:
        self._reader, self._runs = reader, runs
        self.name = reader.name

    def __len__(self) -> int:
        return len(self._runs)

    def sample(self, size: int | tuple[int, ...] | None = None) -> NDArray[Any]:
        """Each run's next samples, as a (runs, size) array; one for each run if `size` is None."""
        shape = () if size is None else sample_shape(self.name, size)
        raw = self._reader.read(self._runs, np.empty((len(self), int(np.prod(shape)))))
        families = self._reader.draws.families
        if len(families) == 1:
            return as_samples(families[0], raw).reshape(len(self), *shape)
        # The type comes from all the candidates, so that it is the same in every block.
        samples = np.empty(raw.shape, np.result_type(*(as_samples(f, raw[:0]) for f in families)))
        for index, family in enumerate(families):
            rows = self._which == index
            samples[rows] = as_samples(family, raw[rows])
        return samples.reshape(len(self), *shape)

    def fill(self, out: Floats) -> Floats:
        """Like `sample`, but as floats and into a (runs, size) array that can be used again."""
        if out.dtype != np.float64 or out.ndim != 2 or len(out) != len(self):
            raise InputError(
                f'Input "{self.name}": cannot fill a {out.dtype} array of shape {out.shape}. '
                f"Give a float64 array of shape ({len(self)}, size)."
            )
        families = self._reader.draws.families
        if all(family.labels is None for family in families):
            return self._reader.read(self._runs, out)
        for family in families:
            if not has_numbers(family):
                raise InputError(
                    f'Input "{self.name}" has the labels {family.labels}, but the model needs '
                    "numbers. Give it numeric data."
                )
        out[:] = self.sample(out.shape[1])
        return out

    def rewind(self) -> None:
        """Start these runs' streams again, for a model that passes over its samples twice."""
        self._reader.rewind(self._runs)

    @property
    def _draws(self) -> Ints:
        return self._reader.draw_of_run[self._runs]

    @property
    def _which(self) -> Ints:
        return self._reader.draws.which[self._draws]

    @property
    def mean(self) -> Floats:
        return self._reader.means[self._draws]

    @property
    def sd(self) -> Floats:
        return self._reader.sds[self._draws]

    @property
    def family(self) -> NDArray[np.str_]:
        return np.array([family.name for family in self._reader.draws.families])[self._which]

    @property
    def parameters(self) -> dict[str, Floats]:
        """Each parameter's value in each run; NaN where the run's family has no such parameter."""
        draws = self._reader.draws
        found = {}
        for index, family in enumerate(draws.families):
            rows = self._which == index
            theta = draws.theta[self._draws[rows], : len(family.parameter_names)]
            for name, values in family.columns(theta).items():
                if name not in found:
                    found[name] = np.full(len(self), np.nan)
                found[name][rows] = values
        return found

    def __repr__(self) -> str:
        return f"<input {self.name} in {len(self)} runs>"


class BatchInputs:
    """The inputs of `len(inputs)` runs. A name gives an input; a slice or mask gives fewer runs."""

    def __init__(
        self,
        runs: Runs,
        readers: dict[str, Reader],
        wanted: tuple[str, ...] | None = None,
        chosen: Ints | None = None,
    ) -> None:
        self._all = runs
        self._readers = readers
        self._wanted = wanted
        self._runs = np.arange(len(runs)) if chosen is None else chosen

    def __len__(self) -> int:
        return len(self._runs)

    def __iter__(self) -> Iterator[str]:
        return iter(self._all.inputs)

    def __contains__(self, name: object) -> bool:
        return name in self._all.inputs

    @overload
    def __getitem__(self, key: str) -> BatchInput: ...

    @overload
    def __getitem__(self, key: slice | NDArray[Any]) -> "BatchInputs": ...

    def __getitem__(self, key: str | slice | NDArray[Any]) -> "BatchInput | BatchInputs":
        if not isinstance(key, str):
            chosen = np.array(self._runs[key], ndmin=1)
            return BatchInputs(self._all, self._readers, self._wanted, chosen)
        if key not in self:
            raise UnknownKeyError(no_such_input(key, self))
        if key not in self._readers:
            self._readers[key] = Reader(self._all, key)
        return BatchInput(self._readers[key], self._runs)

    def __getattr__(self, name: str) -> BatchInput:
        if name.startswith("_"):
            raise AttributeError(name)
        if name == "rng":
            raise UnknownAttributeError(
                "A batch has no single rng, since each run needs its own. "
                'Use inputs.stream("name") or inputs.generators().'
            )
        if name not in self:
            raise UnknownAttributeError(no_such_input(name, self))
        return self[name]

    def stream(self, name: str, family: str = "uniform") -> BatchInput:
        """Randomness that is not an input: standard uniform, exponential or normal samples."""
        if family not in STANDARD:
            raise InputError(f'Stream "{name}": no family "{family}". {suggest(family, STANDARD)}')
        if name in self:
            raise InputError(f'Stream "{name}" has the name of an input. Give it another name.')
        if name not in self._readers:
            self._readers[name] = Reader(self._all, name, Draws.of(STANDARD[family], []))
        if (first := self._readers[name].draws.families[0].name) != family:
            raise InputError(f'Stream "{name}" is {first}, not {family}. Use another name.')
        return BatchInput(self._readers[name], self._runs)

    def generators(self) -> list[np.random.Generator]:
        """A new NumPy generator for each run, equal to a one-replication model's `inputs.rng`."""
        words = stream_words(self._all.take(self._runs), "model", "rng")
        return [run_generator(row) for row in words]

    def pieces(self, samples: int) -> Iterator[tuple[slice, "BatchInputs"]]:
        """Slices of the runs, and their inputs, that fit the cache at `samples` for each run."""
        step = max(1, PIECE // max(1, samples))
        for start in range(0, len(self), step):
            part = slice(start, min(start + step, len(self)))
            yield part, self[part]

    def wants(self, output: str) -> bool:
        """False if the study has no use for this output, so that its work can be skipped."""
        return self._wanted is None or output in self._wanted

    def __repr__(self) -> str:
        return f"<inputs of {len(self)} runs: {', '.join(self)}>"
