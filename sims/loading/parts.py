"""What each part of a model means, apart from comments, docstrings and line ends."""

import ast
import re
import warnings
from pathlib import PurePosixPath

from .model_source import ModelSource, Part, sha256
from .module_paths import installed_files

#: Bytes of an installed package that are parsed. Beyond that, only line ends are overlooked.
MOST_INSTALLED_BYTES = 1_000_000
#: Other languages' files are shown in a diff, as they are.
CODE_SUFFIXES = {".sh", ".bat", ".cmd", ".ps1", ".r", ".jl", ".m", ".js", ".rb", ".pl", ".lua"}

_NOT_IN_TEXT = re.compile(rb"[\x00-\x08\x0e-\x19\x1b-\x1f]")
_SNIFFED_BYTES = 2**16


def parts_of(source: ModelSource) -> dict[str, Part]:
    """By the names of the digests. A digest of anything else has no part."""
    labels = {name: label for label, name in source.archive.labels.items()}
    parts = {
        labels[name]: file_part(name, content)
        for name, content in source.archive.contents()
        if name in labels
    }
    if source.kind == "installed":
        room = MOST_INSTALLED_BYTES
        for label, path in installed_files(source.entry[0]).items():
            content = path.read_bytes()
            room -= len(content)
            parts[label] = file_part(label if room >= 0 else "", content)
    return parts | dict(source.parts)


def file_part(name: str, content: bytes) -> Part:
    if b"\0" in content or _NOT_IN_TEXT.search(content, 0, _SNIFFED_BYTES):
        return Part(meaning=sha256(content))
    text = content.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    digest = sha256(text)
    spellings = (digest, sha256(text.replace(b"\n", b"\r\n")))
    suffix = PurePosixPath(name).suffix.lower()
    if suffix == ".py" and (code := plain_python(text)) is not None:
        return Part(meaning=sha256(code.encode(errors="replace")), code=code, spellings=spellings)
    if suffix in CODE_SUFFIXES or text.startswith(b"#!"):
        return Part(meaning=digest, code=text.decode(errors="replace"), spellings=spellings)
    return Part(meaning=digest, spellings=spellings)


def plain_python(text: bytes | str) -> str | None:
    """The code in one layout, without comments and docstrings. None if it is not valid."""
    try:
        with warnings.catch_warnings(action="ignore"):
            tree = ast.parse(text)
        if not _reads_docstrings(tree):
            for node in ast.walk(tree):
                _drop_docstrings(node)
        return ast.unparse(tree)
    except (SyntaxError, ValueError, RecursionError):
        return None


def _reads_docstrings(tree: ast.AST) -> bool:
    """Other than for a command line's help."""
    for_help = {
        id(node.value)
        for node in ast.walk(tree)
        if isinstance(node, ast.keyword) and node.arg in ("description", "epilog", "help")
    }
    return any(
        getattr(node, "id", getattr(node, "attr", None)) in ("__doc__", "getdoc")
        for node in ast.walk(tree)
        if id(node) not in for_help
    )


def _drop_docstrings(node: ast.AST) -> None:
    """Any string that stands alone, since people use those as comments too."""
    for name, block in ast.iter_fields(node):
        if isinstance(block, list) and any(map(_is_bare_string, block)):
            kept = [statement for statement in block if not _is_bare_string(statement)]
            setattr(node, name, kept if kept or isinstance(node, ast.Module) else [ast.Pass()])


def _is_bare_string(statement: object) -> bool:
    match statement:
        case ast.Expr(value=ast.Constant(value=str())):
            return True
    return False
