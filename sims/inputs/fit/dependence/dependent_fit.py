"""The fit of an input that has `columns`, or is `autocorrelated`."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from macrorep.errors import InputError
from macrorep.messages import CodedWarning, suggest
from macrorep.sims.arrays import Floats
from macrorep.sims.inputs.families.dependent.family import ONLY
from macrorep.sims.inputs.fit.options import FitOptions
from macrorep.sims.inputs.fit.reports.candidates import interval, strict
from macrorep.sims.inputs.fit.result import InputFit
from macrorep.sims.inputs.fit.warnings.data import SET_AUTOCORRELATED
from macrorep.sims.inputs.observations import Observations
from macrorep.sims.streams.coordinates import address

from .candidate import DependentCandidate
from .model import DependenceModel
from .rows import RowsModel
from .series import SeriesModel

#: `fit_input`, for values that are independent.
FitAlone = Callable[..., InputFit]


@dataclass(eq=False, kw_only=True)
class DependentFit(InputFit):
    """`kept` holds the models of dependence. Each of their draws has a draw of every marginal."""

    best: DependentCandidate
    #: Each column's fit as a single input. A series has one, under the name "".
    marginals: dict[str, InputFit]
    model: DependenceModel
    whole: Observations

    @property
    def observations(self) -> Observations:
        return self.whole

    @property
    def n(self) -> int:
        return len(self.whole.values)

    @cached_property
    def warnings(self) -> list[CodedWarning]:
        found = [*self.model.warnings(self.best), *self._censoring(), *self.notes]
        if ONLY not in self.marginals:
            found = [*self.whole.warnings, *found]
        for column, fit in self.marginals.items():
            for warning in fit.warnings:
                text = warning.removeprefix(f"{fit.name}: ")
                if column != ONLY:
                    # Rows cannot be autocorrelated too.
                    text = f'in "{column}", {text.removesuffix(SET_AUTOCORRELATED)}'
                elif warning.code in ("autocorrelation", "trend"):
                    continue  # The series' model has its own tests of these.
                found.append(CodedWarning(warning.code, text))
        return [warning.prefixed(f"{self.name}: ") for warning in found]

    def _censoring(self) -> Iterator[CodedWarning]:
        bounds = [fit.data.high for fit in self.marginals.values() if fit.data]
        if count := sum(int(np.isinf(each).sum()) for each in bounds):
            yield CodedWarning(
                "censored-dependence",
                f"{count:,} right-censored values are ranked at their bounds, which distorts the "
                "dependence unless they are the largest. The distributions allow for them.",
            )

    def report(self, level: float = 0.9) -> dict[str, Any]:
        if ONLY in self.marginals:
            report = self.marginals[ONLY].report(level)
        else:
            report = super().report(level) | {
                "source": self.whole.source,
                "kind": "rows",
                "missing": self.whole.missing,
                "columns": [fit.report(level) | {"column": c} for c, fit in self.marginals.items()],
            }
        clouds = [each.family.columns(each.cloud()) for each in self.kept]
        dependence = self.model.report(self.best) | {
            "kept": {each.name: each.probability for each in self.kept},
            "parameters": {
                name: interval(np.concatenate([cloud[name] for cloud in clouds]), level)
                for name in clouds[0]
            },
        }
        return report | {
            "dependence": strict(dependence),
            "warnings": [str(warning) for warning in self.warnings],
            "warning_codes": [warning.code for warning in self.warnings],
        }

    def curves(self) -> dict[str, dict[str, Floats]]:
        return self.marginals[ONLY].curves() if ONLY in self.marginals else {}

    def simulated(self) -> Floats:
        """(sample, column) values of the best fit, to plot beside the data."""
        return self.model.simulated(self.best)


def fit_dependent(
    data: Observations | None, options: FitOptions, name: str, key: int, fit_alone: FitAlone
) -> DependentFit:
    place = f"inputs.{name}"
    data = _checked(data, options, place)
    model: DependenceModel
    if data.columns is not None:
        marginals = {
            column: fit_alone(
                own,
                FitOptions(**options.keys_of_column(column, FitOptions.model_fields)),
                name=f"{name}.{column}",
                key=address(key, column),
            )
            for column, own in data.columns.items()
        }
        model = RowsModel(data, options.dependence, key, place)
    else:
        model = SeriesModel(data, options.dependence, key, place)
        keys = options.keys_of_column(ONLY, FitOptions.model_fields)
        if options.adequacy is None:
            keys["adequacy"] = model.adequacy
        marginals = {ONLY: fit_alone(data, FitOptions(**keys), name=name, key=key)}
    best = model.candidates(marginals, best_only=True)[0].with_probability(1.0)
    kept = model.candidates(marginals, best_only=False)
    for candidate in (best, *kept):
        candidate.place = place
    series = marginals.get(ONLY)
    return DependentFit(
        name=name,
        data=series.data if series else None,
        options=options,
        candidates=series.candidates if series else [],
        best=best,
        kept=list(kept),
        set_aside={},
        marginals=marginals,
        model=model,
        whole=data,
    )


def is_dependent(data: Observations | None, options: FitOptions) -> bool:
    has_columns = options.columns is not None or (data is not None and data.columns is not None)
    return has_columns or options.autocorrelated or options.dependence != "auto"


def _checked(data: Observations | None, options: FitOptions, place: str) -> Observations:
    if data is None:
        raise InputError(
            f"{place}: dependence is learnt from data. Give some, or state it as fixed."
        )
    if data.columns is not None:
        if options.autocorrelated:
            raise InputError(f"{place}: rows cannot be autocorrelated too. Remove autocorrelated.")
        for column in (options.columns or {}).keys() - data.columns.keys():
            advice = suggest(column, data.columns)
            raise InputError(f'{place}.columns: {data.source} has no column "{column}". {advice}')
    elif options.columns is not None:
        raise InputError(f"{place}: {data.source} has one value in each row. Remove columns.")
    elif not options.autocorrelated:
        raise InputError(f"{place}: dependence has no effect without columns or autocorrelated.")
    elif options.dependence == "none":
        raise InputError(f'{place}: in place of dependence = "none", remove autocorrelated.')
    elif data.labels is not None:
        raise InputError(
            f"{place}: {data.source} holds labels, and only numbers can be autocorrelated. Add a "
            "column that has the label before, and name it under by: that is a Markov chain."
        )
    if options.periods is not None or options.statistics or data.covariate is not None:
        raise InputError(
            f"{place}: columns and autocorrelated cannot go with periods, statistics or covariate."
        )
    return data
