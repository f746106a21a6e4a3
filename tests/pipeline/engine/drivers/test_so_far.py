"""Studies that are stopped early: the order of their runs, and the interval so far."""

import io
import re
import sys

import numpy as np
import pytest
from scipy import stats

from macrorep import Study, batch, run, status, summarise
from macrorep.analysis.store.storage.location import Location
from macrorep.analysis.store.view import StoreView
from macrorep.analysis.study.so_far import interval_so_far
from macrorep.pipeline.engine import progress, simulation
from macrorep.pipeline.engine.drivers import so_far, study_driver

pytestmark = pytest.mark.usefixtures("no_trial_import")

DATA = np.random.default_rng(1).exponential(2.0, 25)
#: Of the mean, under the prior 1 / mean.
POSTERIOR = stats.invgamma(len(DATA), scale=DATA.sum())


@batch
def average(inputs, factor=1.0):
    return {"wait": factor * inputs.x.sample(20).mean(axis=1)}


def study_of(families=("exponential",), **keys):
    inputs = {"x": {"data": DATA, "families": list(families)}}
    return Study(model=average, inputs=inputs, **keys)


@pytest.fixture
def stop(monkeypatch):
    """Runs a study in small blocks, and interrupts it after so many more runs. Gives the error."""

    def stopped(study, store, runs, *, block=(4, 2), **options):
        made, real = 0, simulation.run_model

        def counting(source, wanted, *arguments, **keys):
            nonlocal made
            made += len(wanted)
            if made > runs:
                raise KeyboardInterrupt
            return real(source, wanted, *arguments, **keys)

        with monkeypatch.context() as patch:
            patch.setattr(simulation, "run_model", counting)
            patch.setattr(study_driver, "chunk_shape", lambda *_: block)
            # The pilot of so quick a model would make the whole of its part.
            patch.setattr("macrorep.pipeline.engine.pilot._RUN_PILOT_SECONDS", -1)
            with pytest.raises(KeyboardInterrupt) as caught:
                run(study, store, workers=0, **options)
        return caught.value

    return stopped


def test_every_input_model_and_scenario_advances_alike(tmp_path, stop, assert_identical):
    design, scenarios = {"draws": 200, "replications": 2}, {"a": {}, "b": {"factor": 2.0}}
    study = study_of(["exponential", "gamma", "lognormal"], design=design, scenarios=scenarios)
    message = str(stop(study, tmp_path / "s", 0.3 * 880, overwrite=True))
    parts = StoreView.of(tmp_path / "s").stored_runs("bayes").parts
    assert [part.role for part in parts] == ["posterior"] * 3 + ["point"]
    for part in parts:
        for made in part.status:
            whole = int(made.all(axis=1).sum())
            assert made[:whole].all()
            assert not made[whole:].any()
            assert whole >= 2
            assert whole == pytest.approx(0.3 * len(made), abs=1.5 * 4)

    found, shown = summarise(tmp_path / "s").result(), interval_so_far(StoreView.of(tmp_path / "s"))
    assert (shown.lower, shown.upper) == pytest.approx((found.lower, found.upper))
    interval, errors, summary, resume = message.splitlines()
    numbers = re.fullmatch(
        r'So far, the 90% credible interval for wait in "a" is (\S+) to (\S+), from (\d+) draws\. '
        r"Its ends have Monte Carlo errors of (\S+) and (\S+)\.",
        f"{interval} {errors}",
    )
    draws = sum(each["draws"] for each in found.input_models)
    wanted = [found.lower, found.upper, draws, found.lower_se, found.upper_se]
    assert list(map(float, numbers.groups())) == pytest.approx(wanted, abs=0.051)
    assert "macrorep.summarise(" in summary
    assert resume == "Make the same call again, without overwrite=True, to resume."

    run(study, tmp_path / "s", workers=0)
    run(study, tmp_path / "whole", workers=0)
    assert_identical(tmp_path / "s", tmp_path / "whole")


