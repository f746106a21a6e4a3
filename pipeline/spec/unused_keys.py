"""Keys of a design that no method of the study heeds."""

from collections.abc import Callable, Iterator, Sequence

from macrorep.messages import CodedWarning
from macrorep.pipeline.methods.registry import FIRST_ROUND_METHOD, METHODS

from .study import Study
from .tables import Design, Method

#: Keys that apply only beside another key's value: a test for that, and the same in words.
_CONDITIONS: dict[str, tuple[Callable[[Method], bool], str]] = {
    "stratify": (lambda method: method.sampling != "random", 'sampling other than "random"'),
    "batch_size": (lambda method: method.sampling != "random", 'sampling other than "random"'),
    "max_replications": (lambda method: method.replications == "auto", 'replications = "auto"'),
    "max_draws": (lambda method: method.precision is not None, "precision"),
}
#: A budget settles the allocation, and the replications as far as `max_replications` lets it.
_UNDER_A_BUDGET = ("allocation", "max_replications")


def unused_keys(study: Study) -> Iterator[CodedWarning]:
    """Warnings, not errors, so that changing the method alone keeps a study valid."""
    methods = study.all_methods()
    for key, field in Design.model_fields.items():
        if not _heeded_by(key):
            continue  # No trait lists the keys that every method heeds.
        inheriting = [
            method
            for name, method in methods.items()
            if not study.methods or key not in study.methods[name].model_fields_set
        ]
        value = getattr(study.design, key)
        if value != field.default and not any(_heeds(each, key, value) for each in inheriting):
            yield _no_effect("design", key, inheriting)
        for name, own in study.methods.items():
            value = getattr(own, key)
            if value != field.default and not _heeds(methods[name], key, value):
                yield _no_effect(f"methods.{name}", key, [methods[name]])
    all_fixed = all(spec.fixed is not None for spec in study.inputs.values())
    if all_fixed and any(method.precision for method in methods.values()):
        yield CodedWarning(
            "unused-key", "precision has no effect when every input is fixed. Raise draws instead."
        )


def _heeded_by(key: str) -> list[str]:
    return [name for name, traits in METHODS.items() if key in traits.keys]


def _heeds(method: Method, key: str, value: object) -> bool:
    if method.runs is not None and key in _UNDER_A_BUDGET:
        return key in method.traits.keys and (key != "allocation" or value == "random")
    if key in _CONDITIONS and not _CONDITIONS[key][0](method):
        return False
    if method.collect is not None and key in METHODS[FIRST_ROUND_METHOD].keys:
        return True
    return key in method.traits.keys


def _no_effect(table: str, key: str, methods: Sequence[Method]) -> CodedWarning:
    if key == "allocation" and any(method.runs for method in methods):
        text = f"{table}.{key} has no effect: under runs, each draw samples its own families."
        return CodedWarning("unused-key", text)
    needs = "the method " + " or ".join(f'"{name}"' for name in _heeded_by(key))
    if key in _CONDITIONS:
        needs += f", with {_CONDITIONS[key][1]}"
    return CodedWarning("unused-key", f"{table}.{key} has no effect: it needs {needs}.")
