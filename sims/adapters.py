"""Inputs in the shapes that other simulation libraries expect.

Code that calls `.sample()` or `.sample(size)`, as with sim-tools, takes an input as it is.
"""

from functools import cache
from typing import Any

from macrorep.errors import InputError

from .protocol.replication import Input


def to_ciw(source: Input) -> Any:
    """A Ciw distribution that samples `source`, for `ciw.create_network`.

    Ciw's own distributions and routing draw on `random`, which is seeded for each run, and on
    `ciw.rng`, which this points at the run's generator. The model must not call `ciw.seed`.
    """
    if not isinstance(source, Input):
        raise InputError(
            f"to_ciw was given {source!r}. Give it one input of a one-replication model, as in "
            "to_ciw(inputs.service)."
        )
    try:
        import ciw
    except ModuleNotFoundError:
        raise InputError(
            'Ciw is not installed. In macrorep\'s folder, run: pip install ".[ciw]"'
        ) from None
    ciw.rng = source.rng
    return _ciw_class(ciw.dists.Distribution)(source)


@cache
def _ciw_class(base: type) -> type:
    """Ciw checks the base class, which exists only where Ciw is installed."""
    return type("CiwInput", (_CiwInput, base), {})


class _CiwInput:
    """Ciw deep-copies its distributions; the copies share the input, so none repeats another."""

    def __init__(self, source: Input) -> None:
        self.source = source

    def sample(self, t: float | None = None, ind: Any = None) -> Any:
        return self.source.sample()

    @property
    def mean(self) -> float:
        return self.source.mean

    @property
    def sd(self) -> float:
        return self.source.sd

    @property
    def variance(self) -> float:
        return self.source.sd**2

    def __repr__(self) -> str:
        return f"to_ciw({self.source!r})"
