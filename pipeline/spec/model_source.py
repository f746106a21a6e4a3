"""From a study's `[model]` to something that workers can run."""

import glob
import os
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from macrorep.sims.isolation import load_source
from macrorep.sims.loading.collector import IsOutput
from macrorep.sims.loading.model_source import ModelSource
from macrorep.sims.models import BUILT_IN_NAMES

from .study import Study

_SEEDING = re.compile(rb"seed|default_rng|RandomState|Random\b|SeedSequence|PCG64")


def source_of(study: Study, is_output: IsOutput | None = None) -> ModelSource:
    data = [spec.data for spec in study.inputs.values() if isinstance(spec.data, str | Path)]
    return load_source(
        study.model.use,
        command=study.model.command,
        folder=study.folder,
        files=[*study.model.files, *map(glob.escape, named_in_settings(study))],
        ignore=[study.folder / path for path in data] + ([study.path] if study.path else []),
        is_output=is_output,
    )


def named_in_settings(study: Study) -> list[str]:
    """Files that the model is told of by name, which its source cannot show."""

    def texts(value: Any) -> Iterator[str]:
        if isinstance(value, str):
            yield value
        elif isinstance(value, dict | list):
            for item in value.values() if isinstance(value, dict) else value:
                yield from texts(item)

    if study.model.use in BUILT_IN_NAMES:
        return []
    names = {
        Path(os.path.normpath(text)).as_posix()
        for text in texts(study.all_scenarios())
        if not os.path.isabs(text)
    }
    return [name for name in sorted(names) if os.path.isfile(study.folder / name)]


def may_reseed(source: ModelSource) -> bool:
    """Identical replications are right for a formula, and wrong for a model that sets a seed."""
    if source.kind in ("command", "installed"):
        return True
    texts = [source.pickled]
    texts += [content for name, content in source.archive.contents() if name.endswith(".py")]
    return any(_SEEDING.search(text) for text in texts)
