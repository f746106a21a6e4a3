"""A store that the release made opens whole, and resumes and extends to the release's responses."""

import sys
from collections import Counter

import numpy as np
import pytest

from macrorep.analysis import summarise
from macrorep.analysis.report import report_html
from macrorep.pipeline import import_responses, open_store, replay, status, verify

from .make_stores import RECIPES
from .projects import plain_means

NAMES = list(RECIPES)
#: Processors differ in the last bits of a new response.
TOLERANCE = 1e-9


def values_of(responses):
    return [value for table in responses.values() for row in table for value in row]


def plan_of(responses):
    """The draws and replications of each input model."""
    return {place: (len(table), len(table[0])) for place, table in responses.items()}


def plain_responses(project):
    """Every finished response, as xarray alone reads it, with how often it occurs."""
    found = Counter()
    for node in project.plain_tree().subtree:
        if "response" in node.data_vars:
            found.update(node["response"].values[node["status"].values == 1].ravel().tolist())
    return found


def assert_same_responses(found, expected):
    assert plan_of(found) == plan_of(expected)
    for place, table in expected.items():
        # A failed run is None, and so becomes NaN.
        tables = np.array([found[place], table], dtype=float)
        np.testing.assert_allclose(*tables, rtol=TOLERANCE, err_msg=place)


def assert_runs_to(project, before, expected, changes=None):
    """Run the study, and find the release's responses with none of `before` changed or redone."""
    result, simulated = project.run(project.expected["command"], changes)
    after = plain_responses(project)
    assert_same_responses(project.responses(), expected["responses"])
    assert plain_means(result) == pytest.approx(expected["means"], rel=TOLERANCE)
    assert result.complete
    assert not before - after, "Stored responses have changed."
    # Methods share their runs at the fit, so a new method may store a known response once more.
    redone = [value for value in simulated if 0 < before[value] == after[value]]
    assert not redone, "Finished runs were made again."
    return after, simulated


@pytest.mark.parametrize("name", NAMES)
def test_it_opens_whole(released, name):
    project = released(name)
    expected = project.expected["stored"]
    assert verify(project.store).intact
    assert status(project.store).complete == ("finished" not in project.expected)
    assert project.responses() == expected["responses"]
    assert set(values_of(expected["responses"])) - {None} <= set(plain_responses(project))
    summary = summarise(open_store(project.store))
    assert plain_means(summary) == pytest.approx(expected["means"], rel=TOLERANCE)


# Plots are slow, so this has one store for each sort of page or input plot.
@pytest.mark.parametrize(
    "name",
    [
        "families",
        "kinds-of-data",
        "experiment",
        "selection",
        "sensitivity",
        "imported",
        "half-study",
        "half-experiment",
    ],
)
def test_it_gives_a_report(released, name):
    project = released(name)
    page = report_html(open_store(project.store), title="From the release")
    assert "From the release" in page
    assert "<table" in page or "<pre" in page


@pytest.mark.parametrize("name", NAMES)
def test_it_replays_resumes_and_extends(released, name):
    project = released(name)
    expected = project.expected
    if RECIPES[name].file == "study.py" and list(sys.version_info[:2]) != expected["python"]:
        pytest.skip("A function is known by its bytecode, which differs between Pythons.")

    if name != "imported":
        study = project.study() if RECIPES[name].file == "study.py" else None
        replayed = replay(project.store, study=study, draw=0, replication=1)
        assert replayed.stored
        assert replayed.responses == pytest.approx(replayed.stored, rel=TOLERANCE)

    finished = expected.get("finished", expected["stored"])
    stored, simulated = assert_runs_to(project, plain_responses(project), finished)
    assert bool(simulated) == ("finished" in expected)

    if expected["changes"]:
        _, simulated = assert_runs_to(project, stored, expected["extended"], expected["changes"])
        assert simulated or name == "built-in", "The model's log is not being written."
    assert verify(project.store).intact


def test_responses_to_a_plan_that_the_release_exported_still_import(released):
    project = released("imported")
    project.store.rename("released.zarr")
    import_responses(project.study(), "responses.csv", project.store)
    assert project.responses() == project.expected["stored"]["responses"]


def test_a_store_from_misread_files_names_each_misreading(released):
    project = released("misread")
    result, _ = project.run("run")
    warnings = " ".join(each for each in result.warnings if each.code == "read-as-released")
    for words in ('count = "count"', "for plain numbers", "the last rate is too high"):
        assert words in warnings


def test_failed_runs_are_still_counted(released):
    project = released("failures")
    failed = values_of(project.expected["stored"]["responses"]).count(None)
    assert status(project.store).failed == failed > 0
