"""One table in the forms that labs save it in. Each expected number is the one written."""

import datetime
import math
import zipfile

import numpy as np
import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from eventrel import InputError, load_system_log
from eventrel.files.tables.table import read_table

pytestmark = pytest.mark.filterwarnings("ignore::eventrel.errors.InputWarning")


@pytest.fixture
def table(tmp_path):
    def read(text, encoding="utf-8", **options):
        (tmp_path / "t.csv").write_bytes(text.encode(encoding))
        return read_table(tmp_path / "t.csv", **options)

    return read


def times(table):
    return table.hours(table.columns[0]).tolist()


@pytest.mark.parametrize(
    "text",
    [
        "Time (h),Temp (°C)\n1200.5,125\n48,150\n",
        "Life test, lot A, final run\n\nTime [h];Temp °C\n1.200,5;125\n48,0;150\n;\n",
        "sep=;\r\ntime_h;temp_k\r\n1 200,5;398,15\r\n48;423,15",
        '\tTime\tTemp\n\t(h)\t°F\n\t"1,200.5"\t257\n\t48\t302\nEnd of report\n',
        "Lot,7\nOven,3\nBias,5 V\nDate,2020\nTime,Temp,Who\n1200.5,125,a\n48,150,b\nTotal,1248.5\n",
        "# time,temp\n72030 min,125 C\n# a remark\n2 d,423.15K\n",
        "Time (h)   Temp (C)\n  1200.5   125\n  48       150\n",
        "time,temp (Â°C)\n1200.5,125\ntime,temp (Â°C)\n48,150\n",
        "1200.5,125\n48,150\n",
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_every_form_gives_the_same_numbers(table, text, encoding):
    found = table(text, encoding)
    assert times(found) == pytest.approx([1200.5, 48])
    assert found.celsius(found.columns[1]) == pytest.approx([125, 150])


@pytest.mark.parametrize(
    ("title", "encoding"),
    [("Испытание на долговечность", "cp1251"), ("寿命試験の結果", "cp932"), ("寿命试验", "gbk")],
)
def test_a_title_in_a_code_page(table, title, encoding):
    found = table(f"{title}\nTime (h),Temp (°C)\n48,125\n", encoding)
    assert found.celsius(found.require("temperature", "temp")).tolist() == [125]


@pytest.mark.parametrize(
    ("header", "hours"),
    [("Day(s)", 48), ("Time(s)", 2 / 3600), ("Days to failure", 48), ("Time to F or S", 2)],
)
def test_the_unit_in_a_header(table, header, hours):
    assert times(table(f"{header}\n2\n")) == pytest.approx([hours])


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("t;x\n1.298;1\n", "thousands or decimals"),
        ('t,x\n"1,298",1\n', "thousands or decimals"),
        ("t\tx\n1.298\ta\n581\tb\n", "thousands or decimals"),
        ("t,x\n12,5,3\n", "3 cells under 2 headers"),
        ("t (cycles)\n5\n", "'cycles'"),
        ("Hours x1000\n5\n", "scaled"),
        ("t,x\n1,1\n1e999,2\n", "line 3"),
        ('t,x\n"1,1\n2,2\n3,3\n4,4\n', "quote"),
        ("t,x\n", "no rows"),
        ("\n", "empty"),
        pytest.param("1\n" * 2_000_001, "limit", id="huge"),
    ],
)
def test_what_is_refused(table, text, cause):
    with pytest.raises(InputError, match=cause):
        times(table(text))


def test_a_doubtful_mark_is_settled_by_other_numbers_or_by_the_user(table):
    assert times(table("t;x\n1.298;0,5\n")) == [1298]
    assert times(table("t;x\n1,298;0,5\n")) == [1.298]
    assert times(table("t;x\n1.298;1\n", decimal="comma")) == [1298]


def test_a_comma_is_a_decimal_only_under_a_single_header(table):
    assert times(table("hours\n12,5\n13,7\n")) == [12.5, 13.7]
    assert times(table("hours,count\n12,5\n13,7\nEnd\n")) == [12, 13]


@pytest.mark.parametrize("names", [("Q1", "Q2", "Q3"), ("1", "2", "3")])
def test_a_triangle_keeps_its_names(table, names):
    a, b, c = names
    found = table(f"Matrix\n,{a},{b},{c}\n{a},,0.4,0.2\n{b},,,0.1\n{c}\n", numeric_headers=True)
    assert [column.header for column in found.columns[1:]] == found.texts(found.columns[0])
    np.testing.assert_equal(found.numbers(found.columns[3], blank=True), [0.2, 0.1, math.nan])


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    for name, rows in sheets.items():
        page = book.create_sheet(name)
        for row in rows:
            page.append(row)
            if row[1:]:
                page.cell(page.max_row, 2).number_format = "0%"
    book.save(path)
    return path


def test_a_workbook(tmp_path):
    rows = [["Lot A"], [], ["Time", "Loss (%)"], [1.298, 0.05], [datetime.timedelta(2), 0.1]]
    found = read_table(workbook(tmp_path / "t.xlsx", Cover=[["By us"]], Data=[*rows, [581, 0]]))
    assert times(found) == [1.298, 48, 581]
    assert found.numbers(found.columns[1]).tolist() == [5, 10, 0]


def test_a_workbook_is_not_guessed_at(tmp_path):
    path = workbook(tmp_path / "t.xlsx", A=[["t"], [1], [2]], B=[["t"], [3], ["=A2*2"], [5]])
    with pytest.raises(InputError, match="'A' and 'B'"):
        read_table(path)
    assert times(read_table(path, sheet="a")) == [1, 2]
    with pytest.raises(InputError, match=r"line 3.*=A2"):
        times(read_table(path, sheet="B"))


@pytest.mark.parametrize(("size", "cause"), [(1, "not a readable"), (65 * 2**20, "limit")])
def test_an_archive_that_is_no_workbook(tmp_path, size, cause):
    with zipfile.ZipFile(tmp_path / "t.xlsx", "w", zipfile.ZIP_DEFLATED, compresslevel=1) as file:
        file.writestr("sheet.xml", bytes(size))
    with pytest.raises(InputError, match=cause):
        read_table(tmp_path / "t.xlsx")


PIECES = [*',;\t\n\n" .#-()0159', "time", "1e5", "°C", "٣", "²", "sep=", "\r", "'", "%"]


@settings(max_examples=300)
@given(st.lists(st.sampled_from(PIECES), max_size=30), st.booleans())
def test_any_text_gives_finite_numbers_or_a_message(tmp_path, pieces, numeric_headers):
    (tmp_path / "t.csv").write_bytes("".join(pieces).encode())
    try:
        found = read_table(tmp_path / "t.csv", numeric_headers=numeric_headers)
        assert all(np.isfinite(found.hours(column)).all() for column in found.columns)
    except InputError as error:
        assert "t.csv" in str(error)


def test_a_logs_statistics_are_no_systems(tmp_path):
    (tmp_path / "t.csv").write_text("System,Component,Hours\n1,Q1,10\n2,Q2,30\nMean,,20\nSD,,14\n")
    with pytest.raises(InputError, match=r"line 4.*'Mean' and 'SD'"):
        load_system_log(tmp_path / "t.csv")
