"""A study: what to simulate, from which data, by which methods."""

import os
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Self, TypeAlias

from pydantic import BaseModel, Field, ValidationError, field_validator, model_validator

from macrorep.errors import StudyError
from macrorep.messages import suggest
from macrorep.sims.inputs import read_text

from .budget import unstored_calls, within_budget
from .dependence import check_dependence
from .editions import LATEST_EDITION, Edition
from .explain import explain, refuse_control_characters, toml_hint
from .nesting import MAX_DEPTH, parse_toml, too_deep
from .scenarios.grid import Grid, expand_grid
from .scenarios.input_changes import INPUTS, is_change, nested, read_changes
from .scenarios.target_table import Target
from .select_table import Select
from .sensitivity_table import Sensitivity
from .tables import Design, Experiment, Input, Method, Model, Section, Whole

#: The name of the only scenario, or case, of a study that names none.
BASE = "base"
MAX_RUNS = 10**11
MAX_STUDY_FILE_BYTES = 20_000_000

Name = Annotated[str, Field(min_length=1)]


class Study(Section):
    """The Python equivalent of a study file, with the same keys.

    A study cannot be changed once it is made; `changed` gives a copy with other keys.

    Parameters
    ----------
    model : function, str or dict
        The model, its name, or the whole `[model]` table.
    inputs : dict, optional
        For each input: an array of observations, a data file, or its `[inputs.NAME]` table.
        Without any, the study is plain replications of the model.
    seed : int, default 0
        Every random number follows from it.
    level : float, default 0.9
        The intervals' probability.
    defaults : {1, 2}, optional
        The edition of the defaults; 1 is release 0.1's. If it is left out, a new store takes the
        latest, and one that is resumed keeps its own.
    design, scenarios, grid, target, methods, experiment, select, sensitivity : dict, optional
        The tables of the same names.
    path : path, optional
        The study's file. Other paths are relative to its folder.

    Raises
    ------
    StudyError
        With one line for each key that is not valid.

    Examples
    --------
    >>> def simulate(inputs):
    ...     return inputs.service.sample(10).mean()
    >>> study = macrorep.Study(
    ...     model=simulate, inputs={"service": "service.csv"}, design={"draws": 50}
    ... )
    >>> study.design.draws
    50
    """

    seed: Whole = Field(default=0, ge=0)
    level: float = Field(default=0.9, gt=0, lt=1)
    defaults: Edition | None = None
    model: Model
    inputs: dict[Name, Input] = {}
    design: Design = Design()
    scenarios: dict[Name, dict[str, Any]] = {}
    grid: dict[Name, Any] = {}
    target: Target | None = None
    methods: dict[Name, Method] = {}
    experiment: Experiment | None = None
    select: Select | None = None
    sensitivity: Sensitivity | None = None
    #: The file that this study came from. Paths are relative to its folder.
    path: Path | None = None

    def __init__(self, /, **keys: Any) -> None:
        try:
            super().__init__(**keys)
        except ValidationError as error:
            raise StudyError(explain(error, Study, keys.get("path"))) from None

    @classmethod
    def load(cls, path: str | Path) -> "Study":
        """Read a study file.

        Parameters
        ----------
        path : str or path
            A TOML file.

        Returns
        -------
        Study
            Its keys are checked. Its data and its model are not read yet.

        Examples
        --------
        >>> list(macrorep.Study.load("study.toml").inputs)
        ['service']
        """
        path = Path(path)
        if not path.is_file():
            raise StudyError(f"{path}: there is no such study file.")
        if path.stat().st_size > MAX_STUDY_FILE_BYTES:
            raise StudyError(
                f"{path} is over {MAX_STUDY_FILE_BYTES // 10**6} MB, the limit for a study file. "
                "Keep observations in a data file."
            )
        text = read_text(path)
        try:
            keys = parse_toml(text, str(path))
        except tomllib.TOMLDecodeError as error:
            raise StudyError(
                f"{path} is not valid TOML: {error}.{toml_hint(error, text)}"
            ) from None
        if "path" in keys:
            raise StudyError(f'{path}: unknown key "path".')
        refuse_control_characters(keys, path)
        return cls(**keys, path=path)

    @property
    def folder(self) -> Path:
        """The folder that the study's paths are relative to."""
        return self.path.parent if self.path else Path()

    @property
    def edition(self) -> Edition:
        """The edition of the defaults that it runs under in a new store."""
        return self.defaults or LATEST_EDITION

    def changed(self, changes: Mapping[str, Any]) -> "Study":
        """Make a copy with some keys replaced.

        Parameters
        ----------
        changes : dict
            New values by dotted key. A * stands for every name, as in "inputs.*.n".

        Returns
        -------
        Study
            The copy, checked as a new study is.

        Examples
        --------
        >>> macrorep.Study.load("study.toml").changed({"design.draws": 50}).design.draws
        50
        """
        keys = given_keys(self)
        for key, value in changes.items():
            if key.count(".") > MAX_DEPTH:
                raise too_deep(f'The key "{key[:40]}..."')
            _assign(keys, key, value, whole=key)
        return Study(**keys)

    def all_methods(self) -> dict[str, Method]:
        """Give each method's keys, with those of `[design]` filled in.

        Returns
        -------
        dict
            By the method's name. A study that names no method has one, which is its design.

        Examples
        --------
        >>> macrorep.Study.load("study.toml").all_methods()["bayes"].draws
        40
        """
        methods = self.methods or {self.design.method: Method()}
        return {name: self._filled_in(method) for name, method in methods.items()}

    def _filled_in(self, method: Method) -> Method:
        given = self.design.model_fields_set | method.model_fields_set
        merged = method.over(self.design)
        # With no inputs there is nothing to draw, so `replications` alone counts the runs.
        if not self.inputs and "draws" not in given and merged.replications not in ("auto", 1):
            merged = merged.model_copy(update={"draws": 1})
        if merged.runs is not None:
            unstored = unstored_calls(
                self.model, scenarios=len(own_keys(self)), in_experiment=self.experiment is not None
            )
            uncertain = any(spec.fixed is None for spec in self.inputs.values())
            merged = within_budget(merged, unstored=unstored, has_uncertain_inputs=uncertain)
        if merged.batch_size == "all":
            merged = merged.model_copy(update={"batch_size": merged.draws})
        return merged

    def all_scenarios(self) -> dict[str, dict[str, Any]]:
        """Give each scenario's settings, with those of `[model]` filled in.

        Returns
        -------
        dict
            By the scenario's name: those of `[scenarios]`, and then those of `[grid]`. A study with
            neither has one, called "base". Changes to inputs are under the key "inputs".

        Examples
        --------
        >>> list(macrorep.Study.load("study.toml").all_scenarios())
        ['one', 'two']
        """
        return {name: self.model.settings | own for name, own in own_keys(self).items()}

    @field_validator("model", mode="before")
    @classmethod
    def _model_alone(cls, value: Any) -> Any:
        return {"use": value} if callable(value) or isinstance(value, str) else value

    @field_validator("inputs", mode="before")
    @classmethod
    def _data_alone(cls, inputs: Any) -> Any:
        if not isinstance(inputs, Mapping):
            return inputs
        return {
            name: value if isinstance(value, Mapping | Input) else {"data": value}
            for name, value in inputs.items()
        }

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if "rng" in self.inputs:
            raise ValueError('[inputs.rng]: "rng" is the model\'s own generator. Rename the input')
        if self.experiment is not None and not self.inputs:
            raise ValueError("an experiment generates data for its inputs. Name at least one")
        for name, spec in self.inputs.items():
            if self.experiment is None and spec.truth is not None:
                raise ValueError(f"[inputs.{name}]: truth needs an [experiment] table")
            if self.experiment is not None and spec.data is not None:
                raise ValueError(
                    f"[inputs.{name}]: an experiment generates its data. Give truth and n"
                )
        self._check_scenarios()
        for name, method in (self.methods or {"": Method()}).items():
            try:
                self._check_method(self._filled_in(method))
            except ValueError as error:
                raise ValueError(f"[{method_table(self, name)}]: {error}") from None
        return self

    def _check_scenarios(self) -> None:
        for name, keys in own_keys(self).items():
            if INPUTS not in self.model.settings and is_change(keys.get(INPUTS), self.inputs):
                read_changes(keys[INPUTS], self.inputs, name)
        if self.target is not None and self.target.choose is not None:
            grid = grid_of(self)
            factors = [factor.key for factor in grid.record.factors] if grid else []
            if (choose := self.target.choose) not in factors:
                advice = suggest(choose, factors)
                raise ValueError(f'target.choose: [grid] has no factor "{choose}". {advice}')

    def _check_method(self, method: Method) -> None:
        fitted = [name for name, spec in self.inputs.items() if spec.fixed is None]
        for name in method.families if isinstance(method.families, dict) else ():
            if name not in fitted:
                raise ValueError(f'families: no input "{name}" is fitted. {suggest(name, fitted)}')
        check_dependence(self.inputs, method, is_command=self.model.command is not None)
        if method.collect and any(self.inputs[name].truth is None for name in fitted):
            raise ValueError("collect is for experiments, where every input has a truth to observe")
        each = method.max_replications if method.replications == "auto" else method.replications
        runs = (method.runs or method.draws * each) * len(own_keys(self))
        runs *= self.experiment.macroreplications if self.experiment else 1
        if runs > MAX_RUNS:
            raise ValueError(f"that is up to {runs:,} runs, and the limit is {MAX_RUNS:,}")


