"""Which of a study's scenarios is best, how sure that is, and what more data would be worth."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from numbers import Integral

import numpy as np

from macrorep.analysis.collection.forecast import forecast
from macrorep.analysis.display.document import Block, Paragraph, Table
from macrorep.analysis.display.numbers import level_text, percent, rounded, span, with_error
from macrorep.analysis.display.result import Shown
from macrorep.analysis.stats import intervals
from macrorep.analysis.stats.denoising import Distribution
from macrorep.analysis.stats.strata import FAILED, Floats
from macrorep.analysis.store.runs import MethodRuns
from macrorep.analysis.store.schema import Kind
from macrorep.analysis.store.view import StoreLike, StoreView
from macrorep.analysis.store.warnings import failed_warning
from macrorep.errors import AnalysisError
from macrorep.messages import CodedWarning

from .denoising import Denoised, denoise, input_bases
from .information import SampleInformation, sample_information, value_of_knowing
from .paired import Paired, loss_sign, paired


@dataclass(frozen=True)
class Standing:
    """One scenario. Every `_se` is a Monte Carlo error."""

    scenario: str
    estimate: float
    estimate_se: float
    #: This scenario's mean response less the baseline's, with its credible interval.
    difference: float
    difference_se: float
    lower: float
    upper: float
    #: That it is strictly better than the baseline.
    probability_better: float
    probability_best: float
    probability_best_se: float
    #: The same with the error of the runs left out, so that only the inputs are in doubt.
    probability_best_inputs_only: float
    #: How far it is expected to fall short of whichever scenario is really best.
    opportunity_cost: float
    opportunity_cost_se: float


@dataclass(frozen=True, repr=False)
class Comparison(Shown):
    output: str
    best: str
    level: float
    #: The scenario with the best posterior mean, and so the least opportunity cost.
    leader: str
    baseline: str
    scenarios: Sequence[Standing]
    #: What keeps the leader's probability below the level: "data", "runs", or None.
    limited_by: str | None
    #: The expected values of knowing the inputs exactly, and of further observations.
    perfect_information: float
    perfect_information_se: float
    sample_information: SampleInformation | None
    warnings: Sequence[CodedWarning]

    def standing(self, scenario: str) -> Standing:
        return {each.scenario: each for each in self.scenarios}[scenario]

    def table(self) -> Table:
        header = ["scenario", f"mean {self.output}", f"difference from {self.baseline}"]
        header += [f"{level_text(self.level)} interval", "P(best)", "opportunity cost"]
        rows = [
            [
                each.scenario,
                with_error(each.estimate, each.estimate_se),
                *(
                    [with_error(each.difference, each.difference_se), span(each.lower, each.upper)]
                    if each.scenario != self.baseline
                    else ["", ""]
                ),
                chance(each.probability_best),
                rounded(each.opportunity_cost, each.opportunity_cost_se or each.difference_se),
            ]
            for each in self.scenarios
        ]
        return Table(header, rows)

    def sentence(self) -> str:
        if self.limited_by == "runs":
            return self.verdict()
        return f"{self.verdict()} {self.worth()}".rstrip()

    def verdict(self) -> str:
        """Which scenario leads, and what keeps that uncertain."""
        text = (
            f'{direction(self.best, self.output)}, "{self.leader}" leads, and its probability of '
            f"being the best is {chance(self.standing(self.leader).probability_best)}."
        )
        if self.limited_by == "runs":
            return f"{text} The doubt is largely simulation noise, which more runs would remove."
        if self.limited_by == "data":
            text += " Only more field data can separate the leaders: more runs will not."
        return text

    def worth(self) -> str:
        """What the information is worth, in words."""
        if not self.perfect_information:
            return ""
        text = (
            "Knowing the inputs exactly would save an expected opportunity cost of "
            f"{with_error(self.perfect_information, self.perfect_information_se)}."
        )
        if (sample := self.sample_information) is None:
            return text
        wanted = {name: count for name, count in sample.observations.items() if count}
        listed = ", ".join(f"{count:,} of {name}" for name, count in wanted.items())
        text += f" Further observations ({listed}) would save about {sample.value:.2g}"
        alone = ", ".join(f"{name} {sample.by_input[name]:.2g}" for name in wanted)
        return text + f"; one input's alone: {alone}" * (len(wanted) > 1) + "."

    def blocks(self) -> Iterator[Block]:
        yield self.table()
        yield Paragraph(self.sentence())


def direction(best: str, output: str) -> str:
    return f'Taking the {"lowest" if best == "min" else "highest"} mean "{output}" as best'


def chance(probability: float) -> str:
    """No finite number of runs makes anything certain."""
    return ">99%" if probability > 0.995 else "<1%" if probability < 0.005 else percent(probability)


def compare(
    tree: StoreLike,
    *,
    output: str | None = None,
    best: str | None = None,
    baseline: str | None = None,
    observations: int | Mapping[str, int] | None = None,
    level: float | None = None,
    method: str | None = None,
) -> Comparison:
    """Compare a study's scenarios on one `output`, whose "min" or "max" is `best`.

    Both default to what the study's `[select]` table says, or else to the least of the first
    output. Differences are from the `baseline`, by default the leader. Sample information is valued
    for so many more `observations` of every input, or of those named; by default, as many again.
    """
    view = StoreView.of(tree, Kind.STUDY)
    runs = view.method_runs(method, needs_draws=True)
    if len(runs.scenarios) < 2:
        raise AnalysisError("The study has one scenario. Add [scenarios.NAME] tables to compare.")
    index = runs.position("output", output or view.select_output)
    found = compare_runs(
        runs,
        index,
        best=(stated_best(view, runs.outputs, runs.outputs[index]) or "min")
        if best is None
        else best,
        level=view.level(level),
        baseline=baseline,
        observations=observations,
        informed=view.inputs_with_priors,
    )
    return replace(found, warnings=[*view.warnings(), *found.warnings])


def stated_best(view: StoreView, outputs: Sequence[str], output: str) -> str | None:
    """Which way the study calls better. That is for its own output, and may not suit another."""
    return view.select_best if output == (view.select_output or outputs[0]) else None


def compare_runs(
    runs: MethodRuns,
    output: int,
    *,
    best: str,
    level: float,
    baseline: str | None = None,
    observations: int | Mapping[str, int] | None = None,
    informed: Sequence[str] = (),
) -> Comparison:
    sign = loss_sign(best)
    data = paired(runs.parts, output, list(runs.inputs))
    leader = int(np.argmin(sign * data.weights @ data.means))
    base = leader if baseline is None else runs.position("scenario", baseline)
    bases = input_bases(data.drawn)
    denoised = denoise(data, leader, bases)
    losses = sign * denoised.values
    standings = list(_standings(runs.scenarios, data, denoised, sign, base, level))
    perfect = data.average(losses[:, leader] - losses.min(axis=1))

    sample = None
    if data.drawn and bases:
        known = {name: each.n for name, each in runs.inputs.items()}
        counts = forecast(data.drawn, known, informed=informed).counts
        more = _further(observations, dict(zip(known, counts.tolist(), strict=True)))
        noisy = sign * (data.means - data.means[:, [leader]])
        by_name = dict(zip(known, bases, strict=True))
        sample = sample_information(losses, noisy, data.weights, by_name, counts, more)
    elif observations is not None:
        raise AnalysisError(
            'Valuing observations needs more draws of uncertain inputs, by "bayes" or "bootstrap".'
        )

    # Scenarios that tie with the leader in every run are no rivals to it.
    twins = (data.means == data.means[:, [leader]]).all(axis=0).sum()
    limited_by = None
    if twins * standings[leader].probability_best < level:
        by_data = twins * standings[leader].probability_best_inputs_only < level
        limited_by = "data" if by_data else "runs"
    return Comparison(
        runs.outputs[output],
        best,
        level,
        runs.scenarios[leader],
        runs.scenarios[base],
        standings,
        limited_by,
        value_of_knowing(losses, data.weights),
        perfect.standard_error,
        sample,
        list(_warnings(runs, data, denoised, leader)),
    )


def _standings(
    names: Sequence[str], data: Paired, denoised: Denoised, sign: float, base: int, level: float
) -> Iterator[Standing]:
    losses, unit = sign * denoised.cloud, np.eye(len(names))
    # Rounding must not break a tie.
    slack = 1e-9 * np.median(np.abs(losses).max(axis=-1))
    wins = _wins(losses, slack).mean(axis=1)
    inputs_only = data.weights @ _wins(sign * denoised.values, slack)
    regrets = (losses - losses.min(axis=-1, keepdims=True)).mean(axis=1)
    masses = np.repeat(data.weights / losses.shape[1], losses.shape[1])
    for index, name in enumerate(names):
        gaps = (denoised.cloud[..., index] - denoised.cloud[..., base]).ravel()
        gaps[np.abs(gaps) <= slack] = 0
        order = np.argsort(gaps)
        lower, upper = Distribution(gaps[order], masses[order]).quantile(intervals.tails(level))
        mean, gap = data.contrast(unit[index]), data.contrast(unit[index] - unit[base])
        win, regret = data.average(wins[:, index]), data.average(regrets[:, index])
        yield Standing(
            name,
            mean.value,
            mean.standard_error,
            gap.value,
            gap.standard_error,
            float(lower),
            float(upper),
            min(1.0, float(masses @ (sign * gaps < 0))),
            min(1.0, win.value),
            win.standard_error,
            min(1.0, float(inputs_only[index])),
            regret.value,
            regret.standard_error,
        )


def _wins(losses: Floats, slack: float) -> Floats:
    """1 for the best scenario at each point, shared among any that tie."""
    tied = losses <= losses.min(axis=-1, keepdims=True) + slack
    shares: Floats = tied / tied.sum(axis=-1, keepdims=True)
    return shares


def _further(wanted: int | Mapping[str, int] | None, counts: Mapping[str, float]) -> dict[str, int]:
    if wanted is None:
        return {name: round(count) for name, count in counts.items()}
    more = dict(wanted) if isinstance(wanted, Mapping) else dict.fromkeys(counts, wanted)
    for name, count in more.items():
        if name not in counts:
            raise AnalysisError(
                f'No uncertain input is called "{name}". Choose from: {", ".join(counts)}.'
            )
        if not isinstance(count, Integral) or not 1 <= count <= 10**15:
            raise AnalysisError(
                f'{count!r} more observations of "{name}": give a whole number from 1 to 10^15.'
            )
    return {name: int(more.get(name, 0)) for name in counts}


def _warnings(
    runs: MethodRuns, data: Paired, denoised: Denoised, leader: int
) -> Iterator[CodedWarning]:
    if failed := runs.count(FAILED):
        yield failed_warning(failed, runs.finished)
    if data.unpaired:
        yield CodedWarning(
            "unpaired-runs",
            f"{data.unpaired:,} finished runs are left out, since another scenario lacks them.",
        )
    if data.lost:
        yield CodedWarning(
            "input-models-left-out",
            f"Input models with {percent(data.lost)} of the probability have too few runs.",
        )
    for index, name in enumerate(runs.scenarios):
        if index != leader and np.array_equal(data.means[:, index], data.means[:, leader]):
            yield CodedWarning(
                "tied-scenarios",
                f'"{name}" and "{runs.scenarios[leader]}" gave the same results, so they share '
                "their probability of being best.",
            )
    if not data.strata:
        if runs.inputs:
            yield CodedWarning(
                "ignores-input-uncertainty",
                f'The method "{runs.method}" gives runs at the fitted inputs only, so this '
                'ignores input uncertainty. Use the method "bayes".',
            )
        return
    if data.counts.max() == 1:
        yield CodedWarning(
            "one-replication",
            "With one replication a draw, simulation noise cannot be told from input uncertainty. "
            "Raise replications, unless the model is a formula.",
        )
    spread = data.weights @ (denoised.values - data.weights @ denoised.values) ** 2
    # A gap that is large beside the noise of one draw is safe however the noise is split.
    close = np.abs(data.weights @ denoised.values) < 3 * np.sqrt(denoised.noise)
    if np.any(close & (denoised.noise > spread)):
        yield CodedWarning(
            "noise-dominates",
            "Simulation noise is larger than any input uncertainty in some differences, so their "
            "intervals and probabilities are rough. Raise replications.",
        )
