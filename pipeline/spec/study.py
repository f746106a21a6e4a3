"""A study: what to simulate, from which data, by which methods."""

import os
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import BaseModel, Field, ValidationError, field_validator, model_validator

from macrorep.errors import StudyError
from macrorep.messages import suggest
from macrorep.sims.inputs import DataSource, read_text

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

    `model` may be a function, and an input may be an array of observations.
    """

    seed: Whole = Field(default=0, ge=0)
    level: float = Field(default=0.9, gt=0, lt=1)
    model: Model
    inputs: dict[Name, Input]
    design: Design = Design()
    scenarios: dict[Name, dict[str, Any]] = {}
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
            raise StudyError(_explain(error, keys.get("path"))) from None

    @classmethod
    def load(cls, path: str | Path) -> "Study":
        """Read a TOML study file."""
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
            keys = tomllib.loads(text)
        except tomllib.TOMLDecodeError as error:
            raise StudyError(
                f"{path} is not valid TOML: {error}.{_toml_hint(error, text)}"
            ) from None
        if "path" in keys:
            raise StudyError(f'{path}: unknown key "path".')
        _refuse_control_characters(keys, path)
        return cls(**keys, path=path)

    @property
    def folder(self) -> Path:
        return self.path.parent if self.path else Path()

    def changed(self, changes: Mapping[str, Any]) -> "Study":
        """A copy with some keys replaced, such as {"design.draws": 50}. A * means every name."""
        keys = as_keys(self)
        for key, value in changes.items():
            _assign(keys, key, value, whole=key)
        return Study(**keys)

    def all_methods(self) -> dict[str, Method]:
        """Each method with `[design]` filled in; the design alone if no method is named."""
        methods = self.methods or {self.design.method: Method()}
        return {name: method.over(self.design) for name, method in methods.items()}

    def all_scenarios(self) -> dict[str, dict[str, Any]]:
        """Each scenario's full settings."""
        scenarios = self.scenarios or {BASE: {}}
        return {name: self.model.settings | changes for name, changes in scenarios.items()}

    @field_validator("model", mode="before")
    @classmethod
    def _model_alone(cls, value: Any) -> Any:
        return {"use": value} if callable(value) or isinstance(value, str) else value

    @field_validator("inputs", mode="before")
    @classmethod
    def _data_alone(cls, inputs: Any) -> Any:
        if not isinstance(inputs, Mapping):
            return inputs
        if not inputs:
            raise ValueError("name at least one input")
        return {
            name: value if isinstance(value, Mapping | Input) else {"data": value}
            for name, value in inputs.items()
        }

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if "rng" in self.inputs:
            raise ValueError('[inputs.rng]: "rng" is the model\'s own generator. Rename the input')
        for name, spec in self.inputs.items():
            if self.experiment is None and spec.truth is not None:
                raise ValueError(f"[inputs.{name}]: truth needs an [experiment] table")
            if self.experiment is not None and spec.data is not None:
                raise ValueError(
                    f"[inputs.{name}]: an experiment generates its data. Give truth and n"
                )
        for name, method in (self.methods or {"": Method()}).items():
            try:
                self._check_method(method.over(self.design))
            except ValueError as error:
                raise ValueError(f"[{f'methods.{name}' if name else 'design'}]: {error}") from None
        return self

    def _check_method(self, method: Method) -> None:
        fitted = [name for name, spec in self.inputs.items() if spec.fixed is None]
        for name in method.families if isinstance(method.families, dict) else ():
            if name not in fitted:
                raise ValueError(f'families: no input "{name}" is fitted. {suggest(name, fitted)}')
        if method.collect and any(self.inputs[name].truth is None for name in fitted):
            raise ValueError("collect is for experiments, where every input has a truth to observe")
        each = method.max_replications if method.replications == "auto" else method.replications
        runs = method.draws * each * max(1, len(self.scenarios))
        runs *= self.experiment.macroreplications if self.experiment else 1
        if runs > MAX_RUNS:
            raise ValueError(f"that is up to {runs:,} runs, and the limit is {MAX_RUNS:,}")


def as_keys(value: Any) -> Any:
    """The keys that were given, as nested dictionaries. Arrays and functions stay as they are."""
    if isinstance(value, BaseModel):
        given = [key for key in type(value).model_fields if key in value.model_fields_set]
        return {key: as_keys(getattr(value, key)) for key in given}
    if isinstance(value, dict):
        return {key: as_keys(item) for key, item in value.items()}
    return value


