"""Closing rows that no known word marks."""

import pytest

VALUES = [3.1, 4.2, 2.5, 6.1, 3.3, 4.8, 5.2, 2.9, 3.7, 4.4]


@pytest.mark.parametrize("closing", [[40.2, 4.02], [4.02, 40.2], [10, 40.2, 4.02]])
def test_a_sum_among_other_statistics_with_no_labels(read, refusal, closing):
    text = "\n".join(map(str, ["wait", *VALUES, *closing]))
    assert f"footer = {len(closing)} " in refusal(text)
    assert read(text, footer=len(closing)).values.tolist() == VALUES


@pytest.mark.parametrize(
    ("last", "is_odd"),
    [
        ("Longest,North", True),
        ("11,Grand Average", True),
        (",", True),
        ("11,South", False),
        ("11b,North", False),
    ],
)
def test_a_last_row_that_is_unlike_the_others(codes, last, is_odd):
    rows = [f"{number},North,{value}" for number, value in enumerate(VALUES, 1)]
    text = "\n".join(["id,shop,wait", *rows, f"{last},6.1"])
    assert codes(text, column="wait") == (["possible-total"] if is_odd else [])
    assert codes(text, column="wait", footer=0) == []
