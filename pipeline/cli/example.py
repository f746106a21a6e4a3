"""`macrorep example`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from macrorep.messages import command_line


def example(
    name: Annotated[
        str | None, Argument(help="The example to copy; without it, list them.")
    ] = None,
    out: Annotated[
        Path | None, Option("--out", metavar="FOLDER", help="By default, the example's name.")
    ] = None,
) -> None:
    """List the bundled studies, or copy one out."""
    from macrorep.analysis.display.text import table
    from macrorep.pipeline.examples import copy_example, examples
    from macrorep.pipeline.store.output_files import refuse_inside_store

    if name is None:
        print(
            table(["example", "what it shows"], [list(row) for row in examples().items()], names=2)
        )
        return
    refuse_inside_store(out or Path(name))
    folder = copy_example(name, out)
    print(f"Copied to {folder}. Run it with:")
    print("  " + command_line("macrorep", "run", folder / "study.toml", "--out", f"{name}.zarr"))
