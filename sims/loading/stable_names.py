"""The names under which macrorep's own functions, classes and modules enter a model's hash.

A store resumes only with a model of the same hash, so these must not change when our code moves.
Format 1 stores hashed the module that defined each object at the time. That is frozen here.
An instance that a model holds, such as a family, is hashed with the names of its attributes too.
"""

from importlib import import_module
from typing import Any

from macrorep.moved import MOVED

#: {where to import it today: {the module that format 1 hashed: names}}, below `macrorep`.
#: Only the outer keys may ever change. A new name needs no entry.
_FORMAT_1_NAMES = {
    "analysis": {
        "analysis.errors": "AnalysisError",
        "analysis.experiment_summary": "ExperimentSummary",
        "analysis.summary": "Summary",
        "analysis.reductions": "allocations collected differences family_probabilities performance",
        "analysis.risk": "assess_risk",
        "analysis.selection.comparison": "compare",
        "analysis.macroreplications": "outcomes",
        "analysis.collection": "plan",
        "analysis.tidy": "rows",
        "analysis.summaries": "summarise",
    },
    "analysis.intervals": {
        "analysis.intervals.base": "Interval tails",
        "analysis.intervals": "checked_level choose for_methods interval",
    },
    "analysis.metamodels": {
        "analysis.metamodels.base": "Prediction",
        "analysis.metamodels.results": "SensitivityResult SensitivitySummary",
        "analysis.metamodels.summary": "summarise_sensitivity",
    },
    "analysis.plots": {
        "analysis.plots.experiments": "allocations coverage length risk",
        "analysis.plots.studies": (
            "collection intervals response variance_by_input variance_by_source"
        ),
        "analysis.plots.scenarios": "differences probability_best",
        "analysis.plots.inputs": "input_fit input_qq",
    },
    "analysis.report": {"analysis.report": "report_html"},
    "analysis.selection": {
        "analysis.selection.comparison": "Comparison",
        "analysis.selection.outcome": "Selection summarise_selection",
    },
    "cluster": {
        "cluster.errors": "ClusterError",
        "cluster.connection": "capacity connect",
        "cluster.versions": "check_workers require software",
    },
    "pipeline": {
        "pipeline.errors": "RunError StudyError",
        "pipeline.study": "Study",
        "pipeline.checking": "check",
        "pipeline.external": "export_plan import_responses",
        "pipeline.fitting": "fit",
        "pipeline.store.reading": "open_store",
        "pipeline.replaying": "replay",
        "pipeline.reweighting": "reweight",
        "pipeline.running": "run",
        "pipeline.selection.running": "select",
        "pipeline.factorial.running": "sensitivity",
        "pipeline.care": "status verify",
    },
    "pipeline.methods": {
        "pipeline.methods.plan": "Plan Request Results",
        "pipeline.methods": "stages",
    },
    "sims": {
        "sims.batches": "BatchInput BatchInputs batch",
        "sims.replication": "Input Inputs",
        "sims.errors": "InputError",
        "sims.runs": "Outcome Runs",
        "sims.models": "built_in",
        "sims.protocol": "check_model exact_response simulate",
    },
    "sims.inputs": {
        "sims.inputs.candidates.candidate": "Candidate",
        "sims.inputs.reading.source": "DataSource",
        "sims.inputs.distribution": "Distribution Role",
        "sims.inputs.family": "Draws Family",
        "sims.inputs.options": "FitOptions",
        "sims.inputs.result": "InputFit",
        "sims.inputs.observations": "Observations",
        "sims.inputs.sample": "Sample",
        "sims.inputs.reading.frames": "column_numbers numeric_columns read_table",
        "sims.inputs.candidates.finite": "empirical_candidate",
        "sims.inputs.fitting": "fit_input",
        "sims.inputs.generation": "generate",
        "sims.inputs.known": "is_random known_distribution",
        "sims.inputs.reading.read": "read_observations",
        "sims.inputs.reading.text": "read_text",
        "sims.inputs.families.registry": "register_family registered_families",
    },
    "sims.isolation": {"sims.isolation.running": "check_source exact_source run_model"},
    "pipeline.cli": {"pipeline.cli": "main"},
    "analysis.notebook": {"analysis.notebook": "to_html"},
    "sims.adapters": {"sims.adapters": "to_ciw"},
    "sims.models": {"sims.models": "_BuiltIn"},
    "sims.models.queue": {"sims.models.queue": "queue"},
    "sims.models.network": {"sims.models.network": "network"},
    "sims.models.critical_care": {"sims.models.critical_care": "critical_care"},
    "sims.models.quadratic": {"sims.models.quadratic": "quadratic"},
    "sims.models.mm1": {"sims.models.mm1": "mm1"},
    "sims.models.regression": {"sims.models.regression": "regression"},
    "sims.inputs.families.parametric.bounded": {
        "sims.inputs.families.bounded": "Constant Uniform Triangular Beta"
    },
    "sims.inputs.families.parametric.continuous": {
        "sims.inputs.families.continuous": "Exponential Gamma InverseGamma Weibull Normal Lognormal"
    },
    "sims.inputs.families.parametric.counts": {
        "sims.inputs.families.counts": "Poisson Geometric NegativeBinomial Binomial Bernoulli"
    },
    "sims.inputs.families.tables.finite": {"sims.inputs.families.finite": "Categorical Empirical"},
    "sims.inputs.families.parametric.from_scipy": {
        "sims.inputs.families.from_scipy": "ScipyFamily"
    },
    "sims.inputs.families.parametric.heavy_tailed": {
        "sims.inputs.families.heavy": "LogLogistic Pareto"
    },
    "sims.inputs.families.parametric.line": {"sims.inputs.families.line": "Line"},
    "sims.inputs.families.tables.masses": {
        "sims.inputs.families.masses": "Masses KaplanMeier Turnbull"
    },
    "sims.inputs.families.derived.mixture": {"sims.inputs.families.mixture": "Mixture"},
    "sims.inputs.families.derived.modified": {
        "sims.inputs.families.modified": "Shifted Truncated WithZeros"
    },
    "sims.inputs.families.arrivals.rates": {"sims.inputs.families.rates": "PiecewiseRate"},
}

