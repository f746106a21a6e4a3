"""The runs of one input model, and the random-effects estimates that come from them."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from itertools import accumulate
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from macrorep.errors import TooFewRuns

from .reuse import remembered

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
#: One value for each draw, by input and then by parameter.
ParameterTable = Mapping[str, Mapping[str, Floats]]

#: What a part's draws are: from a posterior, bootstrap refits, copies of one fit, small steps
#: away from the fit, or the points of an experimental design.
Role = Literal["posterior", "resample", "point", "delta", "design"]

#: The roles whose draws spread as the inputs are uncertain.
SPREAD_ROLES: tuple[Role, ...] = ("posterior", "resample")
#: The first release's stores and functions name a method without its role. New ones need no entry.
RELEASED_METHOD_ROLES: dict[str, Role] = {
    "bayes": "posterior",
    "bootstrap": "resample",
    "delta": "delta",
    "plugin": "point",
}

NOT_RUN, DONE, FAILED = 0, 1, 2


def mean_of(values: Floats) -> float:
    """Measured from the first value, so that a constant is its own mean to the last bit."""
    return float(values[0] + (values - values[0]).sum() / len(values))


def median_of(values: Floats | Ints) -> float:
    """As NumPy's, in a third of the time."""
    ordered = np.sort(values)
    return float((ordered[(len(values) - 1) // 2] + ordered[len(values) // 2]) / 2)


def variance_of(values: Floats) -> float:
    """With n - 1 as divisor. That of a constant is exactly 0."""
    deviations = values - values[0]
    deviations = deviations - deviations.sum() / len(values)
    return float((deviations * deviations).sum() / (len(values) - 1))


@dataclass(frozen=True, eq=False)
class Stratum:
    """One output of one scenario under one input model. Every draw has a finished run."""

    name: str
    role: Role
    probability: float
    response: Floats  # (draw, replication); NaN where a run failed or is still to come
    batch: Ints  # (draw,): draws in different batches are independent
    offset: Floats  # (draw,): the delta method's signed step
    family: Ints  # (draw, input)
    #: Fetches each draw's parameters, as its part does.
    parameters: Callable[[], ParameterTable] = dict
    #: Whether it is known that more replications would be the same as the one that was made.
    formula: bool = False
    #: For each input, the families that `family` counts along.
    families: Mapping[str, Sequence[str]] = field(default_factory=dict)
    #: The part whose draws these are, unless some were left out.
    part: "Part | None" = field(default=None, repr=False)

    @classmethod
    def of(
        cls, response: Floats, *, probability: float = 1.0, role: Role = "posterior", name: str = ""
    ) -> "Stratum":
        """Independent draws of a single input model."""
        draws = len(response)
        return cls(
            name=name,
            role=role,
            probability=probability,
            response=response,
            batch=np.arange(draws),
            offset=np.zeros(draws),
            family=np.zeros((draws, 0), dtype=np.int64),
        )

    def take(self, rows: Ints) -> "Stratum":
        def parameters() -> ParameterTable:
            return {
                name: {key: values[rows] for key, values in columns.items()}
                for name, columns in self.parameters().items()
            }

        return replace(
            self,
            response=self.response[rows],
            batch=self.batch[rows],
            offset=self.offset[rows],
            family=self.family[rows],
            parameters=parameters,
            part=None,
        )

    @property
    def draws(self) -> int:
        return len(self.response)

    @cached_property
    def counts(self) -> Ints:
        if self.runs == self.response.size:
            return np.full(self.draws, self.response.shape[1])
        counts: Ints = np.isfinite(self.response).sum(axis=1)
        return counts

    @cached_property
    def means(self) -> Floats:
        # Measuring from a run of the draw makes identical replications give exactly no spread.
        base: Floats = np.fmax.reduce(self.response, axis=1, initial=-np.inf)
        means: Floats = base + self._sums(self.response - base[:, None]) / self.counts
        return means

    @cached_property
    def squares(self) -> Floats:
        """Each draw's sum of squared deviations from its mean."""
        return self._sums((self.response - self.means[:, None]) ** 2)

    def _sums(self, values: Floats) -> Floats:
        """Over each draw's finished runs."""
        is_full = self.runs == self.response.size
        sums: Floats = values.sum(axis=1) if is_full else np.nansum(values, axis=1)
        return sums

    @cached_property
    def runs(self) -> int:
        """How many have finished."""
        return int(np.count_nonzero(np.isfinite(self.response)))

    @cached_property
    def mean(self) -> float:
        """The posterior mean under this input model (β)."""
        return mean_of(self.means)

    @property
    def within_degrees(self) -> int:
        return self.runs - self.draws

    @property
    def noise_is_known(self) -> bool:
        return self.formula or self.within_degrees > 0

    @cached_property
    def within_draw_variance(self) -> float:
        """The variance of one run at a fixed draw (τ²); NaN where the noise is not known."""
        if not self.noise_is_known:
            return np.nan
        return float(self.squares.sum()) / max(self.within_degrees, 1)

    @cached_property
    def noise(self) -> float:
        """What simulation adds to the variance of the draw means (τ²/m); 0 when it is unknown."""
        if not self.within_degrees:
            return 0.0
        if self.runs == self.response.size:
            return self.within_draw_variance / int(self.response.shape[1])
        return self.within_draw_variance * float((1 / self.counts).sum() / self.draws)

    @cached_property
    def variance_of_means(self) -> float:
        """σ² + τ²/m."""
        self.require(2)
        return variance_of(self.means)

    @property
    def between_draw_variance(self) -> float:
        """The variance of the true mean response across draws (σ²), kept from going negative."""
        return max(0.0, self.variance_of_means - self.noise)

    def error_of_mean(self) -> tuple[float, float]:
        """The Monte Carlo variance of `mean`, and its degrees of freedom.

        Stratified and antithetic draws are independent only from batch to batch. A single batch
        is treated as independent draws, which overstates the error of a Latin hypercube.
        """
        return self._error_of_mean

    @cached_property
    def _error_of_mean(self) -> tuple[float, float]:
        if self.role == "point":
            runs = self.response[np.isfinite(self.response)]
            if len(runs) < 2:
                raise TooFewRuns("A standard error needs two finished runs. Raise draws.")
            return variance_of(runs) / len(runs), len(runs) - 1.0
        batch, others, degrees = _batches(designs([self]))
        if len(others) in (1, self.draws):
            return self.variance_of_means / self.draws, self.draws - 1.0
        totals = np.bincount(batch, self.means - self.mean)
        return float((totals**2 / others).sum() / self.draws**2), degrees

    def require(self, draws: int) -> None:
        if self.draws < draws:
            raise TooFewRuns(
                f'The input model "{self.name}" has finished runs for {self.draws} draws, '
                f"and this estimate needs {draws}."
            )


@dataclass(frozen=True, eq=False)
class Part:
    """Every scenario and output of one input model, as a method planned it.

    What follows from its arrays is remembered, so they must not change once it is made.
    """

    name: str
    role: Role
    probability: float
    response: Floats  # (scenario, draw, replication, output)
    status: NDArray[np.uint8]  # (scenario, draw, replication)
    batch: Ints
    offset: Floats
    family: Ints
    #: For each input, the families that `family` counts along.
    families: Mapping[str, Sequence[str]]
    #: Fetches each draw's parameters by input and name, "implied_mean" and "implied_sd" among them.
    parameters: Callable[[], ParameterTable] = dict
    #: See `Stratum.formula`.
    formula: bool = False

    @cached_property
    def _parameter_table(self) -> ParameterTable:
        """Fetched once for all scenarios and outputs."""
        return self.parameters()

    @cached_property
    def is_complete(self) -> NDArray[np.bool_]:
        """(scenario, output): whether every run is done, and has the output."""
        found = np.array([np.isfinite(layer).all(axis=(0, 1)) for layer in self.response])
        complete: NDArray[np.bool_] = found & (self.status == DONE).all(axis=(1, 2))[:, None]
        return complete

    def with_probability(self, probability: float) -> "Part":
        return replace(self, probability=probability, parameters=lambda: self._parameter_table)

    def piece(self, scenarios: slice, outputs: Sequence[int]) -> "Part":
        """Some of its scenarios and outputs, which can be pickled without the store."""
        return replace(
            self,
            response=self.response[scenarios].take(outputs, axis=-1),
            status=self.status[scenarios],
            parameters=partial(dict, self._parameter_table),
        )

    def stratum(self, scenario: int, output: int) -> Stratum:
        return self.stratum_of(self.response[scenario, :, :, output])

    def finished_draws(self, scenario: int, output: int) -> Ints:
        """The draws that `stratum` keeps."""
        return np.flatnonzero(np.isfinite(self.response[scenario, :, :, output]).any(axis=1))

    def stratum_of(self, response: Floats) -> Stratum:
        """A stratum for any (draw, replication) array, such as the difference of two scenarios."""
        whole = Stratum(
            name=self.name,
            role=self.role,
            probability=self.probability,
            response=np.ascontiguousarray(response),
            batch=self.batch,
            offset=self.offset,
            family=self.family,
            parameters=lambda: self._parameter_table,
            formula=self.formula,
            families=self.families,
            part=self,
        )
        if whole.runs == response.size > 0 or whole.counts.all():
            return whole
        return whole.take(np.flatnonzero(whole.counts))


#: Some draws, of which only `batch`, `family`, `families` and `parameters` are to be used.
Design = Part | Stratum


def designs(strata: Sequence[Stratum]) -> list[Design]:
    """What is `remembered` of these serves every scenario and output in which no draw is lost."""
    return [stratum.part or stratum for stratum in strata]


@remembered
def _batches(alone: Sequence[Design]) -> tuple[Ints, Floats, float]:
    """Each draw's batch, the share of draws outside each batch, and the degrees of freedom."""
    _, batch, sizes = np.unique(alone[0].batch, return_inverse=True, return_counts=True)
    shares = sizes / len(batch)
    return batch, 1 - shares, max(1.0, float(1 / np.sum(shares**2)) - 1)


def with_role(strata: Sequence[Stratum], *roles: Role) -> list[Stratum]:
    return [stratum for stratum in strata if stratum.role in roles]


def uncertain(strata: Sequence[Stratum]) -> list[Stratum]:
    """The strata whose draws spread as the inputs are uncertain, each with two or more."""
    found = with_role(strata, *SPREAD_ROLES)
    for stratum in found:
        stratum.require(2)
    return found


def probabilities(strata: Sequence[Stratum]) -> Floats:
    return np.array([stratum.probability for stratum in strata])


@remembered
def draw_weights(strata: Sequence[Stratum]) -> Floats:
    """Each draw's share of its input model's probability, with the strata in a row."""
    sizes = [stratum.draws for stratum in strata]
    return np.repeat(probabilities(strata) / sizes, sizes)


def in_a_row(strata: Sequence[Stratum]) -> Stratum:
    """The runs of every stratum as those of one."""
    return strata[0] if len(strata) == 1 else _joined(strata)


@remembered
def _joined(strata: Sequence[Stratum]) -> Stratum:
    ends = list(accumulate(stratum.draws for stratum in strata))
    response = np.full((ends[-1], max(stratum.response.shape[1] for stratum in strata)), np.nan)
    for stratum, end in zip(strata, ends, strict=True):
        response[end - stratum.draws : end, : stratum.response.shape[1]] = stratum.response
    joined = Stratum.of(response)
    # One pass over all of the draws gives each stratum what it would have worked out for itself.
    for stratum, end in zip(strata, ends, strict=True):
        if stratum.response.shape[1] == response.shape[1]:
            rows = slice(end - stratum.draws, end)
            vars(stratum).update(means=joined.means[rows], squares=joined.squares[rows])
    return joined


def usable(strata: Sequence[Stratum]) -> list[Stratum]:
    """Without the input models that have too few finished runs, and the rest scaled up to one."""
    spread = with_role(strata, *SPREAD_ROLES)
    others = [s for s in strata if s.role not in SPREAD_ROLES and s.runs >= 2]
    kept = [stratum for stratum in spread if stratum.draws >= 2]
    if spread and not kept:
        raise TooFewRuns("Too few draws have finished.")
    if len(kept) < len(spread):
        total = probabilities(kept).sum()
        kept = [replace(stratum, probability=stratum.probability / total) for stratum in kept]
    return kept + others
