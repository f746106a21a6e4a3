"""Reading the file that describes jobs for a batch queue."""

import inspect
import tomllib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from macrorep.errors import ClusterError
from macrorep.messages import suggest

KINDS = {"slurm": "SLURMCluster", "pbs": "PBSCluster", "sge": "SGECluster", "lsf": "LSFCluster"}
OWN_KEYS = ("kind", "jobs", "min_jobs", "max_jobs")
CLUSTER_KEYS = ("protocol", "scheduler_options", "security", "shared_temp_directory")
#: Arguments of dask-jobqueue's jobs that it sets itself, or has renamed.
HIDDEN_KEYS = {"self", "scheduler", "name", "extra", "env_extra", "job_extra", "header_skip"}
LISTS = ("job_directives_skip", "job_extra_directives", "job_script_prologue", "worker_extra_args")
COUNTS = {"jobs": 1, "min_jobs": 0, "max_jobs": 1, "cores": 1, "processes": 1}  # least values
MOST_LEVELS = 20
MOST_VALUES = 10_000


@dataclass(frozen=True)
class ClusterFile:
    """A checked cluster file. The number of jobs is fixed when its two bounds are equal."""

    cluster_class: Any
    options: dict[str, Any]
    min_jobs: int
    max_jobs: int


def read_cluster_file(path: Path) -> ClusterFile:
    table = _parse(path)
    cluster_class = _cluster_class(path, table)
    problems = [
        *_unknown(table, [*OWN_KEYS, *CLUSTER_KEYS, *_arguments(*cluster_class.job_cls.__mro__)]),
        *_bad_values(table),
    ]
    if not problems:  # combinations can be judged only once each value is valid
        problems = list(_bad_combinations(table))
    if problems:
        raise ClusterError("\n".join(f"{path}: {problem}" for problem in problems))
    options = {key: value for key, value in table.items() if key not in OWN_KEYS}
    if "jobs" in table:
        min_jobs = max_jobs = table["jobs"]
    else:
        min_jobs = table.get("min_jobs", 1)
        max_jobs = table["max_jobs"]
    return ClusterFile(
        cluster_class=cluster_class, options=options, min_jobs=min_jobs, max_jobs=max_jobs
    )


def _parse(path: Path) -> dict[str, Any]:
    import yaml  # type: ignore[import-untyped]

    try:
        text = path.read_text(encoding="utf-8-sig")
        table = yaml.safe_load(text) if path.suffix in (".yaml", ".yml") else tomllib.loads(text)
    except OSError as error:
        raise ClusterError(f"{path}: {error.strerror}. Give the path of a cluster file.") from None
    except RecursionError:
        raise _too_deep(path) from None
    except (ValueError, yaml.YAMLError) as error:
        raise ClusterError(f"{path}: {error}. A cluster file is TOML or YAML, in UTF-8.") from None
    if not isinstance(table, dict):
        raise ClusterError(f"{path}: expected keys and values, such as kind, cores and memory.")
    _check_nesting(path, table)
    # Dask's own YAML files write job-extra-directives.
    return {str(key).replace("-", "_"): value for key, value in table.items()}


def _check_nesting(path: Path, table: dict[str, Any]) -> None:
    """Dotted keys nest without limit, and YAML's aliases can repeat or contain themselves."""
    level: list[Any] = [table]
    for _ in range(MOST_LEVELS):
        inner: list[Any] = []
        for value in level:
            if isinstance(value, dict | list | tuple):
                inner += value.values() if isinstance(value, dict) else value
            if len(inner) > MOST_VALUES:
                raise ClusterError(
                    f"{path}: it has over {MOST_VALUES:,} values. Is it a cluster file?"
                )
        level = inner
    if level:
        raise _too_deep(path)


def _too_deep(path: Path) -> ClusterError:
    return ClusterError(
        f"{path}: its lists or tables are nested too deeply. A cluster file needs two levels."
    )


def _cluster_class(path: Path, table: Mapping[str, Any]) -> Any:
    if "kind" not in table:
        raise ClusterError(f'{path}: "kind" is missing. Set it to one of: {", ".join(KINDS)}.')
    kind = str(table["kind"]).lower()
    if kind not in KINDS:
        raise ClusterError(f'{path}: kind = "{table["kind"]}" is unknown. {suggest(kind, KINDS)}')
    try:
        import dask_jobqueue
    except ImportError:
        raise ClusterError(
            f'{path}: a {kind} cluster needs dask-jobqueue. Install it with: pip install ".[hpc]"'
        ) from None
    return getattr(dask_jobqueue, KINDS[kind])


def _arguments(*classes: Any) -> list[str]:
    names = {
        name
        for each in classes
        for name, parameter in inspect.signature(each.__init__).parameters.items()
        if parameter.kind in (parameter.POSITIONAL_OR_KEYWORD, parameter.KEYWORD_ONLY)
    }
    return sorted(names - HIDDEN_KEYS)


def _unknown(table: Mapping[str, Any], valid: list[str], within: str = "") -> Iterable[str]:
    for key in table:
        if key not in valid:
            yield f'"{key}" is not a key{within}. {suggest(key, valid)}'


def _bad_values(table: Mapping[str, Any]) -> Iterable[str]:
    from distributed import Scheduler

    for key, value in table.items():
        wanted = None
        if key in COUNTS and (type(value) is not int or value < COUNTS[key]):
            wanted = f"a whole number, {COUNTS[key]} or more"
        elif key in LISTS and not (
            isinstance(value, list) and all(isinstance(item, str) for item in value)
        ):
            wanted = 'a list of strings, such as ["..."]'
        elif key == "memory" and not _is_size(value):
            wanted = 'a size with its unit, such as "8 GB"'
        elif key == "walltime" and not isinstance(value, str):
            wanted = 'text in quotes, such as "02:00:00"'  # YAML reads 2:00:00 as 7200
        elif key == "security" and not isinstance(value, bool):
            wanted = "true or false"
        elif key == "scheduler_options" and not isinstance(value, dict):
            wanted = "a table"
        elif key == "scheduler_options":
            yield from _unknown(value, _arguments(Scheduler), " of scheduler_options")
        if wanted:
            yield f"{key} = {value!r} must be {wanted}."


def _is_size(value: object) -> bool:
    from dask.utils import parse_bytes

    try:
        return isinstance(value, str) and parse_bytes(value) >= 1e6
    except ValueError:
        return False


def _bad_combinations(table: Mapping[str, Any]) -> Iterable[str]:
    scaling = "Set jobs for a fixed number, or max_jobs (and min_jobs) to follow the work."
    if "jobs" in table and ("min_jobs" in table or "max_jobs" in table):
        yield f"the number of jobs is given in two ways. {scaling}"
    elif "jobs" not in table and "max_jobs" not in table:
        yield f"the number of jobs is missing. {scaling}"
    elif table.get("min_jobs", 0) > table.get("max_jobs", 0):
        yield f"min_jobs = {table['min_jobs']} is above max_jobs = {table['max_jobs']}. Swap them."
    if "cores" in table and table["cores"] % table.get("processes", 1):
        yield (
            f"processes = {table['processes']} does not divide cores = {table['cores']}. "
            "Leave it out for one process on each core."
        )
