"""A model in a form that can be sent to a worker."""

import hashlib
import io
import json
import zipfile
from collections.abc import Mapping
from dataclasses import dataclass, field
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

    def unpack(self, target: Path) -> None:
        for folder in (self.home, self.working, *self.folders):
            (target / folder).mkdir(parents=True, exist_ok=True)
        if not self.zipped:
            return
        with zipfile.ZipFile(io.BytesIO(self.zipped)) as archive:
            for member in archive.infolist():
                Path(archive.extract(member, target)).chmod(member.external_attr >> 16)

    def stamps(self) -> object:
        """Enough about the real files to notice an edit without reading them."""
        try:
            Path(self.root, self.working).stat()
            states = [Path(self.root, name).stat() for name in self.checksums]
        except OSError:
            return None
        return [(state.st_ctime_ns, state.st_mtime_ns, state.st_size) for state in states]

    def matches_real_files(self) -> bool:
        root = Path(self.root)
        try:
            return (root / self.working).is_dir() and all(
                sha256((root / name).read_bytes()) == checksum
                for name, checksum in self.checksums.items()
            )
        except OSError:
            return False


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