def grid_of(study: Study) -> Grid | None:
    return expand_grid(study.grid, study.inputs) if study.grid else None


def own_keys(study: Study) -> dict[str, dict[str, Any]]:
    """Each scenario's keys, without those of `[model]`."""
    found = {name: nested(keys, study.inputs) for name, keys in study.scenarios.items()}
    if grid := grid_of(study):
        if twice := found.keys() & grid.scenarios.keys():
            raise StudyError(f'[scenarios] and [grid] both make "{min(twice)}". Rename the first.')
        found |= grid.scenarios
    return found or {BASE: {}}


def method_table(study: Study, name: str) -> str:
    """The table in which the user wrote a method's keys."""
    return f"methods.{name}" if study.methods else "design"


def given_keys(value: Any) -> Any:
    """The keys that were given, as nested dictionaries. Arrays and functions stay as they are."""
    if isinstance(value, BaseModel):
        given = [key for key in type(value).model_fields if key in value.model_fields_set]
        return {key: given_keys(getattr(value, key)) for key in given}
    if isinstance(value, dict):
        return {key: given_keys(item) for key, item in value.items()}
    return value


def _assign(table: dict[str, Any], key: str, value: Any, *, whole: str) -> None:
    # Names may hold dots, so try the ones that exist before splitting.
    known = [name for name in table if key.startswith(f"{name}.")]
    if known:
        head = max(known, key=len)
    elif key in table:
        head = key
    else:
        head = key.partition(".")[0]
    rest = key[len(head) + 1 :]
    # A fixed input has nothing but its distribution to change.
    wanted = [n for n, v in table.items() if not (isinstance(v, dict) and set(v) == {"fixed"})]
    if head == "*" and not wanted:
        raise StudyError(f'Cannot set "{whole}": there is nothing for * to stand for.')
    for name in wanted if head == "*" else [head]:
        if not rest:
            table[name] = given_keys(value)
        elif isinstance(inner := table.setdefault(name, {}), dict):
            _assign(inner, rest, value, whole=whole)
        else:
            raise StudyError(f'Cannot set "{whole}": {name} is not a table.')


#: What every function that runs a study takes: a study, or the path of its file.
StudyLike: TypeAlias = Study | str | os.PathLike[str]


def as_study(study: StudyLike) -> Study:
    return study if isinstance(study, Study) else Study.load(os.fspath(study))
