"""Every analysis and plot of a store takes a result, a path or a tree."""

import subprocess
import sys

import pytest
from matplotlib.figure import Figure

import macrorep
from macrorep import AnalysisError, analysis
from macrorep.analysis import plots


def as_json(function, **options):
    return lambda source: function(source, **options).to_dict()


def as_text(function):
    return lambda source: function(source).to_dataframe().to_csv()


def as_picture(plot, *arguments):
    """Everything that the plot puts on its axes, without the cost of rendering it."""

    def marks(source):
        ax = plot(source, *arguments, ax=Figure().subplots())
        legend = ax.get_legend().get_texts() if ax.get_legend() else []
        points = [line.get_xydata() for line in ax.lines]
        points += [patch.get_bbox().get_points() for patch in ax.patches]
        points += [path.vertices for each in ax.collections for path in each.get_paths()]
        assert points
        texts = [ax.xaxis.label, ax.yaxis.label, *ax.get_yticklabels(), *ax.texts, *legend]
        return [each.tobytes() for each in points], [each.get_text() for each in texts]

    return marks


def total(inputs, extra=0.0):
    return inputs.x.sample(10).mean() + extra


ANALYSES = {
    "summarise": ("study", as_json(analysis.summarise)),
    "plan": ("study", as_json(analysis.plan, budget=10)),
    "compare": ("study", as_json(analysis.compare)),
    "assess_risk": ("study", as_json(analysis.assess_risk)),
    "rows": ("study", lambda source: list(analysis.rows(source))),
    "outcomes": ("experiment", as_text(analysis.outcomes)),
    "allocations": ("experiment", as_text(analysis.allocations)),
    "family_probabilities": ("experiment", as_text(analysis.family_probabilities)),
    "plots.response": ("study", as_picture(plots.response)),
    "plots.intervals": ("study", as_picture(plots.intervals)),
    "plots.variance_by_source": ("study", as_picture(plots.variance_by_source)),
    "plots.input_fit": ("study", as_picture(plots.input_fit, "x")),
    "plots.input_qq": ("study", as_picture(plots.input_qq)),
    "plots.coverage": ("experiment", as_picture(plots.coverage)),
    "plots.allocations": ("experiment", as_picture(plots.allocations)),
}


@pytest.fixture(scope="module")
def sources(stored, experiment_store):
    study_store = stored(
        model=total,
        inputs={"x": {"data": [0.2, 1.4, 0.7, 2.9, 0.1, 1.1], "families": ["exponential"]}},
        scenarios={"a": {}, "b": {"extra": 1.0}},
        design={"draws": 20, "replications": 2},
    )
    return {
        kind: (macrorep.open_store(path), str(path), macrorep.summarise(path))
        for kind, path in {"study": study_store, "experiment": experiment_store}.items()
    }


@pytest.mark.parametrize("name", ANALYSES)
def test_a_path_and_a_result_give_what_the_tree_gives(sources, name):
    kind, analyse = ANALYSES[name]
    of_tree, of_path, of_result = map(analyse, sources[kind])
    assert of_path == of_tree
    assert of_result == of_tree


@pytest.fixture(scope="module")
def storeless(sources):
    tree, *_ = sources["study"]
    return [macrorep.plan(tree, budget=5), macrorep.compare(tree), macrorep.assess_risk(tree), None]


@pytest.mark.parametrize("name", ANALYSES)
def test_a_result_that_stands_for_no_store_is_refused(storeless, name):
    _, analyse = ANALYSES[name]
    for result in storeless:
        with pytest.raises(AnalysisError, match=f"This {type(result).__name__} does not stand for"):
            analyse(result)


def test_what_planners_import_brings_neither_xarray_nor_matplotlib():
    program = """
import sys
from macrorep.analysis.collection import forecast
from macrorep.analysis.selection import evidence, paired, procedures
from macrorep.analysis.sensitivity import kriging
from macrorep.analysis.stats import allocation, denoising, intervals, shares
from macrorep.analysis.store import notes, runs
print(sorted({"xarray", "matplotlib"} & set(sys.modules)))
"""
    done = subprocess.run([sys.executable, "-P", "-c", program], capture_output=True, text=True)
    assert done.stdout.strip() == "[]", done.stderr
