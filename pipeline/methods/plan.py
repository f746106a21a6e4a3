"""Plans, planners, and the loop that drives a planner.

A planner is a generator. It yields a plan of all that it wants run so far. If it has more to
decide, it reads that plan's results and yields a larger plan. It never runs the model itself, so
the same planner serves a study, a resumed study, an experiment and a replay.
"""

from collections.abc import Callable, Generator, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from macrorep.analysis.stats.strata import Floats, Ints, Part, Role, Stratum
from macrorep.analysis.store.schema import PartRecord
from macrorep.sims.inputs import Draws

from .exceedances import exceedances


@dataclass(frozen=True)
class PlannedPart:
    """The first draws of one input model, each to be replicated so many times.

    Asking again under the same name for more draws or replications must leave the earlier draws as
    they were: only what is new is run. Build one with `of`.

    Parameters
    ----------
    name, role, probability, key, inputs, replications, batch, offset, streams, scenarios, cuts
        As in `of`, but with a row for every draw in each array and each input.
    formula : bool, default False
        Whether the planner has found that replications of a draw are all the same.

    Examples
    --------
    >>> part = PlannedPart.of("fixed", "point", 1, {}, draws=3, replications=2)
    >>> part.draws, part.streams.tolist()
    (3, [0, 1, 2])
    """

    name: str
    role: Role
    probability: float
    key: int
    inputs: Mapping[str, Draws]
    replications: int
    batch: Ints
    offset: Floats
    streams: Ints
    scenarios: tuple[str, ...] | None = None
    cuts: Mapping[str, Floats] = field(default_factory=dict)
    formula: bool = False

    @classmethod
    def of(
        cls,
        name: str,
        role: Role,
        key: int,
        inputs: Mapping[str, Draws],
        *,
        draws: int,
        replications: int,
        probability: float = 1.0,
        batch: Ints | None = None,
        offset: Floats | None = None,
        streams: Ints | None = None,
        scenarios: tuple[str, ...] | None = None,
        cuts: Mapping[str, Floats] | None = None,
    ) -> "PlannedPart":
        """Plan independent draws, unless told otherwise.

        Parameters
        ----------
        name : str
            The input model's name, by which its runs are found again.
        role : str
            What the draws are: "posterior", "resample", "point", "delta" or "design".
        key : int
            Addresses the runs' random streams.
        inputs : dict of Draws
            Each input's distribution in each draw. One with a single row is the same in all.
        draws, replications : int
            How many draws, and how many runs of each.
        probability : float, default 1
            The input model's weight among the plan's parts.
        batch : array of int, optional
            Each draw's batch. Draws in different batches are independent.
        offset : array of float, optional
            Each draw's step in the delta method.
        streams : array of int, optional
            The draw whose random streams each draw uses; by default its own.
        scenarios : tuple of str, optional
            The scenarios to run; by default all.
        cuts : dict of array of float, optional
            For some inputs, values above which each draw's probability is among its parameters.

        Returns
        -------
        PlannedPart

        Examples
        --------
        >>> PlannedPart.of("fixed", "point", 1, {}, draws=3, replications=2).batch.tolist()
        [0, 1, 2]
        """
        first = np.zeros(draws, dtype=np.int64)
        return cls(
            name=name,
            role=role,
            probability=float(probability),
            key=key,
            inputs={
                input_name: each if len(each) == draws else each.take(first)
                for input_name, each in sorted(inputs.items())
            },
            replications=int(replications),
            batch=np.arange(draws) if batch is None else batch,
            offset=np.zeros(draws) if offset is None else offset,
            streams=np.arange(draws) if streams is None else streams,
            scenarios=scenarios,
            cuts=cuts or {},
        )

    @property
    def draws(self) -> int:
        """How many draws there are."""
        return len(self.batch)

    def wanted(self, scenario: str) -> bool:
        """Say whether a scenario is to be run.

        Parameters
        ----------
        scenario : str
            Its name.

        Returns
        -------
        bool

        Examples
        --------
        >>> part = PlannedPart.of("a", "point", 1, {}, draws=3, replications=2, scenarios=("one",))
        >>> part.wanted("one"), part.wanted("two")
        (True, False)
        """
        return self.scenarios is None or scenario in self.scenarios

    def families(self) -> Ints:
        """Give each draw's families.

        Returns
        -------
        array of int
            (draw, input) positions among each input's families.

        Examples
        --------
        >>> from macrorep.sims.inputs import known_distribution
        >>> x = known_distribution({"family": "exponential", "mean": 2}, place="x")
        >>> PlannedPart.of("a", "point", 1, {"x": x}, draws=2, replications=1).families().tolist()
        [[0], [0]]
        """
        if not self.inputs:
            return np.empty((self.draws, 0), dtype=np.int64)
        return np.stack([each.which for each in self.inputs.values()], axis=1)

    def parameters(self) -> dict[str, dict[str, Floats]]:
        """Give each draw's parameters.

        Returns
        -------
        dict
            Arrays by input and then by name; NaN where a draw's family has no such parameter.

        Examples
        --------
        >>> from macrorep.sims.inputs import known_distribution
        >>> x = known_distribution({"family": "exponential", "mean": 2}, place="x")
        >>> part = PlannedPart.of("a", "point", 1, {"x": x}, draws=2, replications=1)
        >>> part.parameters()["x"]["implied_mean"].tolist()
        [2.0, 2.0]
        """
        found = {name: _columns(each) for name, each in self.inputs.items()}
        for name, cuts in self.cuts.items():
            found[name] |= exceedances(self.inputs[name], cuts)
        return found

    def describe(self) -> dict[str, Any]:
        """Give what a store records of the part, besides its arrays.

        Returns
        -------
        dict
            A `PartRecord`, as JSON.

        Examples
        --------
        >>> PlannedPart.of("fixed", "point", 1, {}, draws=3, replications=2).describe()["draws"]
        3
        """
        record = PartRecord(
            name=self.name,
            role=self.role,
            probability=self.probability,
            draws=self.draws,
            replications=self.replications,
            scenarios=None if self.scenarios is None else list(self.scenarios),
            families=self.family_names,
        )
        return (record.changed(formula=True) if self.formula else record).to_json()

    @property
    def family_names(self) -> dict[str, list[str]]:
        """For each input, the families that `families` counts along."""
        return {name: [f.name for f in each.families] for name, each in self.inputs.items()}

    def part(self, response: Floats, status: NDArray[np.uint8]) -> Part:
        """Join these draws to their runs.

        Parameters
        ----------
        response : array of float
            (scenario, draw, replication, output).
        status : array of int
            (scenario, draw, replication).

        Returns
        -------
        Part
            What analysis takes.

        Examples
        --------
        >>> from macrorep.sims.inputs import known_distribution
        >>> x = known_distribution({"family": "exponential", "mean": 2}, place="x")
        >>> planned = PlannedPart.of("a", "point", 1, {"x": x}, draws=2, replications=1)
        >>> planned.part(np.full((1, 2, 1, 1), 5.0), np.ones((1, 2, 1))).stratum(0, 0).mean
        5.0
        """
        return Part(
            name=self.name,
            role=self.role,
            probability=self.probability,
            response=response,
            status=status,
            batch=self.batch,
            offset=self.offset,
            family=self.families(),
            families=self.family_names,
            parameters=self.parameters,
            formula=self.formula,
        )


