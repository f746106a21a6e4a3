"""Make the stores, with the release's own interpreter. See README.md.

Each archive holds a study, its model, generated data, `store.zarr` and `expected.json`:

command    the function of `macrorep.pipeline` that made the store
python     the version of Python that ran it
changes    the study keys that extend it
stored     the `responses` and `means` of the store as it is packed
finished   the same once it is resumed, if it is half finished
extended   the same once it is extended
"""

import csv
import io
import json
import os
import shutil
import subprocess
import sys
import tarfile
import tempfile
from dataclasses import dataclass, field
from importlib.metadata import version
from pathlib import Path

import numpy as np

from macrorep import analysis, pipeline

from .projects import RELEASE, STORES, Project, plain_means

MODEL = """\
import itertools
import os

calls = itertools.count(1)


def simulate(inputs, factor=1.0, samples=4, fails_above=None):
    call = next(calls)
    if call == int(os.environ.get("KILL_AT_CALL", 0)):
        os._exit(9)
    if call == int(os.environ.get("FAIL_AT_CALL", 0)):
        return {"total": float("nan")}
    means = [inputs[name].sample(samples).mean() for name in sorted(inputs)]
    total = float(factor * sum(means) + inputs.rng.normal(0, 0.05))
    if fails_above is not None and total > fails_above:
        return {"total": float("nan")}
    with open(os.environ.get("RESPONSE_LOG", os.devnull), "a") as log:
        print(total, file=log)
    return {"total": total, "first": means[0]}
"""

# A function's identity includes its attributes, and the names of what it uses from macrorep.
BATCH_SCRIPT = """\
import os
from pathlib import Path

import numpy as np

from macrorep.pipeline import Study
from macrorep.sims import InputError, batch


@batch
def simulate(inputs, factor=1.0):
    if factor <= 0:
        raise InputError("The factor must be positive.")
    totals = factor * inputs.service.sample(4).mean(axis=1)
    with open(os.environ.get("RESPONSE_LOG", os.devnull), "a") as log:
        print(*totals.tolist(), file=log)
    return {"total": totals}


study = Study(
    model=simulate,
    inputs={"service": np.loadtxt(Path(__file__).parent / "generated-service.csv", skiprows=1)},
    design={"draws": 12, "replications": 2},
)
"""

ADAPTER_SCRIPT = """\
import os

from macrorep.pipeline import Study
from macrorep.sims.adapters import to_ciw


def simulate(inputs):
    total = to_ciw(inputs.service).sample()
    with open(os.environ.get("RESPONSE_LOG", os.devnull), "a") as log:
        print(total, file=log)
    return total


study = Study(
    model=simulate,
    inputs={"service": {"families": ["exponential"], "statistics": {"n": 20, "mean": 2.0}}},
    design={"draws": 8, "replications": 2},
)
"""


