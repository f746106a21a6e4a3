import pytest

from macrorep.analysis.store.schema import (
    Holds,
    MethodAttributes,
    PartRecord,
    RootAttributes,
    WithWarnings,
    holds,
)
from macrorep.analysis.store.storage.location import Location
from macrorep.analysis.store.storage.node import Node
from macrorep.errors import StudyError

METHOD = MethodAttributes(name="ours", method="bayes", interval="credible")


@pytest.fixture
def group(tmp_path):
    """Opens the same group afresh at each call."""
    return lambda: Node(Location.of(tmp_path / "store"), "methods/ours")


def test_attributes_come_back_as_written_with_their_defaults(group):
    assert MethodAttributes.read_if_there(group()) is None
    METHOD.write(group())
    assert MethodAttributes.read(group()) == METHOD
    assert holds(group()) == Holds.METHOD
    assert "complete" not in group().attrs


def test_writing_again_keeps_other_fields_and_a_users_own_keys(group):
    METHOD.write(group())
    group().update(mine=1)
    MethodAttributes.change(group(), complete=True)
    METHOD.write(group())
    assert MethodAttributes.read(group()).complete
    assert group().attrs["mine"] == 1


def test_a_misspelt_field_is_not_written(group):
    METHOD.write(group())
    with pytest.raises(TypeError, match="no field 'compete'"):
        MethodAttributes.change(group(), compete=True)
    assert "compete" not in group().attrs


def test_a_bad_attribute_is_named_as_damage(group):
    METHOD.write(group())
    group().update(outputs=3)
    with pytest.raises(StudyError, match=r'damaged: the attribute "outputs" of /methods/ours'):
        MethodAttributes.read(group())


def test_a_root_without_roles_has_those_of_the_first_release(study_tree):
    tree = study_tree.copy()
    tree.attrs = {key: value for key, value in tree.attrs.items() if key != "method_roles"}
    assert RootAttributes.read(tree).method_roles["bootstrap"] == "resample"


@pytest.mark.parametrize(("codes", "expected"), [([], "stored"), (["ties"], "ties")])
def test_stored_warnings_have_a_code(codes, expected):
    (warning,) = WithWarnings(warnings=["Take care."], warning_codes=codes).coded_warnings()
    assert (warning, warning.code) == ("Take care.", expected)


@pytest.mark.parametrize(("scenarios", "runs"), [(None, 30), (["a"], 10)])
def test_a_part_counts_the_runs_of_its_own_scenarios(scenarios, runs):
    part = PartRecord(
        name="all",
        role="posterior",
        probability=1,
        draws=5,
        replications=2,
        scenarios=scenarios,
        families={},
    )
    assert part.runs(3) == runs