def test_the_interval_holds_its_level_of_the_exact_posterior(tmp_path, stop):
    """The default design, stopped within its first 200 runs."""
    held = []
    for seed in range(12):
        store = tmp_path / str(seed)
        stop(study_of(seed=seed), store, 125, block=(20, 2))
        found = interval_so_far(StoreView.of(store))
        assert found.draws == 60
        held.append(POSTERIOR.cdf(found.upper) - POSTERIOR.cdf(found.lower))
    assert np.mean(held) == pytest.approx(0.9, abs=3 * stats.sem(held))
    assert stats.sem(held) < 0.03


def test_no_interval_is_given_from_draws_too_few_to_place_its_ends(tmp_path, stop):
    study = study_of(design={"draws": 200, "replications": 2})
    interrupt = stop(study, tmp_path / "s", 40)
    assert str(interrupt) == "There is no interval yet.\nMake the same call again to resume."
    assert "few-draws" in [each.code for each in summarise(tmp_path / "s").warnings]
    assert "from 20 draws" in str(stop(study, tmp_path / "s", 16))


def test_runs_that_finished_out_of_turn_are_kept_but_do_not_count_yet(tmp_path, stop, monkeypatch):
    """As when the second block is slow, and other workers go on."""
    in_order = study_driver.in_fair_order

    def with_a_slow_block(*arguments):
        blocks = in_order(*arguments)
        return sorted(blocks, key=lambda block: block.top == 24)

    monkeypatch.setattr(study_driver, "in_fair_order", with_a_slow_block)
    study = study_of(design={"draws": 96, "replications": 2})
    assert "from 24 draws" in str(stop(study, tmp_path / "s", 170, block=(24, 2)))
    summary = summarise(tmp_path / "s")
    assert summary.result().input_models[0]["draws"] == 24
    assert status(tmp_path / "s").finished == (72 + 9) * 2
    assert "96 of them finished ahead" in summary.warnings[0]


@pytest.mark.parametrize("method", ["bootstrap", "delta", "plugin"])
def test_the_other_methods_have_a_result_early_too(tmp_path, stop, method):
    message = str(stop(study_of(design={"method": method}), tmp_path / "s", 100))
    found, shown = summarise(tmp_path / "s").result(), interval_so_far(StoreView.of(tmp_path / "s"))
    assert (shown.lower, shown.upper) == pytest.approx((found.lower, found.upper))
    assert message.startswith(f"So far, the 90% {found.interval} interval for wait is ")


def test_looks_wait_at_first_and_then_keep_to_their_share_of_the_time(tmp_path, monkeypatch):
    now, looks = 0.0, []

    def slow_look(location, words):
        nonlocal now
        looks.append(now)
        now += 0.5
        return "found"

    monkeypatch.setattr(so_far, "_in_words", slow_look)
    lookout = so_far.Lookout(Location.of(tmp_path), lambda: now)
    while now < 1000:
        assert lookout() == ("found" if now >= 2 else "")
        now += 0.25
    assert looks[0] == 2
    assert 0.5 * len(looks) / now == pytest.approx(0.02, abs=0.001)


@pytest.mark.parametrize("watched", [True, False])
def test_only_a_live_meter_looks_and_a_failed_look_stops_nothing(tmp_path, monkeypatch, watched):
    lines, looks = [], []

    def failing_once(view):
        looks.append(view)
        if len(looks) == 1:
            raise OSError("stale file handle")
        return interval_so_far(view)

    class Recording(progress.Meter):
        def advance(self, done):
            super().advance(done)
            lines.append(self.line())

    module = "ipykernel.iostream" if watched else "io"
    monkeypatch.setattr(sys, "stderr", type("Stream", (io.StringIO,), {"__module__": module})())
    monkeypatch.setattr(progress, "Meter", Recording)
    monkeypatch.setattr(so_far, "interval_so_far", failing_once)
    monkeypatch.setattr(so_far, "LOOK_SECONDS", 0)
    monkeypatch.setattr(so_far, "_SHARE_OF_TIME", np.inf)
    monkeypatch.setattr(study_driver, "chunk_shape", lambda *_: (20, 2))
    study = study_of(design={"draws": 40, "replications": 2}, scenarios={"a": {}, "b": {}})
    assert run(study, tmp_path / "s", workers=0).complete
    pattern = r'runs;.* 90% interval so far for wait in "a": \S+ to \S+, from [24]0 draws\.$'
    assert any(re.search(pattern, line) for line in lines) == watched == bool(looks)
