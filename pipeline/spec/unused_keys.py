"""Keys of a design that no method of the study heeds."""

from collections.abc import Callable, Iterator

from .study import Study
from .tables import Design, Method


def _draws_spread(method: Method) -> bool:
    return method.method in ("bayes", "bootstrap") or method.collect is not None


def _samples(method: Method) -> bool:
    return method.method == "bayes" or method.collect is not None


#: For each key, whether a method heeds it, and what it takes.
_HEEDED: dict[str, tuple[Callable[[Method], bool], str]] = {
    "allocation": (_samples, 'the method "bayes"'),
    "sampling": (_samples, 'the method "bayes"'),
    "stratify": (lambda m: _samples(m) and m.sampling != "random", "Bayes with other sampling"),
    "batch_size": (lambda m: _samples(m) and m.sampling != "random", "Bayes with other sampling"),
    "resampling": (lambda m: m.method == "bootstrap", 'the method "bootstrap"'),
    "max_replications": (
        lambda m: _draws_spread(m) and m.replications == "auto",
        'replications = "auto", with Bayes or the bootstrap',
    ),
    "max_draws": (lambda m: m.precision is not None, "precision"),
}


def idle_keys(study: Study) -> Iterator[str]:
    """Warnings, not errors, so that changing the method alone keeps a study valid."""
    methods = study.all_methods()
    for key, (heeds, needs) in _HEEDED.items():
        default = Design.model_fields[key].default
        inheriting = [
            m
            for n, m in methods.items()
            if not study.methods or key not in study.methods[n].model_fields_set
        ]
        if getattr(study.design, key) != default and not any(map(heeds, inheriting)):
            yield f"design.{key} has no effect: it needs {needs}."
        for name, own in study.methods.items():
            if getattr(own, key) != default and not heeds(methods[name]):
                yield f"methods.{name}.{key} has no effect: it needs {needs}."
    known = all(spec.fixed is not None for spec in study.inputs.values())
    if known and any(method.precision for method in methods.values()):
        yield "precision has no effect when every input is fixed. Raise draws instead."
