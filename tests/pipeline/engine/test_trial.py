"""The usual mistakes in porting a model, and the clean models that look like them."""

import functools
import multiprocessing

import pytest

from macrorep import RunError, Study, check, compare, run, summarise

SMALL = {"design.draws": 20, "design.replications": 2, "inputs.service.families": ["gamma"]}
THREE = {"base": {}, "more": {"servers": 2}, "faster": {"speed": 0.8}}


def study_of(project, model, **keys):
    project.write("model.py", model)
    return Study.load(project.study).changed(SMALL | keys)


def warnings_of(project, study):
    """By code. `check` and `run` must agree."""
    checked = {each.code: each for each in check(study).warnings}
    ran = {each.code: each for each in run(study, project.store, workers=0).warnings}
    assert checked == {code: ran[code] for code in ran if code in checked or code in MISTAKES}
    return checked


MISTAKES = {
    "fixed-seed",
    "identical-replications",
    "settings-leak",
    "unused-input",
    "not-reproducible",
}
PARTLY_SEEDED = """\
    import random
    def simulate(inputs, seed=None):
        if seed:
            random.seed(seed)
        return inputs.service.sample() + random.random()
    """


@pytest.mark.usefixtures("no_trial_import")
def test_a_seed_in_one_scenario_is_named_with_its_line(project):
    study = study_of(project, PARTLY_SEEDED, scenarios={"clean": {}, "left-in": {"seed": 42}})
    found = warnings_of(project, study)
    assert list(found) == ["fixed-seed"]
    assert 'in the scenario "left-in":' in found["fixed-seed"]
    assert "line 4 of model.py" in found["fixed-seed"]
    for later in (summarise, compare):
        assert found["fixed-seed"] in later(project.store).warnings


@pytest.mark.usefixtures("no_trial_import")
def test_a_scenario_that_is_added_later_is_tried_too(project):
    study = study_of(project, PARTLY_SEEDED, scenarios={"clean": {}})
    assert not MISTAKES & {each.code for each in run(study, project.store, workers=0).warnings}
    study = study.changed({"scenarios.left-in": {"seed": 42}})
    assert "fixed-seed" in {each.code for each in run(study, project.store, workers=0).warnings}


def test_an_experiment_is_tried(tmp_path):
    def model(inputs):
        import numpy as np

        return inputs.x.sample() + np.random.default_rng(42).random()

    study = Study(
        model=model,
        inputs={"x": {"truth": {"family": "exponential", "mean": 1}, "n": 20}},
        design={"method": "plugin", "draws": 4, "replications": 2},
        experiment={"macroreplications": 2, "true_value": 1.5},
    )
    assert "fixed-seed" in {each.code for each in run(study, tmp_path / "s", workers=0).warnings}


@pytest.mark.usefixtures("no_trial_import")
def test_salabims_own_seed_is_caught(project):
    pytest.importorskip("salabim")
    model = """\
        import salabim as sim
        def simulate(inputs):
            sim.Environment(yieldless=False)
            return inputs.service.sample() + sim.Exponential(1).sample()
        """
    (warning,) = check(study_of(project, model)).warnings
    assert 'random_seed=""' in warning


@pytest.mark.usefixtures("no_trial_import")
def test_settings_that_stay_in_a_class_are_named_though_no_output_shows_them_yet(project):
    model = """\
        class g:
            servers = 1
            speed = 1.0
        def simulate(inputs, **settings):
            for name, value in settings.items():
                setattr(g, name, value)
            return float(inputs.service.sample() * g.speed / g.servers > 50)
        """
    found = warnings_of(project, study_of(project, model, scenarios=THREE))
    assert 'through g.servers, g.speed: "base" depends' in found["settings-leak"]


@pytest.mark.usefixtures("no_trial_import")
def test_a_leak_under_another_name_shows_in_the_outputs_whichever_scenario_is_first(project):
    model = """\
        FACTOR = 1.0
        def simulate(inputs, fast):
            global FACTOR
            if fast:
                FACTOR = 0.5
            return inputs.service.sample() * FACTOR
        """
    study = study_of(project, model, scenarios={"a": {"fast": True}, "b": {"fast": False}})
    assert '"b" depends' in warnings_of(project, study)["settings-leak"]


