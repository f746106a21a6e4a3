"""Work that several figures need is done once."""

from collections.abc import Callable, Sequence
from functools import wraps
from typing import Any, TypeVar, cast

import numpy as np

Value = TypeVar("Value")
Function = TypeVar("Function", bound=Callable[..., Any])


def read_only(value: Value) -> Value:
    """The same value. If it is an array, nobody who shares it can change it by mistake."""
    if isinstance(value, np.ndarray):
        value.setflags(write=False)
    return value


def remembered(function: Function) -> Function:
    """As `cached_property`, for a function of a list of strata or parts, and then of plain values.

    Its last result is kept on the first of them, and so lives no longer than that does. It is given
    again for the very same objects and equal values. Whoever gets it must not change it.
    """
    name = f"_last_{function.__module__}.{function.__qualname__}"

    @wraps(function)
    def reusing(items: Sequence[Any], *values: Any) -> Any:
        if not items:
            return function(items, *values)
        memory, arguments = vars(items[0]), (tuple(items[1:]), values)
        last = memory.get(name)
        if last is None or last[0] != arguments:
            found = function(items, *values)
            last = memory[name] = arguments, read_only(found)
        return last[1]

    return cast(Function, reusing)
