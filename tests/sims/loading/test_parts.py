import pytest
from hypothesis import given, settings, strategies as st

from macrorep.sims.loading.model_source import sha256
from macrorep.sims.loading.parts import file_part, parts_of

CODE = b'''import argparse
def simulate(inputs):
    text = """a
b"""
    return len(text) + 1
PARSER = argparse.ArgumentParser(description=__doc__)
'''
FUNCTION = """
import dataclasses, functools
RATE, KEY = 2, "a password"
@dataclasses.dataclass
class Ward:
    {doc}
    beds: int = 3
    @property
    def size(self):
        {doc}
        return self.beds
def logged(function):
    return functools.wraps(function)(lambda inputs: function(inputs))
@logged
def model(inputs):
    {doc}
    class Inner:
        {doc}
        extra = 1
    return Ward().size * RATE + Inner.extra + len(KEY)
"""


def meaning(content, name="m.py"):
    return file_part(name, content).meaning


@pytest.mark.parametrize(
    ("old", "new", "same"),
    [
        (b"import", b"# a comment\n\n\nimport", True),
        (b"import", b'"""A docstring."""\nimport', True),
        (b"    text =", b'    """A docstring."""\n    text =', True),
        (b"\n", b"\r\n", True),
        (b"len(text) + 1", b"(len( text )\n  + 1)", True),
        (b"+ 1", b"+ 1.0", False),
        (b'"""a', b'"""a # no comment', False),
    ],
)
def test_what_changes_the_meaning_of_python(old, new, same):
    assert (meaning(CODE.replace(old, new)) == meaning(CODE)) == same


def test_a_docstring_counts_where_the_code_reads_one():
    assert meaning(b'"1"\nRATE = int(__doc__)') != meaning(b'"2"\nRATE = int(__doc__)')


@given(st.lists(st.text("a,1 #é", min_size=1)), st.sampled_from(["\r\n", "\r"]))
@settings(derandomize=True, max_examples=30, deadline=None)
def test_text_has_one_meaning_whatever_its_line_ends(lines, end):
    unix, windows, other = (each.join(lines).encode("cp1252") for each in ("\n", "\r\n", end))
    part = file_part("table.csv", other)
    assert part.meaning == meaning(unix, "table.csv") != meaning(unix + b"#", "table.csv")
    assert (part.spellings, part.code) == ((sha256(unix), sha256(windows)), None)


def test_line_ends_count_in_a_binary_file():
    assert meaning(b"\x01\r\n", "a.bin") != meaning(b"\x01\n", "a.bin")


def test_a_function_is_known_by_its_code_and_values(pack, tmp_path):
    def part(text):
        namespace = {"__name__": "__main__"}
        exec(text, namespace)
        (found,) = parts_of(pack(namespace["model"], folder=tmp_path)).values()
        return found

    bare = FUNCTION.format(doc="# nothing")
    assert part("\n\n" + FUNCTION.format(doc='"Words."')).meaning == part(bare).meaning
    for old, new in [("extra = 1", "extra = 2"), ("self.beds", "-self.beds"), ("= 2,", "= 3,")]:
        assert part(bare.replace(old, new)).meaning != part(bare).meaning
    assert "RATE = 2" in part(bare).code
    assert "password" not in part(bare).code