@pytest.mark.usefixtures("no_trial_import")
def test_an_unseeded_generator_in_a_later_scenario_is_no_leak(project):
    model = """\
        import random
        def simulate(inputs, servers=1, speed=1):
            return inputs.service.sample() + (random.Random().random() if servers > 1 else 0)
        """
    assert list(warnings_of(project, study_of(project, model, scenarios=THREE))) == [
        "not-reproducible"
    ]


def test_a_clean_model_with_all_the_same_habits_is_not_accused(project):
    model = """\
        import random
        import numpy as np
        LAYOUT = np.random.default_rng(1).random(3)
        open("log.txt", "w").close()
        class g:
            calls = 0
        def simulate(inputs, **settings):
            g.calls += 1
            g.servers = settings.get("servers", 1)
            with open("log.txt", "a") as log:
                log.write(".")
            replaced = np.random.default_rng(42)
            random.seed(int(inputs.rng.integers(2**31)))
            own = np.random.default_rng(inputs.rng.integers(2**31))
            return inputs.service.sample() / g.servers + random.random() + own.random() + LAYOUT[0]
        """
    study = study_of(project, model, scenarios=THREE)
    assert not warnings_of(project, study)
    runs = check(study).runs[0]
    run(study.changed({"seed": 2}), "other.zarr", workers=0)
    assert len((project.folder / "log.txt").read_text()) >= runs


@pytest.mark.usefixtures("no_trial_import")
def test_an_input_that_is_only_fetched_is_unused(project):
    model = "def simulate(inputs):\n    service = inputs.service\n    return inputs.rng.random()\n"
    assert list(warnings_of(project, study_of(project, model))) == ["unused-input"]


@pytest.mark.parametrize(
    ("sampling", "chance"), [("inputs.service.sample()", 1e-9), ("service.sample()", 2e-3)]
)
@pytest.mark.usefixtures("no_trial_import")
def test_check_does_not_accuse_a_rare_event(project, sampling, chance):
    model = f"""\
        def simulate(inputs):  # It needs no seed, and no numba.
            service = inputs.service
            return {sampling} if inputs.rng.random() < {chance} else 0.0
        """
    assert not check(study_of(project, model)).warnings


POOL = """\
    import multiprocessing
    def ward(service):
        return (service or SERVICE).sample()
    def simulate(inputs, inherited):
        global SERVICE
        SERVICE = inputs.service
        SERVICE.sample()
        with multiprocessing.get_context("fork").Pool(1) as pool:
            return sum(pool.map(ward, [None if inherited else SERVICE] * 2))
    """


@pytest.mark.skipif("fork" not in multiprocessing.get_all_start_methods(), reason="needs fork")
@pytest.mark.parametrize("inherited", [False, True])
@pytest.mark.usefixtures("no_trial_import")
def test_an_input_cannot_be_sampled_in_the_models_own_pool(project, inherited):
    study = study_of(project, POOL, **{"model.settings": {"inherited": inherited}})
    with pytest.raises(RunError, match=r"service.*cannot go to another process.*Sample first"):
        check(study)


def test_joblib_works_and_follows_an_edit(project):
    pytest.importorskip("joblib")
    model = """\
        from joblib import Parallel, delayed
        def scale(x):
            return {} * x
        def simulate(inputs):
            values = inputs.service.sample(2)
            return sum(Parallel(n_jobs=2)(map(delayed(scale), values.tolist()))) / values.sum()
        """
    tiny = {"design.draws": 2, "design.method": "plugin"}
    for factor in (2, 4):
        study = study_of(project, model.format(factor), **tiny)
        assert run(study, f"{factor}.zarr", workers=0).result().estimate == factor


def test_a_decorated_function_is_not_accused_for_a_global_named_like_a_setting():
    def decorated(function):
        return functools.wraps(function)(lambda inputs, **settings: function(inputs, **settings))

    script = {"__name__": "__main__", "decorated": decorated}
    code = "servers = 1\n@decorated\ndef simulate(inputs, **settings):\n"
    exec(code + "    return inputs.rng.random() / settings.get('servers', servers)", script)
    assert not check(Study(model=script["simulate"], scenarios=THREE)).warnings
