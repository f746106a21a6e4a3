"""Encodings, workbooks, limits and whole tables."""

import datetime as dt
import io
import subprocess
import sys
import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pydantic
import pytest
import xlwt

from macrorep.errors import InputError
from macrorep.sims.inputs.reading import (
    DataSource,
    column_numbers,
    limits,
    numeric_columns,
    read_observations,
    read_table,
    read_text,
)

ROWS = [["Survey"], [], ["ID", "minutes"], [1, 1.234], [2, 950], [3, None], ["Total", 951.234]]


def workbook(kind="xlsx", **sheets):
    content = io.BytesIO()
    if kind == "xls":
        book = xlwt.Workbook()
        for name, rows in sheets.items():
            sheet = book.add_sheet(name)
            for row, cells in enumerate(rows):
                for column, value in enumerate(cells):
                    sheet.write(row, column, value)
        book.save(content)
    elif kind == "ods":
        with pd.ExcelWriter(content, engine="odf") as writer:
            for name, rows in sheets.items():
                pd.DataFrame([dict(enumerate(row)) for row in rows]).to_excel(
                    writer, sheet_name=name, header=False, index=False
                )
    else:
        book = openpyxl.Workbook(write_only=True)
        for name, rows in sheets.items():
            sheet = book.create_sheet(name)
            for row in rows:
                sheet.append(row)
        book.save(content)
    return content.getvalue()


def edited(content, member, old, new):
    result = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(content)) as source, zipfile.ZipFile(result, "w") as target:
        assert old in source.read(member)
        for name in source.namelist():
            data = source.read(name)
            target.writestr(name, data.replace(old, new) if name == member else data)
    return result.getvalue()


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_text_is_decoded(tmp_path, encoding, newline):
    text = 'name = "Durée €"\nseed = 1\n'
    (tmp_path / "study.toml").write_bytes(text.replace("\n", newline).encode(encoding))
    assert read_text(tmp_path / "study.toml") == text


