"""Data sets as an experiment's truth, and the default interval's coverage on one."""

import numpy as np
import pytest
from scipy import stats

from macrorep import Study, check, run
from macrorep.analysis import outcomes
from macrorep.errors import InputError, StudyError
from macrorep.pipeline import replay
from macrorep.pipeline.methods.context import contexts_of

VALUES = [1.0, 2.0, 2.0, 7.5]


def implied_mean(inputs):
    return inputs.x.mean


def study_of(folder, truth, **keys):
    (folder / "all.csv").write_text("id,minutes\n" + "".join(f"9,{x}\n" for x in VALUES))
    return Study(
        model=implied_mean,
        inputs={"x": {"truth": truth, "n": 4000, "families": ["empirical"]}},
        design={"draws": 10, "replications": 1},
        experiment={"macroreplications": 3},
        path=folder / "study.toml",
    ).changed(keys)


def test_each_row_has_the_same_chance(tmp_path):
    study = study_of(tmp_path, {"data": "all.csv", "column": "minutes"})
    values = contexts_of(study)["bayes"].observations("x").values
    seen, counts = np.unique(values, return_counts=True)
    assert seen.tolist() == [1, 2, 7.5]
    assert stats.chisquare(counts, [1000, 2000, 1000]).pvalue > 0.001
    assert not check(study).warnings


def test_the_true_value_is_the_populations_and_a_changed_one_is_refused(tmp_path):
    study = study_of(tmp_path, {"data": "all.csv", "column": "minutes"})
    found = outcomes(run(study, tmp_path / "s", workers=0))
    assert found["true_value"].values == pytest.approx(np.mean(VALUES))
    assert len(set(found["estimate"].values.ravel())) == 3
    again = replay(tmp_path / "s", study=study, macroreplication=2)
    assert again.responses == again.stored

    (tmp_path / "all.csv").rename(tmp_path / "moved.csv")
    moved = study.changed({"inputs.x.truth.data": "moved.csv"})
    assert outcomes(run(moved, tmp_path / "s", workers=0)).equals(found)
    (tmp_path / "moved.csv").write_text("minutes\n1\n2\n3\n")
    with pytest.raises(StudyError, match='the data of the input "x" changed'):
        run(moved, tmp_path / "s", workers=0)


@pytest.mark.parametrize(
    ("truth", "error", "message"),
    [
        ({"data": "all.csv", "colum": "minutes"}, StudyError, '"colum" is not a key.*"column"'),
        ({"data": "all.csv", "family": "gamma"}, StudyError, "either data or family"),
        ({"data": "none.csv"}, InputError, "none.csv"),
        ({"data": "all.csv", "column": "minutes", "covariate": "id"}, InputError, "exact values"),
    ],
)
def test_a_truth_that_cannot_be_read_is_refused(tmp_path, truth, error, message):
    with pytest.raises(error, match=message):
        run(study_of(tmp_path, truth), tmp_path / "s", workers=0)
    assert not (tmp_path / "s").exists()


def test_the_default_interval_covers_where_a_tail_is_rarely_seen(tmp_path):
    """Coverage of 90% passes by three standard errors, and 80% fails by two and a half."""
    rng = np.random.default_rng(1)
    population = rng.exponential(np.where(rng.random(20_000) < 0.1, 4.6, 0.6))
    arrivals = {"family": "exponential", "mean": population.mean() / 0.7}
    study = Study(
        model={"use": "queue", "settings": {"customers": 200}, "outputs": ["wait"]},
        inputs={
            "service": {"truth": {"data": population}, "n": 200},
            "interarrival": {"fixed": arrivals},
        },
        design={"draws": 200},
        experiment={"macroreplications": 400, "true_precision": 0.01},
    )
    (found,) = run(study, tmp_path / "s", workers=0).results
    assert 0.85 <= found["coverage"] <= 0.95
