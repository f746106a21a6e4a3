"""A model that refers to macrorep keeps the hash that the first release gave it.

The digests were computed by that release. If one differs, its stores no longer resume.
"""

import functools
import json
from importlib import import_module
from pathlib import Path

import pytest

from macrorep.messages import CodedWarning
from macrorep.sims import BUILT_IN, Input, batch, built_in
from macrorep.sims.inputs import Role, known_distribution
from macrorep.sims.loading.callables import callable_source
from macrorep.sims.loading.fingerprint import Fingerprint
from macrorep.sims.loading.stable_names import stable_name

RELEASED = json.loads(Path(__file__).with_name("format-1-digests.json").read_text())


def digest(value):
    return Fingerprint(value, Path()).digest[:16]


def find(path):
    module, _, name = path.partition(":")
    return getattr(import_module(module), name) if name else import_module(module)


def test_every_released_function_class_and_module():
    assert {path: digest(find(path)) for path in RELEASED["names"]} == RELEASED["names"]


@pytest.mark.parametrize(("name", "expected"), RELEASED["built-in models"].items())
def test_a_built_in_model_given_as_a_function(name, expected, tmp_path):
    assert callable_source(built_in(name), tmp_path, (), ()).hash[:16] == expected


def test_objects_of_our_classes():
    queue = functools.partial(built_in("queue"), servers=2)
    assert digest([BUILT_IN, Role.SCALE, queue]) == "56db137a7782cc20"
    gamma = {"family": "gamma", "shape": 2, "scale": 1}
    modified = gamma | {"shift": 1, "truncate": [0, 9], "zero_probability": 0.1}
    assert digest(known_distribution(modified, place="x").families) == "b6654a08ff70e91b"


@pytest.mark.parametrize("moved", [Input, CodedWarning])
def test_a_later_move_changes_no_name(moved, monkeypatch):
    before = stable_name(moved)
    monkeypatch.setattr(moved, "__module__", "macrorep.sims.elsewhere")
    assert stable_name(moved) == before


def test_a_rename_that_keeps_the_old_name_as_an_alias(monkeypatch):
    monkeypatch.setattr(batch, "__qualname__", "vectorised")
    assert stable_name(batch) == "macrorep.sims.batches:batch"
