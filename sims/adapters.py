"""Inputs in the shapes that other simulation libraries expect.

Code that calls `.sample()` or `.sample(size)`, as with sim-tools, takes an input as it is.
"""

from functools import cache
from typing import Any

from macrorep.errors import InputError

from .protocol.replication import Input


def to_ciw(source: Input) -> Any:
    """Turn an input into a Ciw distribution, for `ciw.create_network`.

    Ciw's own distributions and routing use `random`, which is seeded for each run, and `ciw.rng`,
    which this sets to the run's generator. The model must not call `ciw.seed`.

    Parameters
    ----------
    source : Input
        One input of a one-replication model, such as `inputs.service`.

    Returns
    -------
    ciw.dists.Distribution
        A distribution that takes its samples from `source`.

    Examples
    --------
    >>> def model(inputs):
    ...     service = to_ciw(inputs.service)
    ...     print(service.mean, service.sample() > 0)
    ...     return 0
    >>> from macrorep.sims.inputs import known_distribution
    >>> service = known_distribution({"family": "exponential", "mean": 2}, place="service")
    >>> zero = np.zeros(1, dtype=int)
    >>> runs = macrorep.sims.Runs(1, {"service": service}, row=zero, draw=zero, replication=zero)
    >>> _ = macrorep.sims.simulate(model, runs, {})
    2.0 True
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
