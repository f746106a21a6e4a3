"""From a study's `[model]` to something that workers can run."""

import glob
import os
import re
from pathlib import Path

from macrorep.sims.isolation import load_source
from macrorep.sims.loading.collector import IsOutput
from macrorep.sims.loading.model_source import ModelSource
from macrorep.sims.loading.parts import parts_of
from macrorep.sims.models import BUILT_IN_NAMES

from .plain import texts_in
from .study import Study

_COMPILED = re.compile(rb"numba|ctypes|cffi|subprocess|torch|tensorflow|jax")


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
    if study.model.use in BUILT_IN_NAMES:
        return []
    names = {
        Path(os.path.normpath(text)).as_posix()
        for text in texts_in(study.all_scenarios())
        if not os.path.isabs(text)
    }
    return [name for name in sorted(names) if os.path.isfile(study.folder / name)]


def plainly_samples(source: ModelSource, name: str) -> bool:
    """Whether the code has a call such as `inputs.NAME.sample()`, which a rare event may reach."""
    word = re.escape(name.partition("[")[0])
    call = re.compile(rf"""inputs(\.{word}|\[["']{word}["']\])(\[.*?\])?(\.sample)?\(""")
    return any(call.search(part.code or "") for part in parts_of(source).values())


def may_reseed(source: ModelSource) -> bool:
    """Whether it may set a seed where the trial cannot see: in compiled code, or in a program.

    Identical replications are then suspect, though they are right for a formula.
    """
    if source.kind in ("command", "installed"):
        return True
    texts = [source.pickled]
    texts += [content for name, content in source.archive.contents() if name.endswith(".py")]
    return any(b"seed" in text.lower() and _COMPILED.search(text) for text in texts)
