"""What a user should know of the files that a model writes."""

import os
from collections.abc import Collection, Iterable, Iterator, Sequence

from macrorep.messages import CodedWarning, advice
from macrorep.sims.isolation.file_notes import Event, FileNote, names_of
from macrorep.sims.loading.model_source import ModelSource
from macrorep.sims.loading.never_packed import COPIES_FOLDER

_MOST_NAMES = 3


def fixed_path_warnings(sources: Iterable[ModelSource]) -> Iterator[CodedWarning]:
    if paths := sorted({path for source in sources for path in source.archive.fixed_writes}):
        yield CodedWarning(
            "shared-file",
            f"The model writes {_listed(paths)}. All workers share a file at an absolute path, so "
            "if it is read back, runs get one another's values. Use a relative path.",
        )


def file_warnings(notes: Collection[FileNote]) -> Iterator[CodedWarning]:
    # A version that was set aside is removed again if it turns out to be a log.
    if paths := list(filter(os.path.exists, names_of(Event.SET_ASIDE, notes))):
        names = sorted({os.path.basename(path) for path in paths})
        folder = paths[0].partition(COPIES_FOLDER)[0] + COPIES_FOLDER
        yield CodedWarning(
            "files-set-aside",
            f"More than one process wrote {_listed(names)}. Each had its own, so the results are "
            f"not affected. One version is in the model's folder and the others are in {folder}, "
            "which you can delete. A file that each run removes when it is done leaves no copies.",
        )
    if names := names_of(Event.NOT_KEPT, notes):
        yield CodedWarning(
            "files-not-kept",
            f"The model wrote {_listed(names)} on a worker that could not write to your folder, so "
            "that is not kept. To keep it, use an absolute path on a shared disk.",
        )
    if names := names_of(Event.SHARED_DATABASE, notes):
        one_worker = advice(shell="--workers 1", python="workers=1")
        yield CodedWarning(
            "shared-database",
            f"The model changes {_listed(names)}, a database that all workers share. Adding rows "
            f"is safe. If responses depend on what it reads back, start again with {one_worker}.",
        )
    if names := names_of(Event.SHARED_FOLDER, notes):
        yield CodedWarning(
            "shared-file",
            f"{_listed(names)} changed during the runs, in a folder that is too large to copy, so "
            "all workers share it. If the model writes and reads it, runs got one another's "
            "values: keep it in a smaller folder, and start again.",
        )


def _listed(names: Sequence[str]) -> str:
    shown = ", ".join(names[:_MOST_NAMES])
    return f"{shown} and {len(names) - _MOST_NAMES:,} more" if names[_MOST_NAMES:] else shown
