"""Which of the files around a model its working folder holds, and how."""

import os
from collections import deque
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from macrorep.sims.isolation.channel import PLACE_PREFIX
from macrorep.sims.loading.never_packed import is_never_packed

#: A model can reach so many levels above its files by a relative path.
LEVELS_ABOVE = 3
#: Files and folders in all the subfolders that are laid out. Other subfolders are linked whole.
MOST_ENTRIES = 1000
#: The files that are looked at, twice, to see whether the model writes in a folder that is linked.
MOST_WATCHED = 5000


class Stamp(NamedTuple):
    """Enough about a file to notice a change without reading it."""

    modified: int
    size: int
    inode: int


def stamp_of(path: Path | str) -> Stamp | None:
    try:
        state = os.stat(path)
    except OSError:
        return None
    return Stamp(modified=state.st_mtime_ns, size=state.st_size, inode=state.st_ino)


@dataclass
class Survey:
    """Real paths, by what stands for them in a working folder."""

    #: Folders of its own, so that what the model creates in them is private.
    folders: list[Path] = field(default_factory=list)
    #: The files in those folders.
    files: dict[Path, Stamp] = field(default_factory=dict)
    #: Subfolders that are too large to lay out.
    large: list[Path] = field(default_factory=list)
    #: What a model is unlikely to need: stores, environments, and whatever is above its folders.
    others: list[Path] = field(default_factory=list)

    @property
    def size(self) -> int:
        return len(self.folders) + len(self.files) + len(self.others)


def top_above(root: Path) -> Path:
    return [root, *root.parents][: LEVELS_ABOVE + 1][-1]


def survey(top: Path, own: set[Path]) -> Survey:
    """Look at the model's `own` folders and their subfolders, and at the way down from `top`."""
    on_the_way = {above for folder in own for above in (folder, *folder.parents)}
    found, subfolders = Survey(), []
    for folder in sorted(each for each in on_the_way if each.is_relative_to(top)):
        found.folders.append(folder)
        inside = not own.isdisjoint((folder, *folder.parents))
        for path in _listing(folder):
            if path in on_the_way:
                continue
            if not inside:
                found.others.append(path)
            elif _add(path, found):
                subfolders.append(path)

    # All of a subfolder or none, since `os.walk` would pass over links among its folders.
    room = MOST_ENTRIES
    for folder in sorted(subfolders, key=_modified, reverse=True):
        part = _whole(folder, room)
        if part is None:
            found.large.append(folder)
        else:
            room -= part.size
            found.folders += part.folders
            found.files |= part.files
            found.others += part.others
    return found


def sample_of(folders: list[Path]) -> dict[Path, Stamp]:
    """The files of large folders, those nearest the top first."""
    found, waiting = Survey(), deque(folders)
    while waiting and (room := MOST_WATCHED - found.size) > 0:
        found.folders.append(waiting.popleft())
        waiting += [path for path in _listing(found.folders[-1])[:room] if _add(path, found)]
    return found.files


def _whole(folder: Path, room: int) -> Survey | None:
    """None if there is more than `room` for."""
    found, waiting = Survey(), [folder]
    while waiting:
        found.folders.append(waiting.pop())
        paths = _listing(found.folders[-1])
        if found.size + len(waiting) + len(paths) > room:
            return None
        waiting += [path for path in paths if _add(path, found)]
    return found


def _add(path: Path, found: Survey) -> bool:
    """Add anything but an ordinary folder, for which it returns True."""
    if os.path.isfile(path) and (stamp := stamp_of(path)):
        found.files[path] = stamp
    elif os.path.isdir(path) and not _is_left_alone(path):
        return True
    else:
        found.others.append(path)
    return False


def _is_left_alone(folder: Path) -> bool:
    holds_settings = folder.name.startswith(".") and str(folder.parent) == os.path.expanduser("~")
    is_system = str(folder) in ("/dev", "/proc", "/sys") or folder.name.startswith(PLACE_PREFIX)
    return folder.name == ".git" or holds_settings or is_system or is_never_packed(folder)


def _listing(folder: Path) -> list[Path]:
    try:
        return [folder / name for name in sorted(os.listdir(folder)) if name != "__pycache__"]
    except OSError:
        return []


def _modified(path: Path) -> int:
    stamp = stamp_of(path)
    return stamp.modified if stamp else 0
