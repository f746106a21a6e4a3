"""Following a model's imports and file names to the files that must travel with it."""

import ast
import glob
import io
import os
import sys
import warnings
import zipfile
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

from macrorep.errors import InputError

from .model_source import Archive, sha256
from .module_paths import (
    absolute,
    is_installed,
    locate,
    version_of,
    where_imported,
)
from .never_packed import may_be_sent
from .scan import UNKNOWN, Needs, is_fixed, is_specific, scan

#: Bytes of files that are packed only because the source names them, and of all files.
NAMED_LIMIT = 20_000_000
TOTAL_LIMIT = 200_000_000
#: The module name of a model whose file's name is taken, such as queue.py.
RENAMED_MODEL = "user_model"
_ON_SHARED_DISK = "it where every worker can read it and open it by its absolute path."

#: Whether the model is known to write a file, which is named from the model's own folder.
IsOutput = Callable[[str], bool]


class Collector:
    """Gathers files for a model that lives in `home`, used by a study in `folder`."""

    def __init__(self, home: Path, folder: Path, ignore: Sequence[Path]) -> None:
        self.home = home
        self.folder = folder
        self.working = home
        self.import_folders = [home, folder]
        self.modules: dict[str, Path] = {}
        self.packages: dict[str, str] = {}
        self._ignore = [absolute(folder / path) for path in ignore]
        self._files: set[Path] = set()
        self._named: set[Path] = set()
        self._written: set[Path] = set()
        self._folders: set[Path] = set()
        self._patterns: set[Path] = set()
        self._fixed_writes: set[str] = set()
        self._elsewhere: list[Path] = []  # folders that only this process's import path knows

    def add_file(self, path: Path, *, script: bool = False) -> None:
        """Add a file and, if it is Python, whatever it needs. A `script` runs its main block."""
        if path in self._files:
            return
        self._files.add(path)
        if path.suffix == ".py" and (tree := parse(path)):
            self.add_needs(scan(tree, {"__file__": path.name}, script=script), path.parent)

    def add_needs(self, needs: Needs, beside: Path) -> None:
        bases = list(dict.fromkeys([beside, self.home, self.folder]))
        for name in sorted(needs.import_folders):
            if not os.path.isabs(name):
                self.import_folders += [absolute(base / name) for base in bases]
        for name in sorted(needs.imports):
            self.add_import(name, beside)
        for name in filter(is_specific, needs.writes):
            for base in bases:
                self._written.update(self._matches(base, name))
                parent = absolute(base / name).parent
                if base == self.home and parent.is_dir():
                    self._folders.add(parent)
        self._fixed_writes.update(filter(is_fixed, needs.writes - needs.appends))
        for name in filter(is_specific, needs.reads):
            self._patterns.update(absolute(base / name) for base in bases)
            found = {base: list(self._matches(base, name)) for base in bases}
            self._named.update(*found.values())
            if found[self.folder] and not (found[beside] or found[self.home]):
                self.working = self.folder

    def add_import(self, name: str, beside: Path) -> None:
        """Add a module, and the packages above it, if they are the user's own."""
        level = len(name) - len(name.lstrip("."))
        parts = [part for part in name.split(".") if part]
        if not all(part.isidentifier() or part == UNKNOWN for part in parts):
            return
        place = absolute(beside.joinpath(*[".."] * (level - 1))) if level else None
        if place is None and parts:
            place = self.top_level(parts.pop(0))
        while place and place.is_dir():
            self._folders.add(place)
            if (place / "__init__.py").is_file():
                self.add_file(place / "__init__.py")
            if parts == [UNKNOWN]:
                for path in sorted(place.glob("*.py")):
                    self.add_file(path)
            place = locate(place, parts.pop(0)) if parts else None
        if place:
            self.add_file(place)

    def top_level(self, name: str) -> Path | None:
        """Where one of the user's own modules or packages is; None for any other."""
        if name not in self.modules and (place := self._search(name)):
            self.modules[name] = place
        return self.modules.get(name)

    def add_pattern(self, pattern: str) -> None:
        """Add what an entry of `files` matches: a file, a folder or a glob."""
        pattern = os.path.relpath(self.folder / pattern, self.folder)
        whole = f"{glob.escape(pattern)}/**/*" if (self.folder / pattern).is_dir() else pattern
        paths = list(self._matches(self.folder, whole, wildcards="*?["))
        if not paths:
            raise InputError(
                f'files: "{pattern}" matches no file in {self.folder}. Correct it or remove it. '
                "A pattern leaves out stores, Python environments, the study file and field data."
            )
        self._patterns.add(absolute(self.folder / whole))
        for path in paths:
            self.add_file(path)
            if not path.is_relative_to(self.home):
                self.working = self.folder
            elif path.suffix == ".py":  # the model may import it by a name that it works out
                self.top_level(path.relative_to(self.home).parts[0].removesuffix(".py"))

    def names_file(self, base: Path, name: str) -> bool:
        """Whether `name` is a file, seen from `base`, that will be packed."""
        return is_specific(name) and not self._written.issuperset(self._matches(base, name))

    def watch(self, name: str) -> None:
        """Note a name, from the study's folder, that would be packed if it were a file."""
        if is_specific(name):
            self._patterns.add(absolute(self.folder / name))

    def leave_out(self, path: Path) -> None:
        """Do not add this file merely because it is named."""
        self._written.add(path)

    def pack(self, is_output: IsOutput | None = None) -> tuple[Archive, dict[str, str]]:
        """The archive, and each file's digest under a name that does not depend on the place.

        An output has no digest. If it is listed and small it is still sent, as it may be read too.
        """
        found = self._files | self._named
        outputs = {path for path in found if is_output and is_output(self._label(path))}
        named = self._named - self._written - self._files - outputs
        listed = self._files
        if sum(path.stat().st_size for path in listed & outputs) > NAMED_LIMIT:
            listed = listed - outputs
        list_it = "List it under files in [model] to send it anyway"
        _check_size(named, NAMED_LIMIT, f"{list_it}, or keep {_ON_SHARED_DISK}")
        paths = sorted(listed | named)
        _check_size(set(paths), TOTAL_LIMIT, f"Keep {_ON_SHARED_DISK}")
        folders = [self.home, self.working, *sorted(self._folders)]
        root = Path(os.path.commonpath([*folders, *(path.parent for path in paths)]))

        def inside(path: Path) -> str:
            return path.relative_to(root).as_posix()

        contents = {path: _read(path) for path in paths}
        checksums = {path: sha256(contents[path]) for path in paths if path not in outputs}
        zipped = io.BytesIO()
        with zipfile.ZipFile(zipped, "w") as archive:
            for path, content in contents.items():
                member = zipfile.ZipInfo(inside(path))
                member.external_attr = (0o700 if os.access(path, os.X_OK) else 0o600) << 16
                archive.writestr(member, content, zipfile.ZIP_DEFLATED, compresslevel=1)
        packed = Archive(
            root=str(root),
            zipped=zipped.getvalue(),
            checksums={inside(path): checksum for path, checksum in checksums.items()},
            folders=tuple(map(inside, folders)),
            home=inside(self.home),
            working=inside(self.working),
            modules={name: inside(place) for name, place in self.modules.items()},
            labels={self._label(path): inside(path) for path in checksums},
            patterns=tuple(sorted(map(self._label, self._patterns))),
            fixed_writes=tuple(sorted(self._fixed_writes)),
            inode=root.stat().st_ino if root.exists() else 0,
        )
        return packed, {self._label(path): checksum for path, checksum in checksums.items()}

    def _label(self, path: Path) -> str:
        bases = [self.home, *self._elsewhere]
        base = next((base for base in bases if path.is_relative_to(base)), self.home)
        try:
            return Path(os.path.relpath(path, base)).as_posix()
        except ValueError:  # on another Windows drive
            return path.as_posix()

    def _search(self, name: str) -> Path | None:
        if name in sys.builtin_module_names or name == "macrorep" or not name.isidentifier():
            return None
        found = [place for folder in self.import_folders if (place := locate(folder, name))]
        found = [place for place in found if place != self.modules.get(RENAMED_MODEL)]
        for place in found:
            if place.is_file() or (place / "__init__.py").is_file():
                return place
        if is_installed(name):
            if name not in sys.stdlib_module_names and (version := version_of(name)):
                self.packages[name] = version
            return None
        if found:
            return found[0]  # a package without __init__.py
        for place in where_imported(name):  # through PYTHONPATH or an editable install
            if place.exists():
                self._elsewhere.append(place.parent)
                self.import_folders.append(place.parent)
                return place
        return None

    def _matches(self, base: Path, name: str, wildcards: str = UNKNOWN) -> Iterator[Path]:
        exact = absolute(base / name)
        if os.path.isfile(exact):
            if may_be_sent(exact, base):
                yield exact
        elif any(character in name for character in wildcards):
            for match in glob.iglob(name, root_dir=base, recursive=True):
                path = absolute(base / match)
                ignored = any(path.is_relative_to(other) for other in self._ignore)
                if path.is_file() and not ignored and may_be_sent(path, base):
                    yield path


def parse(path: Path) -> ast.Module | None:
    """None for a file with a syntax error, which importing it will show properly."""
    content = _read(path)
    try:
        with warnings.catch_warnings(action="ignore"):
            return ast.parse(content)
    except (SyntaxError, ValueError):
        return None


def _read(path: Path) -> bytes:
    try:
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}. The model needs to read this file.") from None


def _check_size(paths: set[Path], limit: int, advice: str) -> None:
    sizes = {path: path.stat().st_size for path in paths}
    if (total := sum(sizes.values())) > limit:
        largest = max(sizes, key=sizes.__getitem__)
        raise InputError(
            f"The model's files come to {total / 1e6:.0f} MB, over the limit of {limit / 1e6:.0f} "
            f"MB. The largest is {largest}. {advice}"
        )
