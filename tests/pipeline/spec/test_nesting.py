import pytest

from macrorep import Study

RUN = ("run", "study.toml", "--out", "out.zarr", "--workers", 0)


def lists(depth):
    return "k = " + "[" * depth + "]" * depth


@pytest.mark.parametrize("depth", [60, 400, 50_000])
@pytest.mark.parametrize(
    "text",
    [
        lists,
        lambda depth: "k = " + "{a = " * depth + "1" + "}" * depth,
        lambda depth: "k" + ".a" * depth + " = 1",
    ],
)
def test_deep_nesting_gets_a_message(project, cli, text, depth):
    done = cli(*RUN, "--set", f"model.settings.{text(depth)}")
    assert (done.status, "more than 50 deep" in done.err) == (2, True)
    project.edit("study.toml", "[design]", f"[scenarios.a]\n{text(depth)}\n[design]")
    done = cli(*RUN)
    assert (done.status, "study.toml nests" in done.err) == (2, True)


def test_ordinary_nesting_is_taken(project):
    project.edit("study.toml", "[design]", f"[scenarios.a]\n{lists(40)}\n[design]")
    assert str(Study.load("study.toml").scenarios["a"]["k"]) == "[" * 40 + "]" * 40
