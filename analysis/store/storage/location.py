"""Where a store is: a folder, or a prefix on S3."""

import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

import fsspec

from macrorep.errors import StudyError

from .access import access_problem
from .files import files_under, patiently, write_whole

# Another process may have written since the last listing.
S3_OPTIONS = {"use_listings_cache": False}


@dataclass(frozen=True)
class Location:
    #: An absolute path or a URL, which means the same on every worker.
    url: str
    #: As the user wrote it.
    label: str

    @classmethod
    def of(cls, store: "str | os.PathLike[str]") -> "Location":
        text = os.fspath(store)
        if "://" not in text:
            if not text.strip():
                raise StudyError("The store's path is empty.")
            return cls(str(Path(text).expanduser().resolve()), text)
        # These messages do not repeat the URL, which may hold a secret.
        if "@" in text or "?" in text:
            raise StudyError(
                "A store's URL may not hold credentials. Set AWS_ACCESS_KEY_ID and "
                "AWS_SECRET_ACCESS_KEY, or use an AWS profile."
            )
        parts = urlsplit(text)
        if parts.scheme != "s3" or not parts.path.strip("/"):
            raise StudyError("A store is a folder or a URL of the form s3://BUCKET/NAME.")
        try:
            import s3fs  # noqa: F401
        except ImportError:
            raise StudyError(
                'Stores on S3 need s3fs. In macrorep\'s folder, run: pip install ".[s3]"'
            ) from None
        return cls(text.rstrip("/"), text)

    @property
    def local(self) -> bool:
        return "://" not in self.url

    @property
    def files(self) -> Any:
        """An fsspec file system."""
        return fsspec.filesystem("file") if self.local else fsspec.filesystem("s3", **S3_OPTIONS)

    def path(self, key: str) -> str:
        return f"{self.url}/{key}" if key else self.url

    def inside(self, key: str) -> "Location":
        """One of the store's folders."""
        return Location(self.path(key), self.label)

    def listing(self) -> set[str]:
        """Every file in the store, relative to its root."""
        if self.local:
            return set(files_under(self.url))
        files = self.files
        root = files._strip_protocol(self.url)
        return {name[len(root) + 1 :] for name in files.find(root)}

    def has(self, key: str) -> bool:
        return bool(self.files.isfile(self.path(key)))

    def read(self, key: str) -> bytes | None:
        """None if there is no such file."""
        path = self.path(key)
        read = Path(path).read_bytes if self.local else partial(self.files.cat_file, path)
        try:
            content: bytes = patiently(read)
        except (FileNotFoundError, IsADirectoryError, NotADirectoryError):
            return None
        return content

    def write(self, key: str, content: bytes, *, durable: bool = True) -> None:
        """All at once, or not at all."""
        if self.local:
            write_whole(Path(self.url, key), content, durable=durable)
        else:
            self.files.pipe_file(self.path(key), content)

    def remove_file(self, key: str) -> None:
        """Remove it if it is there, and then the folders that this leaves empty."""
        with suppress(FileNotFoundError):
            patiently(lambda: self.files.rm_file(self.path(key)))
        if self.local:
            with suppress(OSError):
                for folder in Path(key).parents[:-1]:
                    Path(self.url, folder).rmdir()

    @contextmanager
    def reaching(self) -> Iterator[None]:
        """Turn a failure to get at the store into a message."""
        try:
            yield
        except Exception as error:
            if (reason := access_problem(error)) is None:
                raise
            raise StudyError(f"Cannot reach the store {self.label}: {reason}.") from None
