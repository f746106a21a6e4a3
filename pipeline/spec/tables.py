"""The tables of a study file."""

from collections.abc import Callable
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    PrivateAttr,
    TypeAdapter,
    ValidationError,
    field_validator,
    model_validator,
)

from macrorep.analysis.stats.intervals import INTERVALS, choose
from macrorep.analysis.stats.strata import SPREAD_ROLES
from macrorep.messages import suggest
from macrorep.pipeline.methods.registry import METHODS, Traits, method_roles
from macrorep.sims.inputs import DataSource, FitOptions
from macrorep.sims.inputs.dependence_keys import DependenceKeys
from macrorep.sims.inputs.reading.columns import column_source

#: Far above real use. They turn a slip of the finger into a message, not a full disk.
MAX_DRAWS = 1_000_000
MAX_REPLICATIONS = 10_000_000
MAX_MACROREPLICATIONS = 10_000_000
MAX_OBSERVATIONS = 10_000_000


def _python_integer(value: Any) -> Any:
    return int(value) if isinstance(value, np.integer) else value


Whole = Annotated[int, Field(strict=True), BeforeValidator(_python_integer)]
Positive = Annotated[float, Field(gt=0, allow_inf_nan=False)]
_OBSERVATIONS: TypeAdapter[int] = TypeAdapter(Annotated[Whole, Field(ge=1, le=MAX_OBSERVATIONS)])
#: These say which table and rows are read, or make something other than one value of each row.
_NOT_FOR_ONE_COLUMN = {
    *("data", "sheet", "header", "footer", "delimiter", "encoding", "where", "by", "order_by"),
    *("columns", "autocorrelated", "dependence", "timestamps", "count", "stack", "covariate"),
    *("periods", "statistics"),
}


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True)


class Model(Section):
    """The `[model]` table."""

    use: str | Callable[..., Any] | None = None
    command: list[str] | None = Field(default=None, min_length=1)
    settings: dict[str, Any] = {}
    outputs: list[str] | None = Field(default=None, min_length=1)
    files: list[str] = []
    timeout: Positive | None = None
    allow_failures: bool = False
    #: For every output, or for these outputs and tables.
    allow_missing: bool | list[str] = False
    keep_code: bool = True

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if self.use is not None and self.command is not None:
            raise ValueError("give either use or command, not both")
        if self.outputs and len(set(self.outputs)) < len(self.outputs):
            raise ValueError(f"outputs names one output twice: {self.outputs}")
        return self


