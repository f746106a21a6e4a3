"""Whatever happens to any one file: verify finds it, readers say so, and a run undoes it.

`make test-all` tries a seeded sample. MACROREP_DAMAGE=all tries every kind of file in every way.
"""

import os
import random
import re
import shutil
import warnings
from pathlib import Path

import numpy as np
import pytest
import zarr

import macrorep
from macrorep import MacrorepError, Study, StudyError, analysis
from macrorep.analysis.stats.strata import DONE, FAILED
from macrorep.pipeline.engine.drivers import arm_driver, study_driver

SAMPLE = 8
MODEL = """\
import os

def simulate(inputs, factor=1.0):
    with open(os.environ["CALL_LOG"], "a") as log:
        log.write(".")
    if inputs.rng.random() < 0.1:
        raise ValueError("Some runs fail, so that there are errors to damage.")
    return factor * inputs.x.sample(10).mean()
"""
DATA = {"data": np.random.default_rng(1).exponential(2, 20), "families": ["exponential"]}
GENERATED = {"truth": {"family": "exponential", "mean": 2}, "n": 20, "families": ["exponential"]}
TWO = {"a": {}, "b": {"factor": 1.1}}
PRIOR = {"inputs.x.priors": {"rate": {"family": "gamma", "shape": 2, "scale": 1}}}

#: For each kind of store: what writes it, its study's keys, and the readers that only it has.
KINDS = {
    "study": (
        macrorep.run,
        {"inputs": {"x": DATA}, "scenarios": TWO},
        [
            lambda store: macrorep.plan(store, budget=10),
            macrorep.assess_risk,
            macrorep.compare,
            lambda store: macrorep.reweight(store, PRIOR),
        ],
    ),
    "selection": (
        macrorep.select,
        {"inputs": {"x": DATA}, "scenarios": TWO, "select": {"first_stage": 6, "budget": 32}},
        [],
    ),
    "sensitivity": (
        macrorep.sensitivity,
        {"inputs": {"x": DATA}, "sensitivity": {"replications": 4}},
        [],
    ),
    "experiment": (
        macrorep.run,
        {"inputs": {"x": GENERATED}, "experiment": {"macroreplications": 3, "true_precision": 0.5}},
        [analysis.outcomes, analysis.allocations, analysis.family_probabilities],
    ),
}
READERS = [
    macrorep.summarise,
    macrorep.status,
    lambda store: list(analysis.rows(store, "runs")),
    lambda store: list(analysis.rows(store, "draws")),
]

#: One array of each kind that a group of runs has. `batch` and `offset` are like `family`.
ARRAYS = ["response", "status", "error", "parameters", "family", "scenario"]
OF_ANY_STORE = ["zarr.json", "metadata_copies/zarr.json", "metadata_copies/root.copy"]
OF_A_STUDY = [
    *(f"{group}/zarr.json" for group in ("inputs", "inputs/x", "methods/*", "methods/*/*")),
    *("inputs/x/value/zarr.json", "inputs/x/value/c/0"),
    *(f"methods/*/*/{name}/{file}" for name in ARRAYS for file in ("zarr.json", "c/**/*")),
    *("metadata_copies/methods/*.copy", "metadata_copies/methods/*/*/response.copy"),
]
OF_AN_EXPERIMENT = [
    *(f"{group}/zarr.json" for group in ("cases", "cases/base", "cases/base/bayes")),
    *("cases/base/truth/zarr.json", "cases/base/truth/plan/c/0", "cases/base/truth/status/c/**/*"),
    *(
        f"cases/base/bayes/{name}/{file}"
        for name in [*ARRAYS, "part", "plan"]
        for file in ("zarr.json", "c/**/*")
    ),
    *("metadata_copies/cases/base.copy", "metadata_copies/cases/base/bayes/plan.copy"),
]


def empty(path, rng):
    path.write_bytes(b"")


def truncate(path, rng):
    os.truncate(path, rng.randrange(1, path.stat().st_size))


def flip(path, rng):
    content = bytearray(path.read_bytes())
    # Another version number is refused as a later release's; test_damage.py has that.
    version = re.search(rb'"format_version": ', content)
    places = [at for at in range(len(content)) if not version or at != version.end()]
    content[rng.choice(places)] ^= 1 << rng.randrange(8)
    path.write_bytes(content)


def delete(path, rng):
    path.unlink()


def every_case():
    for kind, version in [*((kind, 2) for kind in KINDS), ("study", 1), ("experiment", 1)]:
        for pattern in OF_ANY_STORE + (OF_AN_EXPERIMENT if kind == "experiment" else OF_A_STUDY):
            for harm in (empty, truncate, flip, delete):
                # Version 1 has no copies, and so no checksum of its metadata or second root.
                is_unprotected = pattern == "zarr.json" or (harm is flip and "json" in pattern)
                if version == 2 or not (is_unprotected or "copies" in pattern):
                    yield pytest.param(
                        kind,
                        version,
                        pattern,
                        harm,
                        id=f"{kind}-{version}-{pattern}-{harm.__name__}",
                    )


CASES = list(every_case())
random.Random(12).shuffle(CASES)
if os.environ.get("MACROREP_DAMAGE") != "all":
    ONCE_MISSED = "experiment-1-cases/base/bayes/status/c/**/*-delete"
    CASES = CASES[:SAMPLE] + [case for case in CASES if case.id == ONCE_MISSED]


