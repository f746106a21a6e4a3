"""Results go to standard output, and their warnings to standard error."""

import json
import sys
from collections.abc import Iterable
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from macrorep.analysis.display.result import Shown


def emit(result: "Shown", as_json: bool) -> None:
    from macrorep.analysis.display.text import blocks_text

    if as_json:
        print(json.dumps(result.to_dict(), allow_nan=False), flush=True)
    else:
        print(blocks_text(result.blocks()), flush=True)
    print_warnings(getattr(result, "warnings", ()))


def print_warnings(warnings: Iterable[str]) -> None:
    from macrorep.analysis.display.text import printable

    for warning in dict.fromkeys(warnings):
        print(f"Warning: {printable(warning)}", file=sys.stderr)
