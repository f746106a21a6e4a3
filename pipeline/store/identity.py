"""What a store's runs depend on. A study may add to that, and may not change it."""

import hashlib
import json
import math
from collections.abc import Mapping
from pathlib import Path, PurePath
from typing import Any

import numpy as np

from macrorep.errors import StudyError
from macrorep.pipeline.spec.model_source import named_in_settings
from macrorep.pipeline.spec.study import Study, as_keys
from macrorep.sims.inputs import DataSource, Observations
from macrorep.sims.loading.fingerprint import Fingerprint
from macrorep.sims.loading.model_source import ModelSource

#: These choose among input models or weigh them, and leave each one's draws as they are.
_WEIGHING_KEYS = {"families", "family_priors", "occam", "adequacy", "priors"}
#: These decide what a method's draws are.
_DRAWING_KEYS = ("method", "sampling", "stratify", "batch_size", "resampling")
_LONGEST_LIST = 10_000

#: Sections of facts. A section may come or go with its scenario, method or case.
Identity = dict[str, dict[str, Any]]


def digest(value: Any) -> str:
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()[:16]


def plain(value: Any) -> Any:
    """Strict JSON for any value. What JSON cannot hold is named, with a digest of its content."""
    if isinstance(value, np.ndarray | np.generic) and value.size <= _LONGEST_LIST:
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple | range):
        return [plain(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return str(value)
    if value is None or isinstance(value, str | int | float):
        return value
    if isinstance(value, PurePath):
        return value.as_posix()
    return f"<{type(value).__name__} {Fingerprint(value, Path()).digest[:16]}>"


def unplain(value: Any) -> Any:
    """Infinite numbers as they were before `plain`."""
    if isinstance(value, Mapping):
        return {key: unplain(item) for key, item in value.items()}
    if isinstance(value, list):
        return [unplain(item) for item in value]
    return float(value) if value in ("inf", "-inf") else value


def resolved(study: Study, source: ModelSource) -> dict[str, Any]:
    """The study with its defaults filled in. Observations have their own place in the store."""
    keys = as_keys(study)
    keys.pop("path", None)
    keys.pop("design", None)
    if callable(study.model.use):
        keys["model"]["use"] = source.description
    for table in keys["inputs"].values():
        if not isinstance(table.get("data", ""), str | PurePath):
            table["data"] = "<given in the study>"
    keys["methods"] = {
        name: dict(method) | as_keys(method) for name, method in study.all_methods().items()
    }
    found: dict[str, Any] = plain({"seed": study.seed, "level": study.level, **keys})
    return found


def sizes(study: Study) -> dict[str, Any]:
    """The keys that may change between runs on one store, and that decide which runs it plans."""
    tables = ("seed", "design", "methods", "select", "sensitivity")
    found = {key: value for key, value in as_keys(study).items() if key in tables}
    for name, spec in study.inputs.items():
        for key in sorted(spec.model_fields_set & _WEIGHING_KEYS - {"priors"}):
            found[f"inputs.{name}.{key}"] = getattr(spec, key)
    return found


def _data_digest(observations: Observations) -> str:
    arrivals = observations.arrivals
    arrays = [observations.values, observations.upper, observations.covariate]
    arrays += [arrivals.clock, arrivals.windows] if arrivals else []
    content = hashlib.sha256(json.dumps(observations.labels).encode())
    for array in arrays:
        content.update(b"|" if array is None else np.asarray(array, dtype="<f8").tobytes())
    return f"{len(observations.values)} values with digest {content.hexdigest()[:12]}"


def identity(study: Study, source: ModelSource, data: Mapping[str, Observations]) -> Identity:
    facts: dict[str, Any] = {
        "the seed": study.seed,
        "the model": source.description if source.kind != "command" else "a command",
        "model.outputs": study.model.outputs,
        "the inputs' names": sorted(study.inputs),
    }
    facts |= {f"model.settings.{key}": value for key, value in study.model.settings.items()}
    sections = {"": facts}
    # A file that a setting names may come with a new scenario.
    named = {Path(name).name for name in named_in_settings(study)}
    for name, sha in source.digests.items():
        section = sections.setdefault(f"file {name}", {}) if Path(name).name in named else facts
        section[f"the model's {name}"] = sha[:12]
    for name, spec in study.inputs.items():
        keys = as_keys(spec)
        # The observations count, and not how they were read.
        for key in set(keys) - _WEIGHING_KEYS - set(DataSource.model_fields):
            facts[f"inputs.{name}.{key}"] = keys[key]
        # A new candidate may bring its prior, but an old one's draws depend on the one it had.
        priors = spec.priors or {}
        for family in spec.families or [""]:
            key = f"inputs.{name}.priors" + f".{family}" * bool(family)
            sections[key] = {key: priors.get(family) if family else spec.priors}
        if name in data:
            facts[f'the data of the input "{name}"'] = _data_digest(data[name])
    for name, changes in study.scenarios.items():
        sections[f"scenarios.{name}"] = {f"scenarios.{name}.{k}": v for k, v in changes.items()}
    if not study.scenarios:
        sections |= {f"scenarios.{name}": {} for name in study.all_scenarios()}
    for name, method in study.all_methods().items():
        table = f"methods.{name}" if study.methods else "design"
        sections[f"methods.{name}"] = {
            f"{table}.{key}": getattr(method, key) for key in _DRAWING_KEYS
        }
    found: Identity = plain(sections)
    return found


def without_scenarios(facts: Identity, *, but: set[str]) -> Identity:
    kept = {f"scenarios.{name}" for name in but}
    return {
        section: each
        for section, each in facts.items()
        if not (own := section.rpartition("\n")[2]).startswith("scenarios.") or own in kept
    }


def changes(stored: Identity, now: Identity) -> list[str]:
    """What differs in the sections that both have. A fact shared by many is listed once."""
    found = {}
    for section in stored.keys() & now.keys():
        before, after = (_by_key(each[section], section) for each in (stored, now))
        for key in before.keys() | after.keys():
            old, new = before.get(key, (key, None))[1], after.get(key, (key, None))[1]
            if old != new:
                name = (after.get(key) or before[key])[0]
                found[name] = f"{name} changed from {_shown(old)} to {_shown(new)}"
    return sorted(found.values())


def _by_key(facts: Mapping[str, Any], section: str) -> dict[str, tuple[str, Any]]:
    """A method's keys are the same keys whether `[design]` or `[methods]` gave them."""
    method = section.rpartition("\n")[2].startswith("methods.")
    return {name.rpartition(".")[2] if method else name: (name, v) for name, v in facts.items()}


def _shown(value: Any) -> str:
    return "nothing" if value is None else json.dumps(value, ensure_ascii=False)[:80]


def refusal(store: str, reasons: list[str]) -> StudyError:
    if any("batch_size" in reason for reason in reasons):
        reasons = [*reasons, '(batch_size = "all" follows draws, so it cannot be extended)']
    listed = "\n".join(f"  {reason}" for reason in reasons)
    return StudyError(
        f"{store} holds runs of a different study, which are kept as they are:\n{listed}\n"
        "Undo the change, choose another store, or delete this one."
    )
