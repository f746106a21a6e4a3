"""What is wrong with a study file, in words that name the key and the way out."""

import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from pydantic import BaseModel, ValidationError

from macrorep.errors import StudyError
from macrorep.messages import suggest

#: The tables that lead to a key, and then the key.
_KeyPath = tuple[int | str, ...]


def toml_hint(error: tomllib.TOMLDecodeError, text: str) -> str:
    if "\N{NO-BREAK SPACE}" in text:
        return " It has a non-breaking space, as text pasted from a web page may. Retype the space."
    if text.lstrip().startswith("```"):
        return " Remove the lines of backticks that came with it."
    if "Unescaped" in str(error) or "hex value" in str(error):
        return " Write a Windows path with / or in 'single quotes'."
    if "Invalid value" in str(error):
        return ' Text needs "straight quotes", and decimals a point.'
    return ""


def refuse_control_characters(keys: Mapping[str, Any], path: Path) -> None:
    """In TOML, "data\\times.csv" holds a tab, and the missing file would puzzle its author."""
    inputs = keys.get("inputs")
    if not isinstance(inputs, dict):
        return
    for name, table in inputs.items():
        data = table.get("data") if isinstance(table, dict) else None
        if isinstance(data, str) and any(character < " " for character in data):
            raise StudyError(
                f"{path}, [inputs.{name}]: TOML read the backslash in {data!r} as an escape. "
                "Write a Windows path with / or in 'single quotes'."
            )


def _section_at(top: type[BaseModel], location: _KeyPath) -> type[BaseModel] | None:
    """The table that holds the key at this location."""
    section: Any = top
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


def explain(error: ValidationError, top: type[BaseModel], path: Path | None) -> str:
    """All that is wrong with a study, one line for each key. `top` is the study's class."""
    problems: dict[_KeyPath, str] = {}
    for problem in error.errors():
        location = problem["loc"]
        if problem["type"] == "extra_forbidden":
            problems[location] = _placed(location[:-1], _unknown_key(top, location))
        else:
            location = _as_written(top, location)
            problems.setdefault(location, _placed(location, _reason(problem)))
    lines = [_as_sentence(line) for line in problems.values()]
    study = str(path) if path else "The study"
    if len(lines) == 1:
        return f"{study}: {lines[0]}"
    return f"{study} has {len(lines)} problems:\n  " + "\n  ".join(lines)


def _unknown_key(top: type[BaseModel], location: _KeyPath) -> str:
    text = f'unknown key "{location[-1]}".'
    section = _section_at(top, location)
    if section is None:
        return text
    valid = [key for key in section.model_fields if key != "path"]
    return f"{text} {suggest(str(location[-1]), valid)}"


def _as_written(top: type[BaseModel], reported: _KeyPath) -> _KeyPath:
    """Pydantic reports each member of a union apart, under names that are not keys."""
    location = reported
    while location and _section_at(top, location) is None:
        location = location[:-1]
    if location[-1:] in [("inputs",), ("methods",)]:
        return reported[: len(location) + 1]
    return location


def _as_sentence(line: str) -> str:
    line = line.strip().rstrip(".")
    return line if line.endswith("?") else f"{line}."


def _placed(location: _KeyPath, text: str) -> str:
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
