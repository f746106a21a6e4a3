"""SQLite files. Rows cannot be carried over from a copy, but many processes can share one file."""

import os
import re
from contextlib import closing, suppress
from pathlib import Path

from macrorep.sims.loading.model_source import ModelSource

_HEADER = b"SQLite format 3\0"
_SMALLEST_PAGE = 512
_QUERY = re.compile(rb"\bselect\b[^;]{1,300}?\bfrom\b|read_sql", re.IGNORECASE)


def is_database(path: Path | str) -> bool:
    try:
        if os.path.getsize(path) % _SMALLEST_PAGE:
            return False
        with open(path, "rb") as file:
            return file.read(len(_HEADER)) == _HEADER
    except OSError:
        return False


def has_query(source: ModelSource) -> bool:
    """Whether a model may read a database, and so must not see other runs' rows."""
    texts = (content for _, content in source.archive.contents())
    code = (text for text in texts if not text.startswith(_HEADER))
    return bool(_QUERY.search(source.pickled)) or any(map(_QUERY.search, code))


def is_journal(path: str) -> bool:
    """Such a file would damage any version of its database but its own."""
    database, _, suffix = path.rpartition("-")
    return suffix in ("journal", "wal", "shm") and is_database(database)


def has_journal(database: Path) -> bool:
    return any(os.path.exists(f"{database}-{suffix}") for suffix in ("journal", "wal"))


def empty_journal(journal: str) -> None:
    """Move the rows of a write-ahead log into the database itself."""
    if journal.endswith("-wal"):
        import sqlite3

        database = journal.removesuffix("-wal")
        with suppress(sqlite3.Error), closing(sqlite3.connect(database, timeout=0)) as connection:
            connection.execute("PRAGMA wal_checkpoint(TRUNCATE)")
