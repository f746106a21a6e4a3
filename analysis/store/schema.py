"""The attributes of a store's groups. Everything that writes or reads one goes through here.

A field with a default may be absent, from an older store or from one that was stopped early.
`docs/reference/store.md` describes the same format for people.
"""

from collections.abc import Mapping
from enum import StrEnum
from functools import cached_property
from typing import Any, ClassVar, Final, Literal, Protocol, Self

from pydantic import ValidationError

from macrorep.analysis.stats.strata import RELEASED_METHOD_ROLES, Role
from macrorep.errors import StudyError
from macrorep.messages import command

from .fit_report import FitReport
from .records import Record, WithWarnings

FORMAT: Final = "macrorep"
FORMAT_VERSION = 2


class Kind(StrEnum):
    STUDY = "study"
    EXPERIMENT = "experiment"
    SELECTION = "selection"
    SENSITIVITY = "sensitivity"


class Holds(StrEnum):
    """What a group is. The first three are the folders under the root, and are named so too."""

    INPUTS = "inputs"
    METHODS = "methods"
    CASES = "cases"
    METHOD = "method"
    PART = "part"
    CASE = "case"
    ARM = "macroreplications"


FOLDERS = (Holds.INPUTS, Holds.METHODS, Holds.CASES)


class Group(Protocol):
    """A `Node`, or a node of an xarray tree."""

    @property
    def path(self) -> str: ...
    @property
    def attrs(self) -> Mapping[Any, Any]: ...


class WritableGroup(Group, Protocol):
    def update(self, **attrs: Any) -> None: ...


class Attributes(Record):
    """All the attributes of one kind of group."""

    #: The value of the attribute `holds`, by which the group's kind is known.
    HOLDS: ClassVar[Holds | None] = None

    @classmethod
    def read(cls, group: Group) -> Self:
        try:
            return cls.model_validate(group.attrs)
        except ValidationError as error:
            key = ".".join(map(str, error.errors()[0]["loc"]))
            raise StudyError(
                f'The store is damaged: the attribute "{key}" of /{group.path.strip("/")} is '
                f"missing or not valid. {command('verify')} lists the damage."
            ) from None

    @classmethod
    def read_if_there(cls, group: Group | None) -> Self | None:
        """None if a partial store has not got as far as this group."""
        return cls.read(group) if group is not None and group.attrs else None

    def write(self, group: WritableGroup) -> None:
        """Create the group if need be. Fields that were not given keep their stored values."""
        marker = {"holds": self.HOLDS} if self.HOLDS else {}
        group.update(**marker, **self.to_json())

    @classmethod
    def change(cls, group: WritableGroup, **fields: Any) -> None:
        """Set some fields of a group that exists."""
        changed = cls.read(group).changed(**fields).to_json()
        group.update(**{name: changed[name] for name in fields})


def holds(group: Group) -> Holds | None:
    """None for the root, for an input's group, and for a group that is not there yet."""
    return next((each for each in Holds if each == group.attrs.get("holds")), None)


def is_ours(attrs: Mapping[str, Any]) -> bool:
    """Whether macrorep wrote a group below the root. Only an input's group has no `holds`."""
    return attrs.get("holds") in list(Holds) or {"fit", "kept"} <= attrs.keys()


def write_folder(group: WritableGroup, folder: Holds) -> None:
    """Create one of the `FOLDERS`, which have no other attribute."""
    group.update(holds=folder)


def data_fact(name: str) -> str:
    """The identity's key for an input's observations. Stores hold it, so it cannot be reworded."""
    return f'the data of the input "{name}"'


class ModelRecord(Record):
    description: str
    hash: str
    #: Each file's SHA-256.
    files: dict[str, str]


class ModelPart(Record):
    """A file, a function or a command of the model."""

    #: A digest that comments, docstrings and line ends do not change.
    meaning: str
    #: None for data, and where the code is not kept.
    code: str | None


class ModelEdit(Record):
    """A change to the model that was accepted, so that the runs before it were kept."""

    #: When, in ISO 8601.
    accepted: str
    names: list[str]
    hash_before: str
    hash_after: str
    diff: list[str]


class Place(Record):
    """Where an output lies in its table."""

    table: str
    labels: tuple[str, ...]
    #: What each label is, such as "hour"; empty where the model does not say.
    label_names: tuple[str, ...]
    #: Where a lone label lies along a curve. None for a label that is only a name.
    position: float | None


class GridFactor(Record):
    #: As in `[grid]`, and a shorter name for people.
    key: str
    label: str
    changes_input: bool
    #: Each level's value if that is a number, text or truth value, and otherwise its name.
    levels: list[bool | int | float | str]
    #: Each level as text: alone, as "x1.2", and as part of a scenario's name.
    marks: list[str]
    phrases: list[str]

    @property
    def is_numeric(self) -> bool:
        return not any(isinstance(level, bool | str) for level in self.levels)

    @property
    def order(self) -> list[int]:
        """The levels' positions: numbers in rising order, and others as they were listed."""
        positions = list(range(len(self.levels)))
        return sorted(positions, key=self.levels.__getitem__) if self.is_numeric else positions


class GridRecord(Record):
    factors: list[GridFactor]
    #: For each of the grid's scenarios, the position of its level in each factor.
    cells: dict[str, list[int]]