#: For a built-in model that is given as a function, format 1 also hashed the model's file.
_FORMAT_1_FILES = {
    "queue": "62b3e65abbce97783768fac83d4d349dc7501168c7c18c6fcd3faa43e324fdb2",
    "network": "a0cf50f2a1b05ffef2562bd1155e3e360a6eb196d3514cb83253df9f74e357ec",
    "critical_care": "058b98803aa9ce4941858bd6e9ff89d8435695ab26eeec8ec39ce9d02431b29d",
    "quadratic": "f8b6e40f2b768fc5ef06856ed1fd19d5529c16686049671f69bbefb24777b39d",
    "mm1": "eb47296372afc6ef0aa8e078e85f2e4ea93f2f63a9cdc94cbfa66aac60315028",
    "regression": "c5d37d1c8d73175017aff95261d6e9e39b726e81761d5a2aa1d72067fc698e6c",
}


def is_ours(value: object) -> bool:
    """Whether a function or class is part of macrorep. The examples are users' code."""
    parts = (getattr(value, "__module__", None) or "").split(".")
    return parts[0] == "macrorep" and parts[1:2] != ["examples"]


def stable_name(value: Any) -> str:
    """The name of one of our functions or classes, wherever it is defined today."""
    entries = [
        (f"macrorep.{path}", f"macrorep.{module}", name)
        for path, modules in _FORMAT_1_NAMES.items()
        for module, names in modules.items()
        for name in names.split()
    ]
    # Imports are slow, so the entries of the same name come first. An object that was renamed,
    # and kept its old name as an alias, is then looked for in the rest of its own package.
    package = ".".join(value.__module__.split(".")[:2])
    same_name = [entry for entry in entries if entry[2] == value.__qualname__]
    same_package = [entry for entry in entries if entry[0].startswith(package)]
    for path, module, name in same_name + same_package:
        if getattr(import_module(path), name) is value:
            return f"{module}:{name}"
    return f"macrorep:{value.__qualname__}"


def stable_module_name(name: str) -> str:
    """The first public path of a module of ours that has moved; any other name as it is."""
    return next((old for old, new in MOVED.items() if new == name), name)


def stable_file_digests(model: Any) -> dict[str, str]:
    """What stands for the file of a model of ours. Workers are checked for our whole source."""
    name = model.__name__
    return {f"{name}.py": _FORMAT_1_FILES[name]} if name in _FORMAT_1_FILES else {}
