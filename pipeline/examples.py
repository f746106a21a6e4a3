"""The bundled examples."""

import shutil
from importlib import resources
from pathlib import Path

from macrorep.errors import StudyError
from macrorep.messages import advice, suggest


def _examples_folder() -> Path:
    return Path(str(resources.files("macrorep.examples")))


def examples() -> dict[str, str]:
    """Each bundled example with its title, which is the first line of its study file."""
    studies = sorted(_examples_folder().glob("*/study.toml"))
    return {
        path.parent.name: path.read_text("utf-8").partition("\n")[0].lstrip("# ")
        for path in studies
    }


def copy_example(name: str, out: Path | None = None) -> Path:
    """Copy a bundled example to a new or empty folder, by default one of its own name."""
    if name not in examples():
        raise StudyError(f'There is no example "{name}". {suggest(name, examples())}')
    out = out or Path(name)
    if out.exists() and (not out.is_dir() or any(out.iterdir())):
        option = advice(shell="--out", python="out=")
        raise StudyError(f"{out} exists, and is left as it is. Give another folder as {option}.")
    try:
        ignore = shutil.ignore_patterns("__pycache__", "*.zarr")
        shutil.copytree(
            _examples_folder() / name,
            out,
            ignore=ignore,
            dirs_exist_ok=True,
            copy_function=shutil.copyfile,
        )
    except OSError as error:
        raise StudyError(f"Cannot write {out}: {error.strerror}.") from None
    return out
