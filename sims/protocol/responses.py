"""Turning what a model returned, or raised, into responses or the text of a failure."""

import math
import reprlib
import traceback
from collections.abc import Mapping
from decimal import Decimal
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np

from macrorep.errors import InputError
from macrorep.messages import suggest
from macrorep.sims.arrays import Floats

from .errors import BadResultError

_PACKAGE = Path(__file__).parent.parent


def failure_text(error: BaseException) -> str:
    """The model's own traceback, without this package's frames."""
    if isinstance(error, BadResultError):
        return str(error)
    report = traceback.TracebackException.from_exception(error)
    report.stack[:] = [f for f in report.stack if not Path(f.filename).is_relative_to(_PACKAGE)]
    if isinstance(error, InputError) and not report.stack:
        return str(error)
    return "".join(report.format()).rstrip()


def not_finite(output: str, value: float) -> str:
    return (
        f'The model returned {value} for "{output}". Return a finite number from every run; '
        "a mean of no observations is a common cause."
    )


class Outputs:
    """The names that every run must return, which the first good run settles if nothing else has.

    With `select`, only the selected names have to be there.
    """

    def __init__(self, known: tuple[str, ...] | None, select: tuple[str, ...] | None) -> None:
        self.names: tuple[str, ...] = tuple(select or known or ())
        self._select = select
        self._confirmed = bool(known) and set(self.names) <= set(known or ())

    def row(self, result: Any) -> list[float]:
        """One run's responses."""
        named = result if type(result) is dict else _by_name(result)
        names = self._match(named)
        row = [_number(name, named[name]) for name in names]
        self.names = names
        self._confirmed = True
        return row

    def table(self, result: Any, runs: int) -> Floats:
        """A batch's responses, as (run, output). They may still hold NaN."""
        named = _by_name(result)
        names = self._match(named)
        table = np.empty((runs, len(names)))
        for column, name in enumerate(names):
            table[:, column] = _column(name, named[name], runs)
        self.names = names
        self._confirmed = True
        return table

    def _match(self, named: Mapping[Any, Any]) -> tuple[str, ...]:
        if not self.names:
            if not named or not all(isinstance(name, str) and name for name in named):
                raise BadResultError(
                    f"The model returned {reprlib.repr(named)}. Return a number, or a dict of "
                    'numbers whose keys are text, such as {"wait": 1.5}.'
                )
            return tuple(map(str, named))
        for name in self.names:
            if name not in named:
                if self._select and not self._confirmed:
                    hint = suggest(name, map(str, named))
                    raise InputError(f'The model has no output "{name}". {hint}')
                raise self._changed(named)
        if len(named) != len(self.names) and not self._select:
            raise self._changed(named)
        return self.names

    def _changed(self, named: Mapping[Any, Any]) -> BadResultError:
        return BadResultError(
            f"The model returned the outputs {sorted(map(str, named))}, but earlier runs returned "
            f"{sorted(self.names)}. Return the same names from every run."
        )


def _by_name(result: Any) -> Mapping[Any, Any]:
    if isinstance(result, Mapping):
        return result
    if result is None:
        raise BadResultError(
            "The model returned None. End it by returning a number or a dict of them."
        )
    return {"response": result}


def _number(output: str, value: Any) -> float:
    if not isinstance(value, float):
        if isinstance(value, np.ndarray) and value.ndim == 0:
            value = math.nan if np.ma.is_masked(value) else value.item()
        if not isinstance(value, Real | Decimal | np.bool_):
            raise BadResultError(
                f'The model returned {reprlib.repr(value)} ({type(value).__name__}) for "{output}".'
                " Return one number for each output."
            )
        try:
            value = float(value)
        except OverflowError:
            value = math.inf
    if not math.isfinite(value):
        raise BadResultError(not_finite(output, value))
    return float(value)


def _column(output: str, values: Any, runs: int) -> Floats:
    try:
        array = np.asarray(np.ma.filled(values, np.nan) if np.ma.isMA(values) else values)
    except (TypeError, ValueError):
        array = np.asarray(None)
    if array.dtype.kind not in "biuf" or array.shape != (runs,):
        raise BadResultError(
            f'The batch model returned {array.dtype} values of shape {array.shape} for "{output}". '
            "Return an array of numbers with one entry for each run: shape (len(inputs),)."
        )
    return array