class RootAttributes(Attributes, WithWarnings):
    format: Literal["macrorep"]
    format_version: int
    kind: Kind
    #: The writer's marker that it reached the end. Readers ask `StoreView.complete`.
    complete: bool = False
    level: float
    #: The study's own keys, with its methods filled in.
    study: dict[str, Any]
    #: The keys that decide which runs are planned, as they were given.
    sizes: dict[str, Any]
    #: Relative to a local store; None for a study that was built in Python.
    study_file: str | None
    #: The name of the folder that held that file, which a relative path may lack.
    study_folder: str | None = None
    model: ModelRecord
    #: By the digest that the identity has for each.
    model_parts: dict[str, ModelPart] = {}
    #: Files that the model has been seen to write, which are therefore no part of it.
    model_writes: list[str] = []
    model_edits: list[ModelEdit] = []
    #: What the runs depend on, by section.
    identity: dict[str, dict[str, Any]]
    #: Package versions, for each set that has written the store.
    software: list[dict[str, str]]
    #: For each value of the key `method`: the role of its main draws.
    method_roles: dict[str, Role] = RELEASED_METHOD_ROLES
    scenarios: list[str] = []
    grid: GridRecord | None = None
    #: Names, each with its group's name. An experiment has only cases, and the others have none.
    inputs: dict[str, str] = {}
    methods: dict[str, str] = {}
    cases: dict[str, str] = {}
    #: Those of an experiment's present arms.
    signatures: list[str] = []
    #: What the runs showed of the model. `used_inputs` is None until one has finished.
    used_inputs: list[str] | None = None
    repeatable: bool = True
    reseeds: bool = False
    #: For each output that is a cell of a table.
    output_places: dict[str, Place] = {}
    #: The fields of its results that were left out, and those that were turned into seconds.
    text_fields: list[str] = []
    durations: list[str] = []
    #: What a trial for the usual mistakes found, for each model and set of scenarios that has run.
    trials: dict[str, WithWarnings] = {}

    def groups_in(self, folder: Holds) -> list[str]:
        """The names of the groups that the present study has in one of the `FOLDERS`."""
        names = {Holds.INPUTS: self.inputs, Holds.METHODS: self.methods, Holds.CASES: self.cases}
        return list(names[folder].values())


class ControlMean(Record):
    """A stored column, held within `low` and `high` and raised to `power` (0: the logarithm)."""

    power: int
    low: float
    high: float
    #: Independent estimates of its posterior mean.
    means: list[float]
    sd: float


class InputRecord(Record):
    #: The number of observations.
    n: int
    #: For arrivals of which more are best asked for in days, the days in hand.
    days: int | None = None
    #: The families that are simulated, with their probabilities.
    kept: dict[str, float]
    #: By family, then by column. Only a study stores them.
    control_means: dict[str, dict[str, ControlMean]] = {}


class InputAttributes(Attributes, InputRecord):
    name: str
    #: All of the JSON that `fit` prints.
    fit: dict[str, Any]
    labels: list[str] | None = None

    @cached_property
    def report(self) -> FitReport:
        return FitReport.model_validate(self.fit)


def column_prefix(position: int) -> str:
    """What the names of one column's arrays and dimensions begin with, in its input's group."""
    return f"column_{position}_"


class PartRecord(Record):
    """One part of a plan. Its arrays may hold more than this."""

    name: str
    role: Role
    probability: float
    draws: int
    replications: int
    #: None for all of them.
    scenarios: list[str] | None
    #: For each input, the families that the array `family` counts along.
    families: dict[str, list[str]]
    #: Whether the planner found the replications of a draw to be all the same, and so made one.
    formula: bool = False

    def runs(self, scenarios: int) -> int:
        """How many runs it asks for, in a study with so many scenarios."""
        return self.draws * self.replications * len(self.scenarios or range(scenarios))


class StudyPartRecord(PartRecord):
    group: str


class WithOutputs(Attributes):
    #: How many outputs the first run had, where later runs may add to them. It decides how much
    #: room the chunks have. None where they have no more than they need.
    first_outputs: int | None = None


class MethodAttributes(WithOutputs):
    HOLDS = Holds.METHOD

    name: str
    method: str
    interval: str
    outputs: list[str] = []
    parts: list[StudyPartRecord] = []
    #: One of the records in `notes.py`.
    notes: dict[str, Any] = {}
    complete: bool = False


class PartAttributes(WithOutputs):
    HOLDS = Holds.PART

    name: str
    #: Along the arrays' first axis. Some may have left the study.
    scenarios: list[str]
    outputs: list[str]
    families: dict[str, list[str]]
    #: The input and the name of each column of the array `parameters`.
    parameters: list[tuple[str, str]]


class CaseAttributes(Attributes):
    HOLDS = Holds.CASE

    name: str
    #: For each swept key, its value's label.
    labels: dict[str, Any]
    level: float
    scenarios: list[str]
    macroreplications: int
    methods: dict[str, str]
    #: The group of the true value; None where the study gives `true_value`.
    truth: str | None
    random_truth: bool
    true_value: float | dict[str, float] | dict[str, dict[str, float]] | None


class ArmAttributes(WithOutputs):
    """One method in one case. `method` and `interval` are None in the true value's group."""

    HOLDS = Holds.ARM

    name: str
    method: str | None
    interval: str | None
    macroreplications: int
    #: A macroreplication is finished when its plan has this signature.
    signature: str
    #: Along the arrays' scenario axis, and those of them that the study still has.
    scenarios: list[str]
    active_scenarios: list[str]
    outputs: list[str]
    inputs: list[str]


class ArmPartRecord(PartRecord):
    #: What the array `part` holds at this part's draws.
    id: int
    #: For each input, the names along the dimension `parameter`.
    parameters: dict[str, list[str]]


class MacroreplicationRecord(Record):
    """One entry of an arm's array `plan`."""

    signature: str
    parts: list[ArmPartRecord]
    #: One of the records in `notes.py`.
    notes: dict[str, Any]
    inputs: dict[str, InputRecord]
