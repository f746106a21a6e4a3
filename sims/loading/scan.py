"""What Python source imports and which files it names, found without running it."""

import ast
import posixpath
import tempfile
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import PureWindowsPath

UNKNOWN = "*"
#: Calls that return their argument, as far as its place on disk goes.
SAME_PLACE = {"str", "fspath", "abspath", "realpath", "normpath", "resolve", "absolute", "as_posix"}
JOINS = {"Path", "PurePath", "join", "joinpath", "glob"}
PATH_MODULES = {"os", "os.path", "path", "osp", "pathlib", "glob", "gzip", "io"}
LISTINGS = {"listdir", "scandir", "iterdir"}
WRITES_TO_SELF = {"write_text", "write_bytes", "touch", "unlink"}
LOGS = {"FileHandler", "basicConfig"}
WRITES_TO_ARGUMENT = {
    *LOGS,
    *("save", "savefig", "savetxt", "savez", "tofile"),
    *("to_csv", "to_excel", "to_json", "to_parquet", "to_pickle"),
}


@dataclass
class Needs:
    """Paths are relative, with * for any part that is only known when the code runs."""

    #: Dotted names, with leading dots when relative. Some may be attributes, not modules.
    imports: set[str] = field(default_factory=set)
    reads: set[str] = field(default_factory=set)
    writes: set[str] = field(default_factory=set)
    #: Those of `writes` that are only added to, as logs are.
    appends: set[str] = field(default_factory=set)
    #: Folders that the code adds to sys.path.
    import_folders: set[str] = field(default_factory=set)


def scan(tree: ast.AST, known: Mapping[str, str], *, script: bool = False) -> Needs:
    """`known` gives the text of names that are set elsewhere, `__file__` among them."""
    nodes = list(_live_nodes(tree, script))
    paths = _Paths(nodes, known)
    needs = Needs()
    for node in nodes:
        if isinstance(node, ast.Import):
            needs.imports.update(alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            names = [alias.name for alias in node.names]
            needs.imports.update(imported(node.module or "", node.level, names))
        elif isinstance(node, ast.expr):
            needs.reads.add(paths.text(node))
            if isinstance(node, ast.Call):
                _note_call(node, paths, needs)
    return needs


def imported(module: str, level: int, names: list[str]) -> list[str]:
    """The modules that `from module import names` may load."""
    base = "." * level + module
    return [base, *(f"{base}.{name}" if module else base + name for name in names)]


def is_specific(path: str) -> bool:
    """Whether this is a relative path that says enough to tell its files from their neighbours."""
    parts = [part for part in path.split("/") if part not in (".", "..")]
    if not parts or not parts[0] or len(path) > 255 or not path.isprintable():
        return False
    if UNKNOWN not in path:
        return True
    has_folder_or_suffix = len(parts) > 1 or "." in path.rpartition(UNKNOWN)[2]
    return not parts[0].startswith(UNKNOWN) and has_folder_or_suffix


def is_fixed(path: str) -> bool:
    """Whether this is one absolute path, which is the same file in every process."""
    is_absolute = path.startswith(("/", "~/")) or PureWindowsPath(path).is_absolute()
    return is_absolute and UNKNOWN not in path and not path.startswith("/dev/")


def _live_nodes(node: ast.AST, script: bool) -> Iterator[ast.AST]:
    """Every node but those of docstrings and, in a module, of the block that only a script runs."""
    if isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant):
        return
    yield node
    children: list[ast.AST] = list(ast.iter_child_nodes(node))
    if (
        not script
        and isinstance(node, ast.If)
        and ast.unparse(node.test) == "__name__ == '__main__'"
    ):
        children = list(node.orelse)
    for child in children:
        yield from _live_nodes(child, script)


def _called(call: ast.Call) -> tuple[str, ast.expr | None]:
    """The function's name, and the object whose method it is unless that is a module of paths."""
    if not isinstance(call.func, ast.Attribute):
        return getattr(call.func, "id", ""), None
    owner = call.func.value
    is_module = ast.unparse(owner) in PATH_MODULES
    return call.func.attr, None if is_module else owner


