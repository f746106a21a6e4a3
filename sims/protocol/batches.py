"""What a batch model receives: the inputs of many runs, with one row for each run."""

from collections.abc import Callable, Iterator
from typing import Any, NoReturn, TypeVar, overload

import numpy as np
from numpy.typing import NDArray

from macrorep.errors import InputError
from macrorep.messages import suggest
from macrorep.sims.arrays import Floats, Ints
from macrorep.sims.inputs.families.family import Draws
from macrorep.sims.inputs.families.parametric.standard import STANDARD

from .errors import UnknownAttributeError, UnknownKeyError
from .grouped import GroupedInput
from .outputs.labels import covers
from .reader import Reader, as_samples, has_numbers, run_generator, stream_words
from .replication import no_such_input, sample_shape
from .rows import column_names, make_row, sample_it_first, typed_columns
from .runs import Runs

Model = TypeVar("Model", bound=Callable[..., Any])

#: Samples of one input that `pieces` aims at: two such arrays fit a second-level cache.
PIECE = 1 << 15


def batch(function: Model) -> Model:
    """Mark a model that simulates many runs in one call.

    The model receives `BatchInputs`, and returns an array, or a dict of arrays, with one entry for
    each run. A run's result must depend on its own row of samples alone.

    Parameters
    ----------
    function : callable
        The model, as `function(inputs, **settings)`.

    Returns
    -------
    callable
        The same function, marked.

    Examples
    --------
    >>> @macrorep.batch
    ... def model(inputs, customers=100):
    ...     return {"total": inputs.service.sample(customers).sum(axis=1)}
    >>> from macrorep.sims.inputs import known_distribution
    >>> service = known_distribution({"family": "exponential", "mean": 2}, place="service")
    >>> zeros = np.zeros(3, dtype=int)
    >>> runs = macrorep.sims.Runs(1, {"service": service}, zeros, zeros, replication=np.arange(3))
    >>> macrorep.sims.simulate(model, runs, {}).values.shape
    (3, 1)
    """
    function.is_batch = True  # type: ignore[attr-defined]
    return function


def is_batch(function: Callable[..., Any]) -> bool:
    """Whether a model is marked with `batch`; `functools.partial` keeps the mark."""
    return getattr(getattr(function, "func", function), "is_batch", False) is True


class BatchInput:
    """One input in several runs, each of which has its own draw and its own stream.

    A batch model gets it as `inputs.NAME`. Its length is the number of runs.

    Attributes
    ----------
    name : str
        The input's name in the study.
    family : ndarray of str
        The name of each run's family.
    parameters : dict of str to ndarray
        Each parameter's value in each run.
    mean, sd : ndarray
        The mean and standard deviation of each run's distribution.

    Examples
    --------
    >>> @macrorep.batch
    ... def model(inputs):
    ...     first = inputs.service.sample(5)
    ...     inputs.service.rewind()
    ...     again = inputs.service.fill(np.empty((len(inputs), 5)))
    ...     print(first.shape, (first == again).all(), inputs.service.mean)
    ...     return first.sum(axis=1)
    >>> from macrorep.sims.inputs import known_distribution
    >>> service = known_distribution({"family": "exponential", "mean": 2}, place="service")
    >>> zeros = np.zeros(3, dtype=int)
    >>> runs = macrorep.sims.Runs(1, {"service": service}, zeros, zeros, replication=np.arange(3))
    >>> _ = macrorep.sims.simulate(model, runs, {})
    (3, 5) True [2. 2. 2.]
    """

    def __init__(self, reader: Reader, runs: Ints) -> None:
        self._reader, self._runs = reader, runs
        self.name = reader.name

    def __len__(self) -> int:
        return len(self._runs)

    def sample(self, size: int | tuple[int, ...] | None = None) -> NDArray[Any]:
        """Take each run's next samples.

        Parameters
        ----------
        size : int or tuple of int, optional
            How many for each run. The default is one.

        Returns
        -------
        ndarray
            Floats, whole numbers or labels, of shape (runs, size), or (runs,) without `size`.
        """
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

    __call__ = sample

    def probability(self, label: Any) -> Floats:
        """Give the probability of one label, or one whole number, in each run's draw.

        Parameters
        ----------
        label : str or number
            One of the input's values.

        Returns
        -------
        ndarray
            For each run, the chance that a sample has this value.
        """
        return self._reader.probabilities(label)[self._draws]

    def fill(self, out: Floats) -> Floats:
        """Write each run's next samples into an array that can be used again.

        Parameters
        ----------
        out : ndarray
            A float64 array of shape (runs, size).

        Returns
        -------
        ndarray
            `out`, filled.
        """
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
        """The mean of each run's distribution."""
        return self._reader.means[self._draws]

    @property
    def sd(self) -> Floats:
        """The standard deviation of each run's distribution."""
        return self._reader.sds[self._draws]

    @property
    def family(self) -> NDArray[np.str_]:
        """The name of each run's family."""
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


