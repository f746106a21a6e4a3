"""Writing a file that a user asked for, but never into a store or over a study's own files."""

import os
import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TextIO

from macrorep.analysis.store.schema import FORMAT, RootAttributes
from macrorep.analysis.store.storage.files import patiently
from macrorep.analysis.store.storage.location import Location
from macrorep.analysis.store.storage.metadata import METADATA, copy_key, read_metadata
from macrorep.errors import StudyError
from macrorep.pipeline.spec.plain import texts_in


@contextmanager
def writing(path: Path, *, replace: bool = True) -> Iterator[TextIO]:
    """UTF-8 text that takes the file's place only once it is whole."""
    if os.path.isdir(path) or not replace:
        refuse_existing(path)
    refuse_inside_store(path)
    # A device such as /dev/stdout must be written, not replaced, even if it leads to a file.
    is_device = path.parent in (Path("/dev"), Path("/dev/fd")) or not os.path.isfile(path)
    direct = os.path.exists(path) and is_device
    draft = path if direct else path.with_name(f".{path.name}.{os.getpid()}.partial")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            with draft.open("w", encoding="utf-8", errors="backslashreplace", newline="") as file:
                yield file
            if not direct:
                patiently(lambda: draft.replace(path))
        finally:
            if not direct:
                draft.unlink(missing_ok=True)
    except OSError as error:
        raise StudyError(f"Cannot write {path}: {error.strerror}.") from None


def refuse_existing(path: Path) -> None:
    if os.path.lexists(path):
        raise StudyError(f"{path} exists, and is left as it is. Choose another name.")


def refuse_inside_store(path: Path) -> None:
    """Neither the path nor what it links to may lie in a store's folder."""
    for place in (Path(os.path.realpath(path.parent), path.name), Path(os.path.realpath(path))):
        for folder in Path(os.path.normpath(place)).parents:
            if _is_store(folder):
                raise StudyError(
                    f"{path} is inside the store {folder}, which holds only macrorep's own files. "
                    "Choose a place outside it."
                )


def _is_store(folder: Path) -> bool:
    if os.path.isfile(folder / copy_key("")):
        return True
    if not os.path.isfile(folder / METADATA):
        return False
    document = read_metadata(Location.of(folder), "").document or {}
    return bool(document.get("attributes", {}).get("format") == FORMAT)


def refuse_replacing(path: Path, files: Iterable[Path], what: str) -> None:
    """`path` may not be any of these files, under any name. `what` says what they are."""
    if os.path.isfile(path) and any(os.path.isfile(f) and os.path.samefile(path, f) for f in files):
        raise StudyError(f"{path} is {what}, and is left as it is. Choose another name.")


def refuse_study_file(path: Path, root: RootAttributes, store: Location) -> None:
    """`path` may not be the study file, the data or the model that a store was made from."""
    if not os.path.isfile(path):
        return
    # Any text in a study may name a file: data, a true population, a setting, a swept value.
    names = [*texts_in(root.study), *root.model.files]
    folders = [Path()]
    if root.study_file is not None:
        study_file = Path(store.url, root.study_file) if store.local else Path(root.study_file)
        names.append(study_file.name)
        folders = [Path(os.path.normpath(study_file)).parent]
    model_file = str(root.study["model"].get("use", "")).rpartition(":")[0]
    names.append(model_file)
    folders.append((folders[0] / model_file).parent)

    files, own_names = [], (path.name, Path(os.path.realpath(path)).name)
    for name in names:
        found = [folder / name for folder in folders if os.path.isfile(folder / name)]
        # Where a file is not as recorded, as when the store has moved, its name has to serve.
        if (not found or root.study_file is None) and Path(name).name in own_names:
            found.append(path)
        files += found
    was_imported = list(root.model.files) == ["responses"]
    if was_imported and _has_run_column(path):
        files.append(path)
    refuse_replacing(path, files, "one of the files of this store's study")


def _has_run_column(path: Path) -> bool:
    """As an exported plan has, and the responses to it. The store does not record their names."""
    with suppress(OSError), path.open("rb") as file:
        return b"run" in re.split(rb"[^\w.]+", file.readline(2**16))
    return False