def _note_call(call: ast.Call, paths: "_Paths", needs: Needs) -> None:
    name, owner = _called(call)
    values = [*call.args, *(keyword.value for keyword in call.keywords)]
    texts = [paths.text(value) for value in values]
    if name == "open":
        if owner:  # path.open(mode)
            texts.insert(0, paths.text(owner))
        path, *options = texts or [UNKNOWN]
        mode = {letter for text in options if set(text) <= set("waxbt+") for letter in text}
        if mode & set("wax"):
            needs.writes.add(path)
        if "a" in mode:
            needs.appends.add(path)
    elif name in WRITES_TO_SELF and owner:
        needs.writes.add(paths.text(owner))
    elif name in WRITES_TO_ARGUMENT:
        targets = texts[:1] if call.args else texts
        needs.writes.update(targets)
        if name in LOGS:
            needs.appends.update(targets)
    elif name in ("import_module", "__import__") and texts:
        needs.imports.add(texts[0])
    elif name in ("append", "insert") and owner and ast.unparse(owner) == "sys.path":
        needs.import_folders.update(texts[-1:])


class _Paths:
    """Works out the usual ways of spelling a path."""

    def __init__(self, nodes: list[ast.AST], known: Mapping[str, str]) -> None:
        self._known = dict(known)
        stores = Counter(
            node.id if isinstance(node, ast.Name) else node.arg
            for node in nodes
            if isinstance(node, ast.arg)
            or (isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store))
        )
        for node in nodes:
            if isinstance(node, ast.Assign | ast.AnnAssign) and node.value:
                target = node.targets[0] if isinstance(node, ast.Assign) else node.target
                if isinstance(target, ast.Name) and stores[target.id] == 1:
                    self._known[target.id] = self.text(node.value)

    def text(self, node: ast.expr) -> str:
        match node:
            case ast.Constant(value=str(value)):
                return value
            case ast.Name(id=name):
                return self._known.get(name, UNKNOWN)
            case ast.FormattedValue(value=inner):
                return self.text(inner)
            case ast.JoinedStr(values=parts):
                return _concatenate(*map(self.text, parts))
            case ast.BinOp(left=left, op=ast.Add(), right=right):
                return _concatenate(self.text(left), self.text(right))
            case ast.BinOp(left=left, op=ast.Div(), right=right):
                return posixpath.join(self.text(left), self.text(right))
            case ast.Attribute(value=inner, attr="parent"):
                return _up(self.text(inner), 1)
            case ast.Subscript(
                value=ast.Attribute(value=inner, attr="parents"), slice=ast.Constant(value=int(n))
            ):
                return _up(self.text(inner), n + 1)
            case ast.Call():
                return self._call(node)
        return UNKNOWN

    def _call(self, call: ast.Call) -> str:
        name, owner = _called(call)
        if name == "gettempdir":
            return tempfile.gettempdir()
        if name not in {"dirname", "with_name", "rglob", *SAME_PLACE, *JOINS, *LISTINGS}:
            return UNKNOWN
        first, *rest = [self.text(part) for part in (owner, *call.args) if part] or ["."]
        if name == "dirname":
            return _up(first, 1)
        if name == "with_name":
            return posixpath.join(_up(first, 1), *rest)
        if name == "rglob":
            return posixpath.join(first, "**", *rest)
        if name in LISTINGS:
            return posixpath.join(first, UNKNOWN)
        return posixpath.join(first, *rest) if name in JOINS else first


def _concatenate(*parts: str) -> str:
    text = ""
    for part in parts:
        text += part.lstrip(UNKNOWN) if text.endswith(UNKNOWN) else part
    return text


def _up(path: str, levels: int) -> str:
    if path == UNKNOWN:
        return UNKNOWN
    return posixpath.normpath(posixpath.join(path, *[".."] * levels))
