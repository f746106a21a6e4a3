"""What every result has in common: it prints, shows in a notebook, and gives JSON."""

import dataclasses
import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from macrorep.messages import CodedWarning

from .document import Block, Code, Document
from .html import document_html
from .text import document_text


class Shown:
    """The base of every result. A subclass gives `blocks`, and usually a field `warnings`."""

    def blocks(self) -> Iterable[Block]:
        """What the result says, without its warnings."""
        raise NotImplementedError

    def document(self) -> Document:
        """What the result says, with its warnings."""
        warnings: Sequence[CodedWarning] = getattr(self, "warnings", ())
        return Document(list(self.blocks()), warnings)

    def to_dict(self) -> dict[str, Any]:
        """Give the result as strict JSON: what its command prints with `--json`."""
        found: dict[str, Any] = jsonable(self)
        if hasattr(self, "warnings"):
            found["warning_codes"] = [each.code for each in self.warnings]
        return found

    def __repr__(self) -> str:
        return document_text(self.document())

    def _repr_html_(self) -> str:
        return to_html(self)


def to_html(result: object) -> str:
    """Give the HTML that a notebook shows for a result.

    Parameters
    ----------
    result : object
        Any of macrorep's results. A piece of one is shown as it prints.

    Returns
    -------
    str
        Its tables and sentences, and then its warnings.

    Examples
    --------
    >>> "<table>" in to_html(macrorep.summarise("results.zarr"))
    True
    """
    if isinstance(result, Shown):
        return document_html(result.document())
    return document_html(Document([Code(repr(result))], getattr(result, "warnings", ())))


def jsonable(value: Any) -> Any:
    """Plain containers, texts and numbers, with None for NaN and infinity.

    A dataclass's field that has `repr=False` is left out.
    """
    if dataclasses.is_dataclass(value) and not isinstance(value, type):
        fields = [field.name for field in dataclasses.fields(value) if field.repr]
        value = {name: getattr(value, name) for name in fields}
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): jsonable(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [jsonable(item) for item in value]
    if isinstance(value, str):
        return str(value)
    return None if isinstance(value, float) and not math.isfinite(value) else value
