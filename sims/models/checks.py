"""Checks of inputs and settings that the built-in models share."""

import inspect
import math
from collections.abc import Callable, Collection, Iterable
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any

import numpy as np
from numpy.typing import NDArray

from macrorep.errors import InputError
from macrorep.messages import suggest
from macrorep.sims.arrays import Floats
from macrorep.sims.compiled import kernel
from macrorep.sims.protocol.batches import BatchInput, Model, batch

_EXPONENT_STEP, _SIGN_BIT = np.uint64(1 << 52), np.uint64(1 << 63)


def built_in_model(
    check: Callable[..., Any], exact: Callable[..., Any] | None = None
) -> Callable[[Model], Model]:
    """Make a batch model with `check` and `exact`, which get every setting, defaults included."""

    def decorate(function: Model) -> Model:
        parameters = list(inspect.signature(function).parameters.values())[1:]
        defaults = {parameter.name: parameter.default for parameter in parameters}

        def with_defaults(hook: Callable[..., Any]) -> Callable[..., Any]:
            return lambda first, /, **settings: hook(first, **(defaults | settings))

        vars(function)["check"] = with_defaults(check)
        if exact is not None:
            vars(function)["exact"] = with_defaults(exact)
        return batch(function)

    return decorate


def is_list(value: Any) -> bool:
    return isinstance(value, list | tuple) or np.ndim(value) > 0


@dataclass(frozen=True)
class Checker:
    """Raises errors that name the model."""

    model: str

    def inputs(
        self, given: Iterable[str], required: Collection[str], optional: Collection[str] = ()
    ) -> None:
        names = list(given)
        valid = [*required, *optional]
        for name in names:
            if name not in valid:
                hint = suggest(name, [other for other in valid if other not in names] or valid)
                raise InputError(f'The model "{self.model}" has no input "{name}". {hint}')
        for name in required:
            if name not in names:
                raise InputError(
                    f'The model "{self.model}" needs the input "{name}". Add [inputs.{name}].'
                )

    def bad(self, setting: str, value: Any, wanted: str) -> InputError:
        return InputError(
            f'The setting "{setting}" of the model "{self.model}" is {value!r}. Give {wanted}.'
        )

    def whole(self, setting: str, value: Any, least: int) -> None:
        if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
            raise self.bad(setting, value, f"a whole number, {least} or more")

    def number(self, setting: str, value: Any) -> None:
        if isinstance(value, bool) or not isinstance(value, Real) or not math.isfinite(value):
            raise self.bad(setting, value, "a number")

    def positive(self, setting: str, value: Any, *, or_zero: bool = False) -> None:
        self.number(setting, value)
        if value < 0 or (value == 0 and not or_zero):
            raise self.bad(setting, value, "a number, 0 or more" if or_zero else "a number above 0")


@kernel()
def _any_doubtful(bits: NDArray[np.uint64]) -> bool:
    """Whether any of these floats is infinite, NaN or has a minus sign, as −0 has too."""
    seen = np.uint64(0)
    for i in range(len(bits)):
        # Only the largest exponent carries into the sign bit.
        seen |= bits[i] | (bits[i] + _EXPONENT_STEP)
    return bool(seen >= _SIGN_BIT)


def non_negative_samples(source: BatchInput, size: int, buffer: Floats | None = None) -> Floats:
    """The next (runs, size) samples of a time or a length, in the flat `buffer` if they fit."""
    count = len(source) * size
    flat = np.empty(count) if buffer is None or len(buffer) < count else buffer[:count]
    samples = source.fill(flat.reshape(len(source), size))
    if _any_doubtful(flat.view(np.uint64)):
        invalid = np.argwhere(~((samples >= 0) & np.isfinite(samples)))
        if len(invalid):
            run, at = invalid[0]
            raise InputError(
                f'Input "{source.name}" ({source.family[run]}) gave the sample '
                f"{samples[run, at]:.4g}, but the model needs finite values of 0 or more. Use a "
                "family that stays positive, or truncate this one at 0."
            )
    return samples
