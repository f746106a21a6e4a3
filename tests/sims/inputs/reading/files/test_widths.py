"""Cells that would stand under the wrong names."""

import pytest


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("id wait service\n1  2.5  7.1\n2       8.2\n3  1.5  6.3\n", ["short-rows"]),
        ("id came at wait service\n1 10 2.5 7.1\n2 20 3.5 8.2\n3 35 1.5 6.3\n", ["short-rows"]),
        ("id wait remark\n1 2.5 late\n2 3.5\n3 1.5\n", []),
    ],
)
def test_short_rows_between_spaces(codes, text, expected):
    assert codes(text, column="wait") == expected


def test_a_number_that_spills_into_an_empty_last_column(read, refusal):
    assert "row 3" in refusal("id,cost,note\n1,950,\n2,1,250,\n3,870,late\n", column="cost")
    trailing = "id,cost,staff\n1,950,2\n2,125,3,\n3,870,2\n"
    assert read(trailing, column="cost").values.tolist() == [950, 125, 870]