def answer(reader, store):
    """What a reader gives but for its warnings, and whether it refuses or warns of damage."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            found = reader(store)
        except MacrorepError:
            return None, True
    said = [*getattr(found, "warnings", ()), *(str(each.message) for each in caught)]
    found = found.to_dict() if hasattr(found, "to_dict") else found
    if isinstance(found, dict):
        found.pop("warnings", None)
    return repr(found), any("damaged" in text for text in said)


class Intact:
    def __init__(self, kind, version, folder, values):
        self.write, keys, readers = KINDS[kind]
        (folder / "model.py").write_text(MODEL)
        model = {"use": f"{folder / 'model.py'}:simulate", "allow_failures": True}
        # The release that wrote format version 1 had the first edition of the defaults.
        design = {"draws": 12, "replications": 2}
        self.study = Study(model=model, design=design, defaults=version, **keys)
        self.store = folder / "intact.zarr"
        self.write(self.study, self.store, workers=0)
        self.values = values(self.store)
        self.answers = {reader: answer(reader, self.store) for reader in READERS + readers}
        assert all(found and not damaged for found, damaged in self.answers.values())


@pytest.fixture(scope="module")
def log(tmp_path_factory):
    path = tmp_path_factory.mktemp("log") / "calls"
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("CALL_LOG", str(path))
        patch.setattr(study_driver, "chunk_shape", lambda *_: (6, 4))
        patch.setattr(arm_driver, "_TASK_MACROREPLICATIONS", 2)
        yield path


@pytest.fixture(scope="module")
def intact(tmp_path_factory, log, store_values):
    made = {}

    def of(kind, version):
        if (kind, version) not in made:
            folder = tmp_path_factory.mktemp(kind)
            made[kind, version] = Intact(kind, version, folder, store_values)
        return made[kind, version]

    return of


def assert_readers_name_damage_or_agree(store, answers):
    try:
        tree = macrorep.open_store(store)  # Every reader begins with this.
    except StudyError as error:
        assert "damaged" in str(error)  # noqa: PT017
        return
    for reader, (expected, _) in answers.items():
        found, names_damage = answer(reader, tree)
        assert names_damage or found == expected, reader


def runs_lost_with(store, key):
    """Only responses, errors and the slots that say whose the runs are cannot be made up for."""
    match = re.fullmatch(r"(.*)/(response|error|part)/c/(.*)", key)
    if match is None:
        return 0
    status = zarr.open_array(store / match[1] / "status", mode="r")
    index = tuple(map(int, match[3].split("/")))
    if match[2] == "part":
        return np.count_nonzero(status.blocks[index[0]])
    block = status.blocks[index[: status.ndim]]
    return np.count_nonzero(block == (DONE if match[2] == "response" else FAILED))


@pytest.mark.parametrize(("kind", "version", "pattern", "harm"), CASES)
@pytest.mark.slow
def test_damage_is_found_named_and_undone(
    request, tmp_path, intact, log, store_values, as_version_1, kind, version, pattern, harm
):
    before, rng = intact(kind, version), random.Random(request.node.name)
    store = Path(shutil.copytree(before.store, tmp_path / "store.zarr"))
    if version == 1:
        as_version_1(store)
    path = rng.choice(sorted(path for path in store.glob(pattern) if path.is_file()))
    key = path.relative_to(store).as_posix()
    mine = path.with_name("notes.txt") if "/c/" in key else store / "metadata_copies/notes.txt"
    mine.parent.mkdir(exist_ok=True)
    mine.write_text("mine")
    harm(path, rng)
    spoilt = path.read_bytes() if path.exists() else None

    assert not macrorep.verify(store).intact
    assert_readers_name_damage_or_agree(store, before.answers)

    log.write_text("")
    result = before.write(before.study, store, workers=0)
    assert len(log.read_text()) == runs_lost_with(before.store, key)
    assert result.complete
    assert "repaired" in [warning.code for warning in result.warnings]
    assert macrorep.verify(store).intact
    after = store_values(store)
    assert after.keys() == before.values.keys()
    for name, (_, values) in before.values.items():
        np.testing.assert_array_equal(after[name][1], values, err_msg=name)
    assert mine.read_text() == "mine"
    if spoilt is not None:
        (kept,) = tmp_path.glob(f"store.zarr.set-aside/*/{key}")
        assert kept.read_bytes() == spoilt


@pytest.mark.parametrize("harm", [empty, delete])
@pytest.mark.parametrize("version", [1, 2])
def test_a_lost_root_lets_no_other_study_take_the_runs(
    tmp_path, intact, as_version_1, version, harm
):
    before = intact("study", version)
    store = Path(shutil.copytree(before.store, tmp_path / "store.zarr"))
    if version == 1:
        as_version_1(store)
    harm(store / "zarr.json", None)
    files = {path: path.read_bytes() for path in tmp_path.rglob("*") if path.is_file()}
    with pytest.raises(StudyError, match="has no copy" if version == 1 else "the seed changed"):
        macrorep.run(before.study.changed({"seed": 99}), store, workers=0)
    assert files == {path: path.read_bytes() for path in tmp_path.rglob("*") if path.is_file()}
