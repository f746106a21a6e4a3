import numpy as np
import pytest
from scipy import stats

import macrorep
from macrorep.sims.inputs import InputFit


def test_fit_reports_scipys_maximum_likelihood(project, cli):
    found = cli("fit", "service.csv", "--families", "gamma,lognormal", "--json").json
    assert (found["n"], found["mean"]) == (30, pytest.approx(project.data.mean()))
    gamma = next(each for each in found["candidates"] if each["family"] == "gamma")
    shape, _, scale = stats.gamma.fit(project.data, floc=0)
    assert gamma["mle"] == pytest.approx({"shape": shape, "scale": scale}, rel=1e-5)
    assert {"probability", "log_evidence", "log_likelihood", "aic", "bic"} <= gamma.keys()
    assert f"{shape:.4g}" in cli("fit", "service.csv", "--plot", "fit.png").out
    assert (project.folder / "fit.png").read_bytes().startswith(b"\x89PNG")


def test_a_fit_prints_shows_and_gives_the_commands_json(project, cli):
    project.write("service.csv", "minutes\n" + "".join(f"{x}\n" for x in np.sort(project.data)))
    found = macrorep.fit("service.csv", families=["exponential"], level=0.8)
    assert isinstance(found, InputFit)
    arguments = ("fit", "service.csv", "--families", "exponential", "--level", 0.8)
    assert found.to_dict() == cli(*arguments, "--json").json
    assert found.to_dict()["warning_codes"] == [each.code for each in found.warnings] != []
    printed = cli(*arguments)
    assert printed.err.splitlines() == [f"Warning: {each}" for each in found.warnings]
    assert "Warning" not in printed.out
    assert repr(found).startswith(printed.out.rstrip() + "\n\nWarning: ")
    assert "80% interval" in found._repr_html_()


def test_a_study_file_is_not_fitted_as_data(project):
    with pytest.raises(macrorep.StudyError, match="is a study file"):
        macrorep.fit(project.study)


def test_a_fit_describes_its_tail(project, cli):
    tail = cli("fit", "service.csv", "--json").json["tail"]
    assert (tail["n"], tail["threshold"]) == (11, np.sort(project.data)[-12])
    printed = " ".join(cli("fit", "service.csv").out.split())
    assert f"up to {tail['threshold']:.5g}, and a Pareto tail fitted to the 11 values" in printed
    assert "tail_shape" in printed


def test_the_heading_gives_no_mean_of_censored_values(project):
    with open("bins.csv", "w") as file:
        file.write("low,high\n" + "0,10\n10,20\n20,30\n" * 5)
    found = macrorep.fit("bins.csv", column="low", upper="high", families=["gamma"])
    heading = repr(found).splitlines()[0]
    assert "15 censored" in heading
    assert "mean" not in heading
