"""What a store's runs depend on. A study may add to that, and may not change it.

Stores hold every key and digest that is made here. Rewording one makes every stored study refuse
to resume, so none may change.
"""

import hashlib
import json
from collections.abc import Mapping
from pathlib import Path, PurePath
from typing import Any

import numpy as np

from macrorep.analysis.store.schema import Kind, data_fact
from macrorep.pipeline.spec.cases import Case
from macrorep.pipeline.spec.editions import FIRST_EDITION
from macrorep.pipeline.spec.model_source import named_in_settings
from macrorep.pipeline.spec.plain import digest, plain
from macrorep.pipeline.spec.select_table import Select
from macrorep.pipeline.spec.sensitivity_table import Sensitivity
from macrorep.pipeline.spec.study import Study, given_keys, method_table, own_keys
from macrorep.sims.inputs import DataSource, Observations
from macrorep.sims.loading.model_source import ModelSource

#: Sections of facts. A section may come or go with its scenario, method or case.
Identity = dict[str, dict[str, Any]]

#: The section that every study has.
COMMON = ""
SEED = "the seed"
MODEL = "the model"
MODEL_OUTPUTS = "model.outputs"
MODEL_FILE = "the model's {name}"
DIGEST_LENGTH = 12
INPUT_NAMES = "the inputs' names"
#: The values of `MODEL` for a program, and of an input's `data_fact`.
A_COMMAND = "a command"
DATA_DIGEST = "{count} values with digest {digest}"
#: Each of these starts the names of sections.
FILE_SECTION = "file "
SCENARIO_SECTION = "scenarios."
METHOD_SECTION = "methods."
#: In an experiment, it stands between a case's name and the name of each of its sections.
CASE_SEPARATOR = "\n"
#: In the stored study, it stands for observations that were not in a file.
DATA_IN_STUDY = "<given in the study>"

#: These choose among input models or weigh them, and leave each one's draws as they are.
WEIGHING_KEYS = {"families", "family_priors", "occam", "adequacy", "tail"}
#: These decide what a method's draws are.
_DRAWING_KEYS = ("method", "sampling", "stratify", "batch_size", "resampling")


def identity_of(
    study: Study, source: ModelSource, data: Mapping[str, Observations], kind: Kind = Kind.STUDY
) -> Identity:
    """Of any store but an experiment's."""
    common: dict[str, Any] = {
        SEED: study.seed,
        MODEL: A_COMMAND if source.kind == "command" else source.description,
        MODEL_OUTPUTS: study.model.outputs,
        INPUT_NAMES: sorted(study.inputs),
    }
    common |= {f"model.settings.{key}": value for key, value in study.model.settings.items()}
    sections = {COMMON: common}

    # A file that a setting names may come with a new scenario, so it has a section of its own.
    named = {Path(name).name for name in named_in_settings(study)}
    for name, sha in source.digests.items():
        section = FILE_SECTION + name if Path(name).name in named else COMMON
        sections.setdefault(section, {})[MODEL_FILE.format(name=name)] = sha[:DIGEST_LENGTH]

    common |= {data_fact(name): _data_digest(each) for name, each in data.items()}
    for name, spec in study.inputs.items():
        keys = given_keys(spec)
        # The observations count, and not how they were read.
        if spec.population_source():
            del keys["truth"]
        counted = set(keys) - {*WEIGHING_KEYS, "priors", *DataSource.model_fields}
        if spec.is_dependent:
            # Each of its draws picks the marginals' families, so their weights decide the draws.
            counted |= keys.keys() & {*WEIGHING_KEYS, "priors", "columns", "autocorrelated"}
        if (population := spec.population_source()) and population.autocorrelated:
            common[f"inputs.{name}.truth.autocorrelated"] = True
        for key in counted:
            common[f"inputs.{name}.{key}"] = keys[key]
        # A new candidate may bring its prior, but an old one's draws depend on the one it had.
        table = f"inputs.{name}.priors"
        if spec.families:
            priors = {f"{table}.{each}": (spec.priors or {}).get(each) for each in spec.families}
        else:
            priors = {table: spec.priors}
        sections |= {key: {key: prior} for key, prior in priors.items()}

    for name, settings in own_keys(study).items():
        section = SCENARIO_SECTION + name
        sections[section] = {f"{section}.{key}": value for key, value in settings.items()}
    for name, method in study.all_methods().items():
        table = method_table(study, name)
        sections[METHOD_SECTION + name] = {
            f"{table}.{key}": getattr(method, key) for key in _DRAWING_KEYS
        }
    if kind == Kind.SELECTION:
        sections[kind] = {"select.random_numbers": (study.select or Select()).random_numbers}
    if kind == Kind.SENSITIVITY:
        sections[kind] = _sensitivity_facts(study)
    found: Identity = plain(sections)
    return found


def model_digests(facts: Mapping[str, Any]) -> dict[str, str]:
    """Those in one section, by the name of the file, function or command."""
    start = MODEL_FILE.format(name="")
    return {fact.removeprefix(start): sha for fact, sha in facts.items() if fact.startswith(start)}


