"""The warnings that every reader of a store gives, each worded once."""

import math
from collections.abc import Collection, Iterable, Iterator, Sequence

from macrorep.analysis.display.numbers import chance, level_text, listed, percent
from macrorep.analysis.stats.missing import FEW_EMPTY_DRAWS, Existence
from macrorep.errors import StudyError
from macrorep.group_names import whole_input
from macrorep.messages import CodedWarning, command

from .schema import Kind

PARTIAL = "partial-store"
DAMAGED = "damaged-store"
_NAMES_SHOWN = 5
#: What leaving out failed runs does to most answers.
BIAS = "That biases the results if failure depends on the response."

IDENTICAL_REPLICATIONS = CodedWarning(
    "identical-replications",
    "Every replication of a draw gave identical results: the model seems to reseed itself. "
    "Remove its seed and take all randomness from inputs.NAME.sample() and inputs.rng, or in an "
    "external simulator from each run's seed. For a formula, set replications = 1.",
)
NOT_REPRODUCIBLE = CodedWarning(
    "not-reproducible",
    "The model is not reproducible: one run gave different results when it was repeated. "
    "It may make its own unseeded generator, read the clock, or keep state between calls. "
    "Take all randomness from inputs.NAME.sample() and inputs.rng.",
)

#: The command, and the function of the same name, that writes each kind of store.
WRITTEN_BY = {
    Kind.STUDY: "run",
    Kind.EXPERIMENT: "run",
    Kind.SELECTION: "select",
    Kind.SENSITIVITY: "sensitivity",
}


def partial_warning(
    kind: Kind,
    finished: int,
    planned: int,
    unit: str,
    *,
    was_complete: bool = False,
    out_of_turn: int = 0,
) -> CodedWarning:
    if was_complete:
        return CodedWarning(
            PARTIAL,
            f"This store is partial: it was complete, and now holds {finished:,} of its "
            f"{planned:,} {unit}, so it is damaged. {how_to_repair()}",
        )
    again = "the study" if kind in (Kind.STUDY, Kind.EXPERIMENT) else command(WRITTEN_BY[kind])
    text = f"This store is partial: it holds {finished:,} of the {planned:,} {unit} planned so far."
    if out_of_turn:
        text += (
            f" {out_of_turn:,} of them finished ahead of earlier ones, and are left out for now, "
            "since quick runs are not a fair sample."
        )
    return CodedWarning(PARTIAL, f"{text} Run {again} again to resume.")


def how_to_repair() -> str:
    return f"{command('verify')} lists the damage, and running the study again repairs it."


def damage_error(store: str, key: str) -> StudyError:
    return StudyError(f"{store} is damaged at {key}. {how_to_repair()}")


def damaged_warning(keys: Sequence[str]) -> CodedWarning:
    """For damage that leaves the rest of a store fit to read."""
    others = f" and in {len(keys) - 1:,} other places" if len(keys) > 1 else ""
    return CodedWarning(DAMAGED, f"This store is damaged at {keys[0]}{others}. {how_to_repair()}")


def failed_warning(
    failed: int, finished: int, where: str = "", *, effect: str = BIAS
) -> CodedWarning:
    """`where` follows the word "runs", as in ' of the method "bayes"'. `effect` is a sentence."""
    return CodedWarning(
        "failed-runs",
        f"{failed:,} of {finished:,} runs{where} failed and are left out. {effect} "
        f"{command('status')} lists them.",
    )


def few_draws_warnings(
    draws: int, level: float, *, has_budget: bool, is_unfinished: bool = False
) -> Iterator[CodedWarning]:
    # The extremes of n draws hold (n - 1) / (n + 1) of their distribution.
    needed = math.ceil(round((1 + level) / (1 - level), 6))
    if 0 < draws < needed:
        advice = f"Raise draws to {needed:,} or more."
        if is_unfinished:
            advice = "Let the study finish."
        elif has_budget:
            advice = f"Raise runs, so that they pay for {needed:,} draws or more."
        yield CodedWarning(
            "few-draws",
            f"{draws:,} draws cannot show where the ends of a {level_text(level)} interval lie, so "
            f"it may be too short. {advice}",
        )


def missing_warnings(name: str, found: Sequence[Existence]) -> Iterator[CodedWarning]:
    """`name` has its quotes, and `found` has an entry for each scenario that matters."""
    shares = [each.share for each in found]
    if min(shares) == 1 or max(shares) == 0:
        return
    low, high = share_text(min(shares)), share_text(max(shares))
    how_often = f"{low} of runs" if low == high else f"{low} to {high} of runs, by scenario"
    yield CodedWarning(
        "missing-values",
        f"The output {name} is a finite number in {how_often}, and its results are given that it "
        "is. If the other runs should count, have the model return a number in them: 0 for a "
        "count, or a large number for an infinite wait.",
    )


def empty_draw_warnings(name: str, found: Sequence[Existence]) -> Iterator[CodedWarning]:
    worst = max(found, key=lambda each: each.empty_draws)
    if FEW_EMPTY_DRAWS < worst.empty_draws < 1:
        text = (
            f"In {share_text(worst.empty_draws)} of the draws, no run has {name}. Its results "
            "leave those draws out, and so lean towards inputs that make it common."
        )
        if worst.needs_replications:
            text += " Raise replications, or max_replications if they are automatic."
        yield CodedWarning("draws-without-output", text)


def share_text(share: float) -> str:
    """A percentage that is 0 or 100 only if it is exactly so."""
    return percent(share) if share in (0, 1) else chance(share)


def field_warnings(text_fields: Sequence[str], durations: Sequence[str]) -> Iterator[CodedWarning]:
    """What became of the fields of the model's results that are not plain numbers."""
    if text_fields:
        yield CodedWarning(
            "text-left-out",
            f"Text and dates are not outputs, so the results leave out {quoted(text_fields)}.",
        )
    if durations:
        yield CodedWarning(
            "durations-in-seconds", f"The durations in {quoted(durations)} are given in seconds."
        )


def quoted(names: Sequence[str]) -> str:
    """The first few of many names."""
    shown = [f'"{name}"' for name in names]
    if len(shown) > _NAMES_SHOWN:
        shown[_NAMES_SHOWN - 1 :] = [f"{len(shown) - _NAMES_SHOWN + 1:,} more"]
    return listed(shown)


def model_warnings(
    *, repeatable: bool, inputs: Iterable[str], used_inputs: Collection[str] | None
) -> Iterator[CodedWarning]:
    """The usual mistakes in a model that its runs reveal."""
    if not repeatable:
        yield NOT_REPRODUCIBLE
    if used_inputs is None:
        return
    # A model may well need only some of an input's groups.
    used = {*used_inputs, *map(whole_input, used_inputs)}
    for name in inputs:
        if name not in used:
            yield CodedWarning(
                "unused-input",
                f'The model never uses the input "{name}", so its data has no effect. No run '
                "sampled it, or read its mean or parameters.",
            )