class BatchRowInput(BatchInput):
    """An input that has `columns`. A sample, the mean and the sd are named tuples of arrays."""

    def __init__(self, reader: Reader, runs: Ints) -> None:
        super().__init__(reader, runs)
        self._columns = column_names(reader.runs.inputs[reader.name])

    def sample(self, size: int | tuple[int, ...] | None = None) -> Any:
        """Each run's next rows: for each column, an array of shape (runs, size) or (runs,)."""
        shape = (*(() if size is None else sample_shape(self.name, size)), len(self._columns))
        raw = self._reader.read(self._runs, np.empty((len(self), int(np.prod(shape)))))
        columns = typed_columns(self._reader.draws, raw.reshape(len(self), *shape))
        return make_row(self._columns, columns)

    __call__ = sample

    def fill(self, out: Floats) -> NoReturn:
        raise InputError(
            f'Input "{self.name}" has the columns {", ".join(self._columns)}, but the model needs '
            "one number from each sample. Give the input one column, or take rows with sample()."
        )

    @property
    def mean(self) -> Any:
        """Each column's mean in each run."""
        return make_row(self._columns, list(self._reader.column_moments[0, self._draws].T))

    @property
    def sd(self) -> Any:
        """Each column's standard deviation in each run."""
        return make_row(self._columns, list(self._reader.column_moments[1, self._draws].T))

    def __getattr__(self, attribute: str) -> NoReturn:
        if attribute.startswith("_"):
            raise AttributeError(attribute)
        raise sample_it_first(self.name, attribute, self._columns)


class BatchInputs:
    """What a batch model receives: the inputs of `len(inputs)` runs.

    Iterating gives the inputs' names.

    Attributes
    ----------
    __getitem__ : BatchInput or BatchInputs
        `inputs["service"]`, or `inputs.service`, is one input. A slice or a mask, as in
        `inputs[2:5]`, gives the inputs of fewer runs, which share their streams with the whole.

    Examples
    --------
    >>> @macrorep.batch
    ... def model(inputs):
    ...     print(list(inputs), len(inputs), len(inputs[1:]), inputs.wants("total"))
    ...     total = np.empty(len(inputs))
    ...     for rows, piece in inputs.pieces(100):
    ...         kept = piece.stream("coin").sample(100) < 0.5
    ...         total[rows] = (piece.service.sample(100) * kept).sum(axis=1)
    ...     return {"total": total}
    >>> from macrorep.sims.inputs import known_distribution
    >>> service = known_distribution({"family": "exponential", "mean": 2}, place="service")
    >>> zeros = np.zeros(3, dtype=int)
    >>> runs = macrorep.sims.Runs(1, {"service": service}, zeros, zeros, replication=np.arange(3))
    >>> macrorep.sims.simulate(model, runs, {}).outputs
    ['service'] 3 2 True
    ('total',)
    """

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
        return iter(self._all.input_names)

    def __contains__(self, name: object) -> bool:
        return name in self._all.inputs or name in self._all.grouped

    @overload
    def __getitem__(self, key: str) -> Any: ...

    @overload
    def __getitem__(self, key: slice | NDArray[Any]) -> "BatchInputs": ...

    def __getitem__(self, key: str | slice | NDArray[Any]) -> Any:
        if not isinstance(key, str):
            chosen = np.array(self._runs[key], ndmin=1)
            return BatchInputs(self._all, self._readers, self._wanted, chosen)
        if key not in self:
            raise UnknownKeyError(no_such_input(key, self))
        if key in self._all.grouped:
            return GroupedInput(self._all.grouped[key], self.__getitem__)
        if key not in self._readers:
            self._readers[key] = Reader(self._all, key)
        kind = BatchRowInput if column_names(self._all.inputs[key]) else BatchInput
        return kind(self._readers[key], self._runs)

    def __getattr__(self, name: str) -> Any:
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
        """Open a stream for randomness that is not an input.

        Parameters
        ----------
        name : str
            Any name but an input's. The same name continues the same stream.
        family : {"uniform", "exponential", "normal"}
            The standard distribution to sample.

        Returns
        -------
        BatchInput
            A stream for each run.
        """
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
        """Divide the runs into pieces whose samples fit the processor's cache.

        Parameters
        ----------
        samples : int
            How many samples of one input each run takes.

        Yields
        ------
        rows : slice
            The piece's positions among these runs.
        piece : BatchInputs
            Its inputs.
        """
        step = max(1, PIECE // max(1, samples))
        for start in range(0, len(self), step):
            part = slice(start, min(start + step, len(self)))
            yield part, self[part]

    def wants(self, output: str) -> bool:
        """Tell whether the study uses an output, so that the model can skip computing the others.

        Parameters
        ----------
        output : str
            The name of an output, or of a table of them.

        Returns
        -------
        bool
            False if the output will be thrown away.
        """
        if self._wanted is None:
            return True
        return any(covers(output, name) or covers(name, output) for name in self._wanted)

    def __repr__(self) -> str:
        return f"<inputs of {len(self)} runs: {', '.join(self)}>"