def _data_digest(observations: Observations) -> str:
    arrays: list[np.ndarray | None] = [
        observations.values,
        observations.upper,
        observations.covariate,
    ]
    if observations.arrivals:
        arrays += [observations.arrivals.clock, observations.arrivals.windows]
        if (days := observations.arrivals.days) is not None:
            arrays += [days.day, days.counts, days.spans, days.weekdays, days.hours]
    content = hashlib.sha256(json.dumps(observations.labels).encode())
    for name, column in (observations.columns or {}).items():
        content.update(json.dumps([name, _data_digest(column)]).encode())
    for array in arrays:
        content.update(b"|" if array is None else np.asarray(array, dtype="<f8").tobytes())
    return DATA_DIGEST.format(count=len(observations.values), digest=content.hexdigest()[:12])


def _sensitivity_facts(study: Study) -> dict[str, Any]:
    spec = study.sensitivity or Sensitivity()
    return {
        "sensitivity.range": spec.range or study.level,
        "sensitivity.axes": spec.axes,
        "sensitivity.resolution": spec.resolution,
        "sensitivity.axial": spec.axial,
        "sensitivity.points": spec.points,
        "sensitivity.design": spec.implied_design,
        "sensitivity.factors": spec.factors and sorted(set(spec.factors)),
        "sensitivity.common_numbers": spec.shares_streams,
    }


def case_identity(
    case: Case, source: ModelSource, populations: Mapping[str, Observations]
) -> Identity:
    sections = identity_of(case.study, source, data=populations)
    return {case.name + CASE_SEPARATOR + name: facts for name, facts in sections.items()}


def experiment_identity(study: Study, source: ModelSource) -> Identity:
    """Even when every case is new, another seed or model is another experiment."""
    return {COMMON: {SEED: study.seed, MODEL: source.description}}


def resolved(study: Study, source: ModelSource) -> dict[str, Any]:
    """The study with its methods filled in. Observations have their own groups in the store."""
    keys = given_keys(study)
    keys.pop("path", None)
    keys.pop("design", None)
    keys.setdefault("inputs", {})
    if callable(study.model.use):
        keys["model"]["use"] = source.description
    for table in keys["inputs"].values():
        if not isinstance(table.get("data", ""), str | PurePath):
            table["data"] = DATA_IN_STUDY
    keys["methods"] = {
        name: dict(method) | given_keys(method) for name, method in study.all_methods().items()
    }
    for method in keys["methods"].values():
        if method["runs"] is None:
            del method["runs"]  # Release 0.1 had no such key, and its signatures must hold.
    found: dict[str, Any] = plain({"seed": study.seed, "level": study.level, **keys})
    return found


def arm_signature(case: Case, source: ModelSource, method: str | None) -> str:
    """It changes with any key that could change a macroreplication's plan.

    With no method, it is that of the case's true value. It takes in every key of a method, given
    or not, so a new key of `[design]` must be left out here while it has its default.
    """
    study, keys = case.study, resolved(case.study, source)
    shared = [
        case.name,
        keys["inputs"],
        plain(study.all_scenarios()),
        study.model.allow_failures,
        study.model.timeout,
    ]
    if study.model.allow_missing:
        shared.append(study.model.allow_missing)
    if method is None:
        return digest([shared, [case.experiment.true_precision, case.experiment.true_max_runs]])
    # The interval is only analysis, and so is the level unless it sizes the study: a precision is
    # measured at it, and a pilot judges by it which differences between scenarios are in doubt.
    own = keys["methods"][method] | {"interval": None}
    compares = study.edition != FIRST_EDITION and len(study.all_scenarios()) > 1
    uses_level = own["precision"] or (compares and own["replications"] == "auto")
    level = study.level if uses_level else None
    if study.edition == FIRST_EDITION:
        return digest([shared, [method, own, level]])
    return digest([shared, [method, own, level], study.edition])


def without_scenarios(identity: Identity, *, but: set[str]) -> Identity:
    kept = {SCENARIO_SECTION + name for name in but}
    return {
        section: facts
        for section, facts in identity.items()
        if _within_case(section) in kept or not _within_case(section).startswith(SCENARIO_SECTION)
    }


def with_model_of(now: Identity, stored: Identity) -> Identity:
    """`stored`, with the facts about the model that `now` has in the same sections."""

    def about_model(fact: str) -> bool:
        return fact == MODEL or fact.startswith(MODEL_FILE.format(name=""))

    changed = dict(stored)
    for section in stored.keys() & now.keys():
        rest = {fact: value for fact, value in stored[section].items() if not about_model(fact)}
        model = {fact: value for fact, value in now[section].items() if about_model(fact)}
        changed[section] = rest | model
    return changed


def changes(stored: Identity, now: Identity) -> list[str]:
    """What differs in the sections that both have. A fact shared by many is listed once."""
    found = {}
    for section in stored.keys() & now.keys():
        before, after = _by_key(stored[section], section), _by_key(now[section], section)
        for key in before.keys() | after.keys():
            name = after.get(key) or before[key]
            old, new = stored[section].get(before.get(key, name)), now[section].get(name)
            if old != new:
                found[name] = f"{name} changed from {_shown(old)} to {_shown(new)}"
    return sorted(found.values())


def _within_case(section: str) -> str:
    return section.rpartition(CASE_SEPARATOR)[2]


def _by_key(facts: Mapping[str, Any], section: str) -> dict[str, str]:
    """The facts' names. A method's key is the same key in `[design]` as in `[methods]`."""
    if _within_case(section).startswith(METHOD_SECTION):
        return {name.rpartition(".")[2]: name for name in facts}
    return {name: name for name in facts}


def _shown(value: Any) -> str:
    return "nothing" if value is None else json.dumps(value, ensure_ascii=False)[:80]