def generated_data():
    """Each file's columns. Data with two humps fit no default family."""
    rng = np.random.default_rng(1)

    def humps(size):
        return rng.permutation(rng.normal([2, 9], [0.2, 0.8], (size // 2, 2)).ravel())

    def with_zeros(values):
        return np.where(rng.random(len(values)) < 0.25, 0, values)

    def censored(lives):
        ends = rng.uniform(3, 20, len(lives))
        return {"value": np.minimum(lives, ends), "status": (lives <= ends).astype(int)}

    def clock(minutes):
        return minutes // 60 * 100 + minutes % 60

    return {
        "service": {"value": rng.gamma(3, 0.5, 40)},
        "humps": {"value": humps(60)},
        "counts": {"value": rng.poisson(4, 40)},
        "zeros": {"value": with_zeros(rng.gamma(3, 0.5, 40))},
        "censored": censored(5 * rng.weibull(2, 40)),
        "humped-counts": {"value": np.round(humps(60) * 2).astype(int)},
        "humped-zeros": {"value": with_zeros(humps(60))},
        "humped-censored": censored(humps(60)),
        # The release misread these: a tally, times such as 855, and days that end before closing.
        "tally": {"size": np.arange(2, 10), "count": rng.integers(3, 30, 8)},
        "clock": {"in": clock(np.arange(490, 1000, 17)), "out": clock(np.arange(501, 1100, 20))},
        "door": {"day": np.repeat(np.arange(1, 7), 8), "hour": np.sort(rng.random((6, 8))).ravel()},
    }


def observed(*names):
    """Input tables that leave the families to the defaults."""
    tables = []
    for name in names:
        tables.append(f'[inputs.{name}]\ndata = "generated-{name}.csv"\n')
        if name.endswith("censored"):
            tables.append('column = "value"\ncensored = "status == 0"\n')
    return "".join(tables)


@dataclass
class Recipe:
    #: The study file, or a script that defines `study`.
    text: str
    changes: dict
    command: str = "run"
    file: str = "study.toml"
    #: The environment that stops the first run half way.
    stop: dict = field(default_factory=dict)
    #: The inputs that must fall back to the empirical input.
    empirical: tuple = ()


ONE_OUTPUT = 'seed = 7\n[model]\nuse = "model.py:simulate"\noutputs = ["total"]\n'
TWO_SCENARIOS = "[scenarios.low]\nfactor = 1.0\n[scenarios.high]\nfactor = 1.2\n"
THIRD_SCENARIO = {"scenarios.higher": {"factor": 1.5}}
HUMPED_TRUTH = """{ family = "mixture", weights = [0.5, 0.5], components = [
    { family = "normal", mean = 2, sd = 0.2 }, { family = "normal", mean = 9, sd = 0.8 }] }"""

RECIPES = {
    "families": Recipe(
        f"""seed = 7
[model]
use = "model.py:simulate"
{observed("service")}families = ["gamma", "lognormal", "weibull"]
{observed("humps")}[inputs.setup]
fixed = {{ family = "exponential", mean = 0.5 }}
[design]
draws = 24
replications = 2
{TWO_SCENARIOS}""",
        {"design.draws": 30, "design.replications": 3, **THIRD_SCENARIO},
        empirical=("humps",),
    ),
    "defaults": Recipe(
        f"""{ONE_OUTPUT}settings = {{ samples = 16 }}
{observed("service")}[design]
draws = 30
precision = 0.09
""",
        {"design.precision": 0.07},
    ),
    "kinds-of-data": Recipe(
        f"""{ONE_OUTPUT}{observed("counts", "zeros", "censored")}[design]
draws = 20
replications = 2
allocation = "random"
""",
        {"design.draws": 30},
    ),
    "fallbacks": Recipe(
        f"""{ONE_OUTPUT}settings = {{ samples = 20 }}
{observed("humped-counts", "humped-zeros", "humped-censored")}[design]
draws = 20
""",
        {"design.draws": 30},
        empirical=("humped-counts", "humped-zeros", "humped-censored"),
    ),
    "methods": Recipe(
        f"""{ONE_OUTPUT}settings = {{ samples = 20 }}
{observed("service")}[design]
draws = 12
[methods.bootstrap]
method = "bootstrap"
[methods.delta]
method = "delta"
[methods.plugin]
method = "plugin"
""",
        {
            "design.draws": 16,
            "methods.resampled": {"method": "bootstrap", "resampling": "nonparametric"},
            "methods.bayes": {"sampling": "lhs", "allocation": "optimal", "replications": 2},
        },
    ),
    "built-in": Recipe(
        f"""[model]
use = "queue"
settings = {{ customers = 20 }}
outputs = ["wait"]
[inputs.interarrival]
fixed = {{ family = "exponential", mean = 2.0 }}
{observed("service")}families = ["gamma"]
[design]
draws = 12
replications = 2
sampling = "sobol"
""",
        {"design.draws": 20},
    ),
    "failures": Recipe(
        f"""{ONE_OUTPUT}settings = {{ fails_above = 1.7 }}
allow_failures = true
{observed("service")}families = ["gamma"]
[design]
draws = 20
replications = 3
""",
        {"design.draws": 30},
    ),
    "experiment": Recipe(
        f"""{ONE_OUTPUT}settings = {{ samples = 20 }}
[inputs.service]
truth = {{ family = "exponential", mean = 1.0 }}
n = 40
[design]
draws = 12
max_replications = 16
[experiment]
macroreplications = 3
true_precision = 0.1
[experiment.sweep."inputs.service.truth"]
gamma = {{ family = "gamma", shape = 3.0, scale = 0.5 }}
humps = {HUMPED_TRUTH}
""",
        {"experiment.macroreplications": 5},
    ),
    # Many pilots near the line between 4 and 8 replications, so that a small shift in it shows.
    "pilots": Recipe(
        f"""{ONE_OUTPUT}settings = {{ samples = 10 }}
[inputs.service]
truth = {{ family = "exponential", mean = 1.0 }}
n = 20
families = ["exponential"]
[design]
draws = 10
max_replications = 8
[experiment]
macroreplications = 2
true_value = 1.0
""",
        {"experiment.macroreplications": 60},
    ),
    # Later pilots look at the difference, which is close and noisy.
    "close-scenarios": Recipe(
        f"""{ONE_OUTPUT}{observed("service")}families = ["gamma"]
[scenarios.a]
samples = 400
[scenarios.b]
samples = 200
[design]
draws = 16
max_replications = 8
""",
        {"design.draws": 20},
    ),
    # What the first round buys depends on the inputs' shares.
    "second-round": Recipe(
        f"""{ONE_OUTPUT}settings = {{ samples = 100 }}
[inputs.service]
truth = {{ family = "exponential", mean = 1.0 }}
n = 20
families = ["empirical"]
[inputs.repair]
truth = {{ family = "exponential", mean = 1.0 }}
n = 20
families = ["gamma"]
[design]
draws = 30
replications = 2
collect = {{ budget = 200 }}
[experiment]
macroreplications = 1
true_value = 2.0
""",
        {"experiment.macroreplications": 3},
    ),
    # Later rounds allow for events that have not happened yet.
    "rare-selection": Recipe(
        """[model]
use = "model.py:simulate"
[inputs.event]
fixed = { family = "bernoulli", probability = 0.1 }
[scenarios.a]
samples = 1
[scenarios.b]
samples = 2
[scenarios.c]
samples = 3
[select]
output = "first"
first_stage = 6
replications = 2
budget = 70
""",
        {"select.budget": 110},
        command="select",
    ),
    "selection": Recipe(
        f"""{ONE_OUTPUT}{observed("humps")}[scenarios.a]
samples = 4
[scenarios.b]
samples = 6
factor = 1.02
[scenarios.c]
samples = 10
factor = 1.05
[select]
first_stage = 6
budget = 80
""",
        {"select.budget": 140},
        command="select",
        empirical=("humps",),
    ),
    "sensitivity": Recipe(
        f"""{ONE_OUTPUT}{observed("service", "humps")}[sensitivity]
replications = 3
""",
        {"sensitivity.replications": 5},
        command="sensitivity",
        empirical=("humps",),
    ),
    "imported": Recipe(
        f"""[model]
{observed("service", "humps")}[design]
draws = 10
replications = 2
""",
        {},
        command="import_responses",
        empirical=("humps",),
    ),
    "half-study": Recipe(
        f"""{ONE_OUTPUT}settings = {{ samples = 12 }}
{observed("humps")}[design]
draws = 16
{TWO_SCENARIOS}""",
        {"design.draws": 20, **THIRD_SCENARIO},
        stop={"KILL_AT_CALL": "100"},
        empirical=("humps",),
    ),
    "half-experiment": Recipe(
        f"""{ONE_OUTPUT}[inputs.service]
truth = {HUMPED_TRUTH}
n = 40
[design]
draws = 8
replications = 2
[experiment]
macroreplications = 6
true_value = 5.5
[scenarios.low]
factor = 1.0
""",
        {
            "experiment.macroreplications": 7,
            "design.draws": 10,
            "experiment.true_value": {"low": {"total": 5.5}, "higher": {"total": 8.25}},
            **THIRD_SCENARIO,
        },
        stop={"FAIL_AT_CALL": "70"},
    ),
    "misread": Recipe(
        f"""{ONE_OUTPUT}{observed("tally")}column = "size"
families = ["poisson"]
{observed("clock")}start = "in"
end = "out"
families = ["exponential"]
{observed("door")}timestamps = "hour"
day = "day"
periods = 0.5
[design]
draws = 8
replications = 2
""",
        {"design.draws": 12},
    ),
    "function": Recipe(BATCH_SCRIPT, {"design.draws": 18}, file="study.py"),
    "adapter": Recipe(ADAPTER_SCRIPT, {"design.draws": 12}, file="study.py"),
}


def write_project(folder, recipe):
    (folder / recipe.file).write_text(recipe.text)
    if "model.py" in recipe.text:
        (folder / "model.py").write_text(MODEL)
    for name, columns in generated_data().items():
        if f"generated-{name}.csv" in recipe.text:
            table = np.column_stack(list(columns.values()))
            path = folder / f"generated-{name}.csv"
            np.savetxt(path, table, "%.6g", ",", header=",".join(columns), comments="")


def answer_plan(project):
    """Export the plan, and make up a response to each of its runs."""
    pipeline.export_plan(project.study(), project.folder / "plan.csv")
    with (project.folder / "plan.csv").open() as file:
        runs = list(csv.DictReader(file))
    lines = ["run,total"]
    for run in runs:
        noise = np.random.default_rng(int(run["seed"])).normal(0, 0.1)
        lines.append(
            f"{run['run']},{float(run['service.mean']) + float(run['humps.mean']) + noise}"
        )
    (project.folder / "responses.csv").write_text("\n".join(lines) + "\n")
    for table in project.folder.glob("plan-*.csv"):
        table.unlink()


def run_half_way(project, environment):
    command = ["run", "study.toml", "--out", "store.zarr", "--workers", "0"]
    done = subprocess.run(
        [sys.executable, "-m", "macrorep.pipeline.cli", *command],
        cwd=project.folder,
        env=os.environ | environment,
        check=False,
    )
    assert done.returncode != 0
    assert not pipeline.status(project.store).complete
    (project.folder / "store.zarr.lock").unlink(missing_ok=True)


def state(project):
    summary = analysis.summarise(pipeline.open_store(project.store))
    return {"responses": project.responses(), "means": plain_means(summary)}


def check_fallbacks(project, recipe):
    tree = project.plain_tree()
    for name, group in tree.attrs.get("inputs", {}).items():
        kept = str(tree["inputs"][group].attrs["fit"]["kept"])
        assert ("empirical" in kept) == (name in recipe.empirical), f"{name} kept {kept}"


def check_no_paths(project):
    """Chunks are compressed, so read the store too."""
    texts = [path.read_bytes() for path in project.folder.rglob("*") if path.is_file()]
    for node in project.plain_tree().subtree:
        texts += [str(array.values.tolist()).encode() for array in node.variables.values()]
    for place in (tempfile.gettempdir(), sys.prefix, Path(pipeline.__file__).parent):
        assert not any(os.fsencode(place) in text for text in texts), place


def write_archive(path, files):
    """`files` maps names to bytes. A zip of so many small files would be four times the size."""
    with tarfile.open(path, "x:xz") as archive:
        for name, content in sorted(files.items()):
            entry = tarfile.TarInfo(name)
            entry.size = len(content)
            archive.addfile(entry, io.BytesIO(content))


def contents(folder):
    paths = [path for path in folder.rglob("*") if "__pycache__" not in path.parts]
    return {p.relative_to(folder).as_posix(): p.read_bytes() for p in paths if p.is_file()}


def make(recipe, target, scratch):
    project = Project(scratch / "project")
    project.folder.mkdir()
    write_project(project.folder, recipe)
    if recipe.command == "import_responses":
        answer_plan(project)
    if recipe.stop:
        run_half_way(project, recipe.stop)
    else:
        project.run(recipe.command)
    check_fallbacks(project, recipe)
    check_no_paths(project)

    expected = {
        "command": recipe.command,
        "python": sys.version_info[:2],
        "changes": recipe.changes,
        "stored": state(project),
    }
    later = Project(shutil.copytree(project.folder, scratch / "later"))
    if recipe.stop:
        later.run(recipe.command)
        expected["finished"] = state(later)
    if recipe.changes:
        later.run(recipe.command, recipe.changes)
        expected["extended"] = state(later)
    (project.folder / "expected.json").write_text(json.dumps(expected))
    write_archive(target, contents(project.folder))


def main():
    assert version("macrorep") == RELEASE, "Run this with the release."
    for name, recipe in RECIPES.items():
        target = STORES / f"{RELEASE}-{name}.tar.xz"
        if not target.exists():
            with tempfile.TemporaryDirectory() as scratch:
                make(recipe, target, Path(scratch))
            print(f"{target.name}: {target.stat().st_size:,} bytes")


if __name__ == "__main__":
    main()
