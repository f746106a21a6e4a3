"""The arrays that hold runs: each one's responses, status and error."""

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from macrorep.analysis.stats.strata import DONE, FAILED, NOT_RUN, Floats
from macrorep.analysis.store.schema import RootAttributes, WithOutputs
from macrorep.analysis.store.storage.array import TEXT, Region, Variable
from macrorep.analysis.store.storage.node import Node

RESPONSE = Variable("response", np.float64, np.nan)
STATUS = Variable("status", np.uint8, NOT_RUN)
ERROR = Variable("error", TEXT, "")
RUN_VARIABLES = (RESPONSE, ERROR, STATUS)
#: Where outputs may be added, a chunk has room for this many more, or for twice the first run's.
_LEAST_ROOM = 250


@dataclass
class RunArrays:
    """Some runs in memory. `response` has one more axis than `status`, for the outputs."""

    response: Floats
    status: NDArray[np.uint8]
    #: By position in `status`. An empty text clears the error of a run that has since succeeded.
    errors: dict[tuple[int, ...], str]

    @classmethod
    def empty(cls, shape: Sequence[int], outputs: int) -> "RunArrays":
        return cls(np.full((*shape, outputs), np.nan), np.zeros(shape, dtype=np.uint8), {})

    def is_whole(self) -> bool:
        """Whether each run that the status lists has its responses, or its error."""
        failed = map(tuple, np.argwhere(self.status == FAILED).tolist())
        lacking = (self.status == DONE) & ~has_response(self.response)
        return not lacking.any() and all(self.errors.get(cell) for cell in failed)

    def grow(self, shape: Sequence[int]) -> None:
        wanted = tuple(map(max, self.status.shape, shape))
        if wanted != self.status.shape:
            self.response = padded(self.response, (*wanted, self.response.shape[-1]), np.nan)
            self.status = padded(self.status, wanted, NOT_RUN)


def has_response(response: Floats) -> NDArray[np.bool_]:
    """For each run. Every output is NaN unless its status is `DONE`."""
    found: NDArray[np.bool_] = np.any(~np.isnan(response), axis=-1)
    return found


def stored_names(node: Node, dimension: Literal["scenario", "output"]) -> list[str]:
    """Those along a group's arrays. Its attributes have them first, and its coordinates too."""
    attribute = node.attrs.get(f"{dimension}s")
    if attribute is not None:
        return list(attribute)
    labels = node.read(dimension).tolist() if node.has(dimension) else []
    return list(itertools.takewhile(bool, labels))


def stored_tables(node: Node) -> dict[str, str]:
    """The table of each output that is in one, from any group of the store."""
    places = RootAttributes.read(Node(node.location)).output_places
    return {output: place.table for output, place in places.items()}


def output_capacity(outputs: int, first: int | None) -> int:
    """How many outputs a chunk holds. `first` is the attribute `first_outputs`.

    A block's responses stay in one chunk, so that they are written, checked and lost together.
    """
    return outputs if first is None else first + max(_LEAST_ROOM, 2 * first)


def response_chunks(node: Node, chunks: Sequence[int], outputs: int) -> list[int]:
    """From the chunks of the group's other run arrays."""
    return [*chunks, output_capacity(outputs, WithOutputs.read(node).first_outputs)]


def padded(values: NDArray[Any], shape: Sequence[int], fill: Any) -> NDArray[Any]:
    result = np.full(shape, fill, dtype=values.dtype)
    result[tuple(slice(size) for size in values.shape)] = values
    return result


def ensure_runs(
    node: Node, sizes: Mapping[str, int], outputs: Sequence[str], chunks: Sequence[int] | None
) -> dict[str, int]:
    """Create or grow the run arrays, and return their sizes. `chunks` is needed only to create."""
    if node.has(RESPONSE.name):
        response = node.array(RESPONSE.name)
        chunks = response.chunks[:-1]
        sizes = {n: max(sizes[n], size) for n, size in zip(sizes, response.shape, strict=False)}
    assert chunks is not None
    shape = {**sizes, "output": len(outputs)}
    node.ensure(RESPONSE, shape, response_chunks(node, chunks, len(outputs)))
    node.ensure(ERROR, sizes, chunks)
    node.ensure(STATUS, sizes, chunks)
    node.label("output", outputs)
    for dimension, size in sizes.items():
        if dimension != "scenario":
            node.label(dimension, size)
    return dict(sizes)


def read_runs(node: Node, region: Region) -> RunArrays:
    status = node.read(STATUS.name, region)
    if not status.any():
        return RunArrays.empty(status.shape, node.array(RESPONSE.name).shape[-1])
    response = node.read(RESPONSE.name, region)
    # A kill between the two writes leaves responses that no status vouches for.
    response[status == NOT_RUN] = np.nan
    errors = {}
    if len(failed := np.argwhere(status == FAILED)):
        texts = node.read(ERROR.name, region)
        errors = {tuple(cell): str(texts[tuple(cell)]) for cell in failed.tolist()}
    return RunArrays(response, status, errors)


def write_runs(node: Node, region: Region, runs: RunArrays) -> None:
    """The status goes last: it is the marker that commits the block."""
    if runs.response.size:
        # The array may have gained outputs since these runs were read.
        node.array(RESPONSE.name)[(*region, slice(runs.response.shape[-1]))] = runs.response
    if runs.errors:
        texts = np.zeros(runs.status.shape, dtype=TEXT)
        for cell, text in runs.errors.items():
            texts[cell] = text.encode(errors="backslashreplace").decode()
        node.array(ERROR.name)[region] = texts
    node.array(STATUS.name)[region] = runs.status
