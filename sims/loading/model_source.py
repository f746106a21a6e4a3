"""A model in a form that can be sent to a worker."""

import hashlib
import io
import json
import os
import time
import zipfile
from collections.abc import Container, Iterator, Mapping
from dataclasses import dataclass, field
from fnmatch import fnmatchcase
from functools import cached_property
from pathlib import Path
from typing import Literal


def sha256(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


@dataclass(frozen=True)
class Archive:
    """Files that keep their places relative to one another. Paths are relative to `root`."""

    #: Where the real files are, on the machine that packed them.
    root: str = ""
    zipped: bytes = field(default=b"", repr=False)
    checksums: Mapping[str, str] = field(default_factory=dict)
    #: Folders that must exist even if they hold no file.
    folders: tuple[str, ...] = ()
    home: str = "."  # the model's own folder
    working: str = "."
    #: The file or package behind each top-level name that the model may import.
    modules: Mapping[str, str] = field(default_factory=dict)
    #: The name in `checksums` of each file in the model's digests.
    labels: Mapping[str, str] = field(default_factory=dict)
    #: Names and globs, from `home`, of the files that are packed if they exist.
    patterns: tuple[str, ...] = ()
    #: Files at fixed absolute paths that the source plainly writes.
    fixed_writes: tuple[str, ...] = ()
    #: The root's inode, which is the same on every machine that mounts it.
    inode: int = field(default=0, compare=False)

    def contents(self) -> Iterator[tuple[str, bytes]]:
        """Each file's name and content."""
        if self.zipped:
            with zipfile.ZipFile(io.BytesIO(self.zipped)) as archive:
                for name in archive.namelist():
                    yield name, archive.read(name)

    def unpack(self, target: Path, names: Container[str] | None = None) -> None:
        """Make the folders, and these files: by default all."""
        for folder in (self.home, self.working, *self.folders):
            (target / folder).mkdir(parents=True, exist_ok=True)
        if not self.zipped:
            return
        with zipfile.ZipFile(io.BytesIO(self.zipped)) as archive:
            for member in archive.infolist():
                if names is None or member.filename in names:
                    (target / member.filename).unlink(missing_ok=True)  # It may be a link.
                    Path(archive.extract(member, target)).chmod(member.external_attr >> 16)

    def matches_real_file(self, name: str) -> bool:
        try:
            return sha256(Path(self.root, name).read_bytes()) == self.checksums[name]
        except OSError:
            return False

    def matches_real_files(self) -> bool:
        at_hand = bool(self.root) and Path(self.root, self.working).is_dir()
        return at_hand and all(map(self.matches_real_file, self.checksums))

    def sees_real_folder(self) -> bool:
        """Whether the user's folder is at hand, and not merely another of the same name."""
        if not self.root or not os.path.isdir(Path(self.root, self.working)):
            return False
        return 0 != self.inode == os.stat(self.root).st_ino or self.matches_real_files()

    def would_pack(self, label: str) -> bool:
        """Whether a file, named from `home`, counts as part of the model once it exists."""
        return label in self.labels or any(matches(label, each) for each in self.patterns)


def matches(label: str, pattern: str) -> bool:
    """As a recursive glob does, except that * also matches a slash."""
    if "*" not in pattern and "?" not in pattern:
        return label == pattern
    return fnmatchcase(label, pattern.replace("**/", "*"))


@dataclass(frozen=True, kw_only=True)
class Part:
    """A file, a function or a command: one of the things that a model has a digest of."""

    #: A digest that comments, docstrings and line ends do not change.
    meaning: str
    #: To show what an edit changed. None for data.
    code: str | None = None
    #: The plain digests of the same file with each kind of line end.
    spellings: tuple[str, ...] = ()


@dataclass(frozen=True)
class ModelSource:
    """A model and the files that it needs, as they were when `load_source` read them."""

    kind: Literal["built-in", "module", "installed", "callable", "command"]
    description: str
    #: A built-in's name; a module and a function in it; or a program and its arguments.
    entry: tuple[str, ...]
    #: SHA-256 of each file, named from the model's own folder, and of a callable or a command.
    digests: dict[str, str] = field(default_factory=dict)
    archive: Archive = Archive()
    pickled: bytes = field(default=b"", repr=False)
    #: Versions of the installed packages that the model imports. They are not part of the hash.
    packages: Mapping[str, str] = field(default_factory=dict)
    #: Those that are not files. `parts_of` gives them all.
    parts: Mapping[str, Part] = field(default_factory=dict, repr=False)
    #: Files, named like the digests, that the model wrote when it was imported.
    written: frozenset[str] = frozenset()
    #: When it was read. A process that has a copy of the folder checks that once for each reading.
    packed_at: int = field(default_factory=time.time_ns, compare=False)

    @property
    def built_in(self) -> bool:
        return self.kind == "built-in"

    @cached_property
    def hash(self) -> str:
        """Changes whenever the model does, and not when it is moved or loaded again."""
        entry = () if self.kind == "command" else self.entry  # it may hold an absolute path
        return sha256(json.dumps([entry, self.digests], sort_keys=True).encode())

    @property
    def size(self) -> int:
        """About how many bytes it takes to send."""
        return len(self.archive.zipped) + len(self.pickled)
