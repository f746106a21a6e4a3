"""The built-in models. Each is a batch model in a module of the same name.

To add one, write NAME.py with a function NAME under `@built_in_model`, and list it in
`BUILT_IN_NAMES`. `quadratic.py` is the shortest to copy.
"""

from collections.abc import Callable, Iterator, Mapping
from importlib import import_module
from typing import Any

from macrorep.errors import InputError
from macrorep.messages import suggest
from macrorep.sims.protocol.errors import UnknownKeyError

BUILT_IN_NAMES = ("queue", "network", "critical-care", "quadratic", "mm1", "regression")


def built_in(name: str) -> Callable[..., Any]:
    """Get a built-in model by its name. Its module is imported only now.

    Parameters
    ----------
    name : str
        One of `BUILT_IN_NAMES`.

    Returns
    -------
    callable
        The batch model.

    Examples
    --------
    >>> macrorep.sims.built_in("critical-care").__name__
    'critical_care'
    """
    if name not in BUILT_IN_NAMES:
        raise InputError(f'There is no built-in model "{name}". {suggest(name, BUILT_IN_NAMES)}')
    identifier = name.replace("-", "_")
    model: Callable[..., Any] = getattr(import_module(f".{identifier}", __name__), identifier)
    return model


class _BuiltIn(Mapping[str, Callable[..., Any]]):
    def __getitem__(self, name: str) -> Callable[..., Any]:
        if name not in self:
            raise UnknownKeyError(name)
        return built_in(name)

    def __contains__(self, name: object) -> bool:
        return name in BUILT_IN_NAMES

    def __iter__(self) -> Iterator[str]:
        return iter(BUILT_IN_NAMES)

    def __len__(self) -> int:
        return len(BUILT_IN_NAMES)


BUILT_IN: Mapping[str, Callable[..., Any]] = _BuiltIn()