def test_code_pages(read, refusal):
    assert "Windows-1252" in read("Durée\n1\n".encode("cp1252"), column="durée").warnings[0]
    assert read("Durée,été\n1,".encode() + b"\xe9\n", column="durée").values.tolist() == [1]
    assert read("Время\n1\n".encode("cp1251"), encoding="cp1251", column="время").warnings == ()
    assert "row 2: the byte 0xe9" in refusal(b"x\n\xe9\n", encoding="utf-8")
    assert "not known" in refusal("x\n1\n", encoding="utf-99")
    assert "not a text file" in refusal(b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR")


def test_paths(tmp_path):
    (tmp_path / "service.csv").write_text("1\n")
    for path, words in [("servce.csv", 'mean "service.csv"'), (".", "folder"), ("a/b.csv", "Nor")]:
        with pytest.raises(InputError, match=words):
            read_observations(DataSource(data=path), folder=tmp_path)


@pytest.mark.parametrize("kind", ["xlsx", "xls", "ods"])
def test_workbooks(read, refusal, kind):
    observations = read(workbook(kind, Notes=[["Read me"]], Data=ROWS))
    assert (observations.values.tolist(), observations.missing) == ([1.234, 950], 1)
    assert observations.source == 'data.csv, sheet "Data", column "minutes"'
    two = workbook(kind, March=ROWS, April=[[], [None, "x"], [None, 4], [None, 5], [None, "?!"]])
    assert "March, April" in refusal(two)
    assert 'Did you mean "April"?' in refusal(two, sheet="Apirl")
    assert 'row 5: "?!"' in refusal(two, sheet="april")
    assert read(two, sheet=1).values.tolist() == [1.234, 950]


def test_a_workbooks_own_times(read):
    start = dt.datetime(2024, 3, 1, 23, 59)
    rows = [["in", "out", "took"], [start, start + dt.timedelta(minutes=1), dt.time(0, 1, 30)]]
    rows += [[start, start + dt.timedelta(hours=30), dt.timedelta(hours=30)]]
    content = workbook(Log=rows)
    assert read(content, start="in", end="out", unit="min").values.tolist() == [1, 1800]
    assert read(content, column="took", unit="min").values.tolist() == [1.5, 1800]


def test_numbers_stored_as_text_in_a_workbook(read):
    assert read(workbook(A=[["x"], [1.234], ["2,5"]])).values.tolist() == [1.234, 2.5]


@pytest.mark.parametrize("kind", ["xlsx", "xls", "ods"])
def test_a_cut_off_workbook(refusal, kind):
    assert "cannot be read as a workbook" in refusal(workbook(kind, Data=ROWS)[:700])


@pytest.mark.parametrize(
    ("limit", "words"),
    [
        ("MAX_FILE_BYTES", "bytes"),
        ("MAX_ROWS", "rows"),
        ("MAX_COLUMNS", "columns"),
        ("MAX_CELLS", "cells"),
    ],
)
def test_limits(monkeypatch, refusal, limit, words):
    monkeypatch.setattr(limits, limit, 2)
    for content in ("a,b,c\n1,2,3\n4,5,6\n", workbook(A=[[1, 2, 3]] * 3)):
        message = refusal(content)
        assert words in message
        assert "the limit is 2" in message


def test_a_small_workbook_cannot_fill_the_memory(monkeypatch, refusal):
    far = edited(workbook(A=[[1], [2]]), "xl/worksheets/sheet1.xml", b'r="A2"', b'r="CZ1000000"')
    assert "1,000,000 rows by 104 columns" in refusal(far)
    repeat = b'<table:table-row table:number-rows-repeated="20000000">'
    repeated = edited(workbook("ods", A=[[1]]), "content.xml", b"<table:table-row>", repeat)
    assert "20,000,000 rows" in refusal(repeated)
    monkeypatch.setattr(limits, "MAX_UNPACKED_BYTES", 1000)
    assert "when unpacked" in refusal(workbook(A=[[1]]))


def test_whole_tables(tmp_path):
    path = tmp_path / "runs.csv"
    path.write_text("Runs\n\nID; wait ;shop;cost\n1; 1,5 ;a;3\n\n2;NA;b;4\n3;2;c;oops\n")
    assert numeric_columns(path) == ["wait", "cost"]
    frame = read_table(path)
    assert frame.index.tolist() == [4, 6, 7]
    assert frame["wait"].tolist() == ["1,5", "NA", "2"]
    assert "title row" in frame.attrs["warnings"][0]
    np.testing.assert_array_equal(column_numbers(frame, "Wait"), [1.5, np.nan, 2])
    with pytest.raises(InputError, match='csv, row 7: "oops" in column "cost"'):
        column_numbers(frame.iloc[1:], "cost")
    path.write_bytes(workbook(A=ROWS))
    np.testing.assert_array_equal(column_numbers(read_table(path), "minutes"), [1.234, 950, np.nan])


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"start": "a"}, "without end"),
        ({"open_hours": "9-17"}, "without timestamps"),
        ({"censored": "a=1", "upper": "b"}, "together"),
        ({"timestamps": "a", "column": "b"}, "both name a column"),
        ({"decimal": ",", "thousands": ","}, "both"),
        ({"header": 0}, "count from 1"),
        ({"delimiter": "::"}, "one character"),
        ({"data": 3.5}, "neither"),
        ({"data": None, "column": "x"}, "without data"),
    ],
)
def test_keys_that_do_not_fit_together(keys, words):
    with pytest.raises(pydantic.ValidationError, match=words):
        DataSource(**{"data": "a.csv", **keys})


def test_the_manual_lists_every_key():
    manual = (Path(__file__).parents[4] / "docs/reference/data-files.md").read_text("utf-8")
    for key, field in DataSource.model_fields.items():
        assert field.description
        assert f"`{key}`" in manual


def test_importing_is_light():
    code = "import sys, macrorep.sims.inputs.reading; print(*sys.modules)"
    loaded = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, check=True
    )
    assert not {"pandas", "python_calamine"} & set(loaded.stdout.split())


def test_a_header_that_comes_again_among_labels(codes):
    text = "id,outcome\n1,home\n2,ward\n3,home\nid,outcome\n4,ward\n"
    assert codes(text, column="outcome", labels=True) == ["repeated-header"]


def test_a_frames_numbered_columns_are_not_mistaken_for_positions_in_silence(codes):
    rows = [[1.5, 10.5], [2.5, 20.5]]
    assert codes(pd.DataFrame(rows), column=1) == ["guessed-column"]
    assert codes(pd.DataFrame(rows, columns=[1, 2]), column=1) == []