class Input(DataSource, FitOptions):
    """An `[inputs.NAME]` table: the keys for reading and for fitting, and these."""

    fixed: dict[str, Any] | None = None
    truth: dict[str, Any] | None = None
    #: With groups, it is each one's number, or a table of them.
    n: int | dict[Any, Any] | None = None

    def data_source(self) -> DataSource:
        """The keys that say how to read the data."""
        given = self.model_fields_set & set(DataSource.model_fields)
        return DataSource(**{key: getattr(self, key) for key in given})

    def population_source(self) -> DataSource | None:
        """How to read the truth, if it is a data set."""
        if self.truth is None or "data" not in self.truth:
            return None
        # Unless the truth says otherwise, it is dependent in the way that the input is.
        own = self.model_fields_set & DependenceKeys.model_fields.keys()
        return DataSource(**{key: getattr(self, key) for key in own} | self.truth)

    @property
    def is_dependent(self) -> bool:
        """Whether it is fitted as rows, or as a series."""
        return bool(self.columns or self.autocorrelated or "columns" in (self.truth or ()))

    @model_validator(mode="before")
    @classmethod
    def _by_is_the_truths(cls, keys: Any) -> Any:
        """`by` may stand beside a truth that is a data set, as it stands beside `data`."""
        truth = keys.get("truth") if isinstance(keys, dict) and "by" in keys else None
        if not isinstance(truth, dict) or "data" not in truth or "by" in truth:
            return keys
        others = {key: value for key, value in keys.items() if key != "by"}
        return others | {"truth": truth | {"by": keys["by"]}}

    @field_validator("n", mode="plain")
    @classmethod
    def _count_or_table(cls, n: Any) -> Any:
        return n if n is None or isinstance(n, dict) else _OBSERVATIONS.validate_python(n)

    @field_validator("truth")
    @classmethod
    def _readable(cls, truth: dict[str, Any] | None) -> dict[str, Any] | None:
        if truth is not None and "data" in truth:
            if "family" in truth:
                raise ValueError("give either data or family, not both")
            for key in sorted(truth.keys() - DataSource.model_fields.keys()):
                advice = suggest(key, DataSource.model_fields)
                raise ValueError(f'"{key}" is not a key for reading data. {advice}')
            DataSource(**truth)
        return truth

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        given = self.model_fields_set
        if self.fixed is not None and (others := given - {"fixed"}):
            raise ValueError(
                f"a fixed input takes no other keys: remove {', '.join(sorted(others))}"
            )
        if (self.truth is None) != (self.n is None):
            raise ValueError("truth and n go together: n is the number of observations to generate")
        reading = given & set(DataSource.model_fields) - set(DependenceKeys.model_fields)
        if self.data is None and reading:
            raise ValueError(f"there is no data for {', '.join(sorted(reading))} to apply to")
        if self.truth is not None and self.data is not None:
            raise ValueError("give either data or truth, not both")
        if self.within and self.periods is not None:
            raise ValueError("periods needs one stream of arrivals: use where in place of within")
        if self.week_start and self.truth is not None and "data" not in self.truth:
            raise ValueError("a stated truth's first rates are those of time 0: remove week_start")
        grouped = self.by or {"by", "groups"} & (self.truth or {}).keys()
        if self.borrow is not None and not grouped:
            raise ValueError("borrow has no effect without groups: add by, or remove borrow")
        self._check_columns()
        if not given:
            raise ValueError("give data, fixed, or families with priors")
        return self

    def _check_columns(self) -> None:
        valid = (DataSource.model_fields | FitOptions.model_fields).keys() - _NOT_FOR_ONE_COLUMN
        for name, own in (self.columns or {}).items():
            for key in sorted(own.keys() - valid):
                advice = suggest(key, sorted(valid))
                if key in Input.model_fields:
                    advice = "It is a key of the whole input"
                raise ValueError(f'columns.{name}: a column has no key "{key}". {advice}')
            try:
                FitOptions(**self.keys_of_column(name, FitOptions.model_fields))
                if self.data is not None:
                    column_source(self.data_source(), name)
            except ValidationError as error:
                first = error.errors()[0]
                place = ".".join(["columns", name, *map(str, first["loc"][:1])])
                raise ValueError(f"{place}: {first['msg'].removeprefix('Value error, ')}") from None
        if self.truth is not None and "data" in self.truth:
            self.population_source()


class Collect(Section):
    """A second round of data in an experiment."""

    budget: float = Field(ge=0, allow_inf_nan=False)
    rule: Literal["plan", "equal"] = "plan"
    objective: Literal["variance", "mse"] = "variance"
    costs: dict[str, Positive] = {}
    run_cost: Positive | None = None
    together: list[list[str]] = []
    output: str | None = None