def _columns(draws: Draws) -> dict[str, Floats]:
    columns = {"implied_mean": draws.means(), "implied_sd": draws.sds()}
    for index, family in enumerate(draws.families):
        rows = np.flatnonzero(draws.which == index)
        theta = draws.theta[rows, : len(family.parameter_names)]
        for name, values in family.columns(theta).items():
            columns.setdefault(name, np.full(len(draws), np.nan))[rows] = values
    return columns


@dataclass(frozen=True)
class Plan:
    """Everything that a planner wants run so far. Its last plan is the one that is analysed.

    Parameters
    ----------
    requests : sequence of PlannedPart
        The parts. Read them as `parts`; this is their released name.
    notes : dict, optional
        One of the records in `analysis/store/notes.py`, as JSON. It is stored with the plan.

    Examples
    --------
    >>> len(Plan([PlannedPart.of("fixed", "point", 1, {}, draws=3, replications=2)]).parts)
    1
    """

    requests: Sequence[PlannedPart]
    notes: Mapping[str, Any] = field(default_factory=dict)

    @property
    def parts(self) -> Sequence[PlannedPart]:
        """One for each input model."""
        return self.requests


@dataclass(frozen=True)
class Results:
    """The runs of a plan.

    Parameters
    ----------
    parts : sequence of Part
        In the plan's order.
    scenarios, outputs : tuple of str
        The names along the first and the last axis of each part's responses.
    tables : dict, optional
        The table of each output that is a cell of one.

    Examples
    --------
    >>> Results(parts=[], scenarios=("base",), outputs=("wait",)).outputs
    ('wait',)
    """

    parts: Sequence[Part]
    scenarios: tuple[str, ...]
    outputs: tuple[str, ...]
    tables: Mapping[str, str] = field(default_factory=dict)

    def each_output(self) -> list[list[Stratum]]:
        """Split the runs by scenario and output.

        Returns
        -------
        list of list of Stratum
            For each output of each scenario, one stratum for each part.

        Examples
        --------
        >>> len(Results(parts=[], scenarios=("one", "two"), outputs=("wait",)).each_output())
        2
        """
        return [
            [part.stratum(scenario, output) for part in self.parts]
            for scenario in range(len(self.scenarios))
            for output in range(len(self.outputs))
        ]


#: What a planner is sent once its plan has run. It is good until the planner yields again. Only a
#: planner with more to decide calls it, so a large final plan is never read back.
ReadResults = Callable[[], Results]
Planner = Generator[Plan, ReadResults, None]


def run_and_read(plan: Plan) -> Generator[Plan, ReadResults, Results]:
    """In a planner: `results = yield from run_and_read(plan)`."""
    read_results = yield plan
    return read_results()


def plans_of(
    planner: Planner, results_of: Callable[[Plan], Results], first: Plan | None = None
) -> Iterator[Plan]:
    """Each of a planner's plans in turn. Run one before asking for the next.

    `first` is the planner's first plan, if that has been taken from it already.
    """
    plan = next(planner) if first is None else first
    while True:
        yield plan
        try:
            plan = planner.send(partial(results_of, plan))
        except StopIteration:
            return
