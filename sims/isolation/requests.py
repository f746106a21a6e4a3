"""The things that can be asked of a model, in whichever process holds it."""

import tempfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

from macrorep.errors import InputError
from macrorep.sims.inputs.families.family import Draws
from macrorep.sims.loading.loaded_model import LoadedModel
from macrorep.sims.loading.model_source import ModelSource
from macrorep.sims.mistakes.trial import Mistakes, Trial
from macrorep.sims.protocol.command import check_settings, run_command
from macrorep.sims.protocol.runs import Outcome, Runs
from macrorep.sims.protocol.simulate import (
    Takes,
    check_model,
    exact_response,
    simulate,
    takes_keyword,
)
from macrorep.sims.protocol.tracebacks import failure_text

from .channel import PLACE_PREFIX
from .folder.work_folder import WorkFolder


def run(
    source: ModelSource, function: Any, runs: Runs, settings: Mapping[str, Any], **options: Any
) -> Outcome:
    if source.kind == "command":
        return run_command(source.entry, runs, settings, **options)
    return simulate(function, runs, settings, **options)


def check(
    source: ModelSource, function: Any, names: Sequence[str], scenarios: Sequence[Mapping[str, Any]]
) -> None:
    for settings in scenarios:
        if source.kind == "command":
            check_settings(settings)
        else:
            _call_hook("check", check_model, function, names, settings)


def takes(source: ModelSource, function: Any, name: str) -> Takes:
    return Takes.AMONG_ANY if source.kind == "command" else takes_keyword(function, name)


def exact(
    source: ModelSource, function: Any, inputs: Mapping[str, Draws], settings: Mapping[str, Any]
) -> Any:
    return _call_hook("exact response", exact_response, function, inputs, settings)


def trial(source: ModelSource, _: Any, *, scratch: Path | None = None, **options: Any) -> Mistakes:
    again = partial(_imported_again, source, scratch)
    modules = source.archive.modules
    return Trial(imported_again=again, modules=modules, **options).mistakes()


@contextmanager
def _imported_again(source: ModelSource, scratch: Path | None) -> Iterator[Any]:
    """In a folder that is thrown away, so that the model's own logs have only the study's runs."""
    with tempfile.TemporaryDirectory(
        prefix=PLACE_PREFIX, dir=scratch, ignore_cleanup_errors=True
    ) as place:
        model = LoadedModel(source, WorkFolder(source, Path(place).resolve()).root)
        with model.active():
            yield model.function()


def _call_hook(part: str, action: Any, *arguments: Any) -> Any:
    try:
        return action(*arguments)
    except InputError:
        raise
    except (Exception, SystemExit) as error:
        raise InputError(f"The model's {part} failed:\n\n{failure_text(error)}") from None