class Design(Section):
    """The `[design]` table: how to turn the inputs into runs, and the runs into an interval."""

    #: One of those in `methods/registry.py`.
    method: str = "bayes"
    allocation: Literal["equal", "proportional", "optimal", "random"] = "proportional"
    sampling: Literal["random", "lhs", "sobol", "antithetic"] = "random"
    stratify: Literal["parameters", "mean"] | None = None
    batch_size: Annotated[Whole, Field(ge=2, le=MAX_DRAWS)] | Literal["all"] | None = None
    resampling: Literal["parametric", "nonparametric"] = "parametric"
    #: The most calls of the model in each scenario.
    runs: Annotated[Whole, Field(ge=1, le=MAX_DRAWS)] | None = None
    draws: Whole = Field(default=400, ge=1, le=MAX_DRAWS)
    replications: int | Literal["auto"] = "auto"
    max_replications: Whole = Field(default=64, ge=2, le=MAX_REPLICATIONS)
    precision: Positive | None = None
    max_draws: Whole = Field(default=10_000, ge=2, le=MAX_DRAWS)
    interval: str | None = None
    collect: Collect | None = None

    @property
    def traits(self) -> Traits:
        return METHODS[self.method]

    @field_validator("method")
    @classmethod
    def _registered(cls, name: str) -> str:
        if name not in METHODS:
            raise ValueError(f'there is no method "{name}". {suggest(name, METHODS)}')
        return name

    @field_validator("replications", mode="plain")
    @classmethod
    def _count_or_auto(cls, value: Any) -> Any:
        if value == "auto":
            return value
        if isinstance(value, bool) or not hasattr(value, "__index__"):
            raise ValueError(f'{value!r} is neither a whole number nor "auto"')
        if not 1 <= value <= MAX_REPLICATIONS:
            raise ValueError(f"{value} is not between 1 and {MAX_REPLICATIONS:,}")
        return int(value)


class Method(Design):
    """A `[methods.NAME]` table. Keys that it leaves out come from `[design]`."""

    #: For every input that has data, or for each input by name.
    families: list[str] | dict[str, list[str]] | None = None
    _room: int | None = PrivateAttr(default=None)

    @property
    def room(self) -> int | None:
        """What `runs` leaves for stored runs, once the study has divided it."""
        return self._room

    def with_room(self, room: int, keys: dict[str, Any]) -> "Method":
        divided = self.model_copy(update=keys)
        divided._room = room
        return divided

    @property
    def least_replications(self) -> int:
        assert self.interval is not None
        return INTERVALS[self.interval].least_replications

    @field_validator("families")
    @classmethod
    def _one_spelling(cls, families: Any) -> Any:
        if isinstance(families, dict):
            return {name: FitOptions(families=each).families for name, each in families.items()}
        return FitOptions(families=families).families

    def over(self, design: Design) -> "Method":
        """This method with the design's keys filled in, checked as a whole."""
        inherited = {key: getattr(design, key) for key in design.model_fields_set}
        if "method" in self.model_fields_set and self.method != design.method:
            inherited.pop("interval", None)
        merged = self.model_copy(
            update={k: v for k, v in inherited.items() if k not in self.model_fields_set}
        )
        return merged.model_copy(update={"interval": merged._checked_interval()})

    def _checked_interval(self) -> str:
        interval = choose(self.interval, self.method, method_roles())
        if self.traits.role in SPREAD_ROLES and self.draws < 2:
            raise ValueError(f'the method "{self.method}" needs at least 2 draws')
        if self.traits.role == "point" and self.draws == 1 and self.replications == 1:
            raise ValueError("one run gives no interval: raise draws or replications")
        least = INTERVALS[interval].least_replications
        if self.replications != "auto" and self.replications < least:
            raise ValueError(f'the interval "{interval}" needs at least {least} replications')
        if self.precision is not None and self.max_draws < self.draws:
            raise ValueError(f"max_draws is {self.max_draws}, which is below draws")
        if self.precision is not None and interval != "credible":
            raise ValueError(f'precision applies to the credible interval, not "{interval}"')
        if self.sampling == "antithetic" and self.batch_size not in (None, 2):
            raise ValueError("antithetic draws come in pairs: remove batch_size")
        return interval


class Experiment(Section):
    """The `[experiment]` table."""

    macroreplications: Whole = Field(ge=1, le=MAX_MACROREPLICATIONS)
    #: One number; or by output; or by scenario and then output.
    true_value: float | dict[str, float] | dict[str, dict[str, float]] | None = None
    true_precision: Positive = 0.005
    true_max_runs: Whole = Field(default=100_000, ge=500, le=10 * MAX_DRAWS)
    sweep: dict[str, Any] = {}
