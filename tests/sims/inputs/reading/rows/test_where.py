"""Row filters, censoring and covariates."""

import numpy as np
import pytest

TEXT = """Time,Shop name,staff,Date
10,North,1,2024-03-01 09:00
20,South,2,2024-03-01 14:00
30,North,3,2024-03-02 09:30
40,East end,,2024-03-03 16:00
"""


@pytest.mark.parametrize(
    ("where", "values"),
    [
        ({"Shop name": "North"}, [10, 30]),
        ({"shop name": ["south", "East end"]}, [20, 40]),
        ({"Shop name": "North", "staff": 3}, [30]),
        ("Shop name=East end", [40]),
        ("`Shop name` == 'North' and Time > 10", [30]),
        ("Time<20 or Time>=30 and staff=3", [10, 30]),
        ("(Time<20 | Time>=30) & staff=3.0", [30]),
        ("Shop name not in (North, 'East end')", [20]),
        ("staff in [1, 2]", [10, 20]),
        ("staff != 1", [20, 30]),
        ("staff == ''", [40]),
        ("Date <= 2024-03-02", [10, 20, 30]),
        ("Date > 2024-03-01 12:00", [20, 30, 40]),
        ("Date < 12:00", [10, 30]),
    ],
)
def test_filters(read, where, values):
    assert read(TEXT, column="Time", where=where).values.tolist() == values


@pytest.mark.parametrize(
    ("where", "words"),
    [
        ("Shop name = Nrth", 'Did you mean "North"?'),
        ("Shop nme = North", 'Did you mean "Shop name"?'),
        ("Time > 99", "keeps none of the 4 rows"),
        ("Time >", "needs a value"),
        ("Time", "needs =="),
        ("0 < Time < 5", 'needs "and" or "or"'),
        ("Time = 'x", "cannot be read"),
        ("Time > big", "cannot be compared"),
        ("Shop name > A", "does not hold numbers"),
        ("len('abc') == 3", "needs =="),
        ("(" * 2000, "needs a column"),
        ({}, "is empty"),
    ],
)
def test_bad_filters(refusal, where, words):
    assert words in refusal(TEXT, column="Time", where=where)


def test_rows_that_a_filter_cannot_judge_are_reported(read):
    assert "(row 5)" in read(TEXT, column="Time", where="staff > 1").warnings[0]
    assert read(TEXT, column="Time", where="staff > 1 or Time = 40").warnings == ()


@pytest.mark.parametrize(
    ("where", "values"),
    [
        ("left >= came", [1, 3]),
        ("'paid out' < due", [1]),
        ("due > 4", [1, 2]),
        ("from != to", [2]),
        ("from == to", [1]),
        ("from == came", [3]),
    ],
)
def test_filters_that_compare_two_columns(read, where, values):
    text = """x,came,left,paid out,due,from,to
    1,2024-03-01 09:00,2024-03-02 08:00,$4,$5,A,a
    2,2024-03-01 09:00,2024-03-01 08:00,$6,$6,A,B
    3,2024-03-01 09:00,2024-03-01 09:00,,$2,came,
    """
    assert read(text, column="x", where=where).values.tolist() == values


@pytest.mark.parametrize("near", ["North.", "Nórth", "Nor th", "Nrth", "Norht", "Northh", "Morth"])
def test_a_label_that_nearly_matches_is_reported(read, near):
    text = f"group,x\nNorth,4\n{near},9\nNorth,6\nSouth,7\nNorth,5\n"
    observations = read(text, where="group == North")
    assert observations.values.tolist() == [4, 6, 5]
    assert f'"{near}" (row 3)' in observations.warnings[0]
    assert read(text, where=f"group in ('North', '{near}')").warnings == ()


@pytest.mark.parametrize(
    ("label", "other"),
    [("Line 1", "Line 2"), ("Ward A", "Ward B"), ("ILEC", "CLEC"), ("A", "A-"), ("female", "male")],
)
def test_labels_that_differ_on_purpose_are_not(read, label, other):
    text = f"group,x\n{label},4\n{other},9\n{label},6\n{label},5\n"
    assert read(text, where={"group": label}).warnings == ()


def test_a_filter_comes_before_the_values_are_read(read):
    assert read("g,x\n1,4\n2,broken\n1,5\n", where="g=1").values.tolist() == [4, 5]


@pytest.mark.parametrize("censored", [{"status": 0}, "status == 0"])
def test_right_censoring(read, censored):
    observations = read("hours,status\n45,1\n46,0\n50,\n11,1\n", censored=censored)
    assert observations.values.tolist() == [45, 46, 11]
    assert observations.upper.tolist() == [45, np.inf, 11]
    assert observations.missing == 1


def test_censoring_that_marks_nothing_is_reported(read):
    observations = read("hours,status\n45,1\n46,2\n", censored={"status": 0})
    assert observations.upper is None
    assert "marks no row" in observations.warnings[0]


def test_interval_censoring(read, refusal):
    observations = read("low,high\n1,2\n3,3\n4,\n5,inf\n", upper="high")
    assert observations.values.tolist() == [1, 3, 4, 5]
    assert observations.upper.tolist() == [2, 3, np.inf, np.inf]
    assert "right-censored (row 4)" in observations.warnings[0]
    assert 'row 3: "2" in column "high" is below' in refusal("low,high\n1,2\n3,2\n", upper="high")
    left = read("low,high\n1,2\n,2\n", upper="high")
    assert (left.values.tolist(), left.upper.tolist()) == ([1, 0], [2, 2])
    assert "no lower bound" in left.warnings[0]
    assert read("low,high\n-1,2\n,2\n", upper="high").values.tolist() == [-1, -np.inf]


def test_a_covariate_stays_with_its_row(read):
    observations = read("x,y\n1,10\n,20\n3,\n4,40\n", covariate="x")
    assert (observations.covariate.tolist(), observations.values.tolist()) == ([1, 4], [10, 40])
    assert observations.missing == 2


@pytest.mark.parametrize(
    ("where", "minutes"),
    [
        ("took < 10:00", [4.25, 7.75]),
        ("took >= 0:30:00", [45.5, 62]),
        ("came < 12:00", [4.25, 45.5]),
    ],
)
def test_a_filter_reads_durations_as_the_input_does(read, where, minutes):
    text = "came,took\n09:10:05,4:15\n11:00:30,45:30\n13:00:00,1:02:00\n14:20:10,7:45\n"
    found = read(text, column="took", unit="minutes", duration_format="m:ss", where=where)
    assert found.values.tolist() == minutes
