"""The cases of an experiment: one study for each combination of its sweep."""

import itertools
import json
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from .errors import StudyError
from .study import BASE, Study

MAX_CASES = 10_000


@dataclass(frozen=True)
class Case:
    #: It goes into every seed, so adding a value to a sweep leaves the other cases as they were.
    name: str
    #: For each swept key, its value's label.
    labels: Mapping[str, Any]
    study: Study


def _axes(
    sweep: Mapping[str, Any], prefix: str = ""
) -> Iterator[tuple[str, list[tuple[Any, Any]]]]:
    """Each swept key with its (label, value) pairs."""
    for name, values in sweep.items():
        key = prefix + name
        if isinstance(values, Mapping) and "." not in name:
            # TOML nests a dotted key that is not in quotes.
            yield from _axes(values, f"{key}.")
        elif isinstance(values, Mapping) and values:
            yield key, list(values.items())
        elif isinstance(values, list | tuple | range) and len(values):
            yield key, [(value, value) for value in values]
        else:
            raise StudyError(
                f'experiment.sweep: "{key}" has {values!r}. Give a list of values, or a table that '
                "names each."
            )


def _text(label: Any) -> str:
    return label if isinstance(label, str) else json.dumps(label, sort_keys=True, default=str)


def cases(study: Study) -> list[Case]:
    assert study.experiment is not None
    axes = dict(_axes(study.experiment.sweep))
    if (count := math.prod(map(len, axes.values()))) > MAX_CASES:
        raise StudyError(f"experiment.sweep makes {count:,} cases, and the limit is {MAX_CASES:,}.")
    found: dict[str, Case] = {}
    for combination in itertools.product(*axes.values()):
        chosen = dict(zip(axes, combination, strict=True))
        labels = {key: chosen[key][0] for key in sorted(chosen)}
        name = ", ".join(f"{key}={_text(label)}" for key, label in labels.items()) or BASE
        if name in found:
            raise StudyError(f'experiment.sweep lists the case "{name}" twice.')
        for key in chosen:
            _check_names(study, key)
        try:
            changed = study.changed({key: value for key, (_, value) in chosen.items()})
        except StudyError as error:
            raise StudyError(f'In the case "{name}" of experiment.sweep: {error}') from None
        found[name] = Case(name, labels, changed)
    return list(found.values())


def _check_names(study: Study, key: str) -> None:
    """A mistyped name would otherwise add an input or a method."""
    table, _, rest = key.partition(".")
    if table not in ("inputs", "methods", "scenarios") or not rest or rest.startswith("*"):
        return
    names = list(getattr(study, table))
    if not any(rest == name or rest.startswith(f"{name}.") for name in names):
        raise StudyError(
            f'experiment.sweep: "{key}" names none of the study\'s {table} ({", ".join(names)}).'
        )