def _assign(table: dict[str, Any], key: str, value: Any, *, whole: str) -> None:
    # Names may hold dots, so try the ones that exist before splitting.
    known = [name for name in table if key.startswith(f"{name}.")]
    head = max(known, key=len) if known else key if key in table else key.partition(".")[0]
    rest = key[len(head) + 1 :]
    # A fixed input has nothing but its distribution to change.
    wanted = [n for n, v in table.items() if not (isinstance(v, dict) and set(v) == {"fixed"})]
    if head == "*" and not wanted:
        raise StudyError(f'Cannot set "{whole}": there is nothing for * to stand for.')
    for name in wanted if head == "*" else [head]:
        if not rest:
            table[name] = as_keys(value)
        elif isinstance(inner := table.setdefault(name, {}), dict):
            _assign(inner, rest, value, whole=whole)
        else:
            raise StudyError(f'Cannot set "{whole}": {name} is not a table.')


def _toml_hint(error: tomllib.TOMLDecodeError, text: str) -> str:
    if "\N{NO-BREAK SPACE}" in text:
        return " It has a non-breaking space, as text pasted from a web page may. Retype the space."
    if "Unescaped" in str(error) or "hex value" in str(error):
        return " Write a Windows path with / or in 'single quotes'."
    if "Invalid value" in str(error):
        return ' Text needs "straight quotes", and decimals a point.'
    return ""


def _refuse_control_characters(keys: Mapping[str, Any], path: Path) -> None:
    """In TOML, "data\\times.csv" holds a tab, and the missing file would puzzle its author."""
    for name, table in keys["inputs"].items() if isinstance(keys.get("inputs"), dict) else ():
        data = table.get("data") if isinstance(table, dict) else None
        if isinstance(data, str) and any(character < " " for character in data):
            raise StudyError(
                f"{path}, [inputs.{name}]: TOML read the backslash in {data!r} as an escape. "
                "Write a Windows path with / or in 'single quotes'."
            )


def _section_at(location: tuple[int | str, ...]) -> type[BaseModel] | None:
    """The table that holds the key at this location."""
    section: Any = Study
    for step in location[:-1]:
        if isinstance(section, type) and issubclass(section, BaseModel):
            if step not in section.model_fields:
                return None
            section = section.model_fields[step].annotation
        else:
            section = getattr(section, "__args__", (None,))[-1]
        options = getattr(section, "__args__", ())
        if type(None) in options:
            section = next(iter(options))
    return section if isinstance(section, type) and issubclass(section, BaseModel) else None


def _explain(error: ValidationError, path: Path | None) -> str:
    """All that is wrong with a study, one line for each key."""
    problems: dict[tuple[int | str, ...], str] = {}
    for problem in error.errors():
        location, kind = problem["loc"], problem["type"]
        if kind == "extra_forbidden":
            section = _section_at(location)
            valid = [key for key in section.model_fields if key != "path"] if section else []
            text = (
                f'unknown key "{location[-1]}". {suggest(str(location[-1]), valid) * bool(valid)}'
            )
            problems[location] = _placed(location[:-1], text)
            continue
        # Pydantic reports each arm of a union apart, under names that are not keys.
        while location and _section_at(location) is None:
            location = location[:-1]
        if len(problem["loc"]) > len(location) and location[-1:] in [("inputs",), ("methods",)]:
            location = problem["loc"][: len(location) + 1]
        problems.setdefault(location, _placed(location, _reason(problem)))
    lines = [
        line.strip().rstrip(".") + "." * (line.strip()[-1] != "?") for line in problems.values()
    ]
    place = str(path) if path else "The study"
    if len(lines) == 1:
        return f"{place}: {lines[0]}"
    return f"{place} has {len(lines)} problems:\n  " + "\n  ".join(lines)


def _placed(location: tuple[int | str, ...], text: str) -> str:
    return f"{'.'.join(map(str, location))}: {text}" if location else text


def _reason(problem: Mapping[str, Any]) -> str:
    value, message = problem["input"], str(problem["msg"])
    if problem["type"] == "missing":
        return "this is required"
    if problem["type"] == "value_error":
        return message.removeprefix("Value error, ")
    message = message.replace("Input should", "it should")
    if problem["type"] in ("model_type", "dict_type"):
        message = "it should be a table"
    return f"{repr(value)[:60]} is not valid: {message}"


def reading_keys(spec: Input) -> DataSource:
    """The part of an input's table that says how to read its data."""
    given = spec.model_fields_set & set(DataSource.model_fields)
    return DataSource(**{key: getattr(spec, key) for key in given})


def as_study(study: "Study | str | os.PathLike[str]") -> Study:
    return study if isinstance(study, Study) else Study.load(os.fspath(study))
