import gzip
import io
import zipfile
from datetime import datetime, time, timedelta

import numpy as np
import openpyxl
import pytest

from loadshaper.io.table import limits, read_table
from loadshaper_core.errors import InputError, InputWarning

GRID = [["home", "°C"], ["Zoë", "1.5"], ["b", ""]]


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        path = tmp_path / "table.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_table(path, **options)

    return read


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        page = book.create_sheet(title)
        for row in rows:
            page.append(row)
    book.save(path)
    return path


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32"])
@pytest.mark.parametrize(("separator", "newline"), [(",", "\n"), (";", "\r\n"), ("\t", "\r")])
def test_encodings_and_separators(read, encoding, separator, newline):
    assert read(newline.join(separator.join(row) for row in GRID).encode(encoding)).rows == GRID


def test_legacy_code_page_warns(read):
    with pytest.warns(InputWarning, match="Windows-1252"):
        assert read("home,°C\nZoë,1.5\nb\n".encode("cp1252")).rows == GRID


def test_line_numbers_survive_blank_rows_and_a_declared_separator(read):
    result = read("sep=:\nhome:°C\n\n Zoë : 1.5 \n::\nb\n")
    assert (result.rows, result.lines) == (GRID, [2, 4, 6])


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        ("10.148,25|1.234|−3,5", [10148.25, 1234, -3.5]),
        ("10,148.25|1,234|1e-3", [10148.25, 1234, 0.001]),
        ("1\u202f234,5|1'234|0,125|1,250", [1234.5, 1234, 0.125, 1.25]),
        ("(1.50)|2.5-|€0.25|１２．５", [-1.5, -2.5, 0.25, 12.5]),
        ("N/A||-|7", [np.nan, np.nan, np.nan, 7]),
    ],
)
def test_numbers(read, cells, expected):
    text = "a;b\n" + "".join(f"x;{cell}\n" for cell in cells.split("|"))
    np.testing.assert_array_equal(read(text).numbers(1, 1), expected)


def test_ambiguous_number_is_settled_by_the_file_or_the_user(read):
    with pytest.raises(InputError, match=r"line 2, column 'b'.*1\.234 or 1234"):
        read("a;b\nx;1.234\n").numbers(1, 1, label="b")
    assert read("a;b\nx;1.234\n", decimal="comma").numbers(1, 1) == [1234]
    assert read("a;b\n0,5;1.234\n").numbers(1, 1) == [1234]
    assert read("a,b\nx,1.234\n").numbers(1, 1) == [1.234]


def test_one_column_with_decimal_commas(read):
    assert read("price\n0,15\n0,2\n1\n").numbers(0, 1).tolist() == [0.15, 0.2, 1]


@pytest.mark.parametrize("cell", ["inf", "1e400", "12 kW", "1.2.3", "1_000", "#DIV/0!"])
def test_what_is_no_number_is_named(read, cell):
    with pytest.raises(InputError, match=f"line 3.*{cell}"):
        read(f"a,b\nx,1\ny,{cell}\n").numbers(1, 1)


def test_workbook_cells(tmp_path):
    row = [datetime(2024, 1, 15, 6, 59, 59, 999000), time(7, 30), timedelta(hours=24), 1.234, 5]
    path = workbook(tmp_path / "a.xlsx", Notes=[["Read me"]], Data=[["a"], [], row])
    result = read_table(path)
    assert result.rows[1][:3] == ["2024-01-15 07:00", "07:30", "24:00"]
    assert result.numbers(3, 1) == [1.234]
    assert result.lines == [1, 3]
    assert read_table(path, sheet="Notes").rows == [["Read me"]]
    with pytest.raises(InputError, match="it has Notes, Data"):
        read_table(path, sheet="Other")


def test_formatting_out_to_the_last_column_makes_no_cells(tmp_path, monkeypatch):
    book = openpyxl.Workbook()
    for row in range(1, 4):
        book.active.append([row, 0.5])
        book.active[f"XFD{row}"].number_format = "0.00"
    book.save(tmp_path / "a.xlsx")
    seen = []
    monkeypatch.setattr("loadshaper.io.table.workbook._cell_text", lambda v: seen.append(v) or "1")
    read_table(tmp_path / "a.xlsx")
    assert seen == [1, 0.5, 2, 0.5, 3, 0.5]


def zipped(files):
    with zipfile.ZipFile(data := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return data.getvalue()


def test_an_archive_of_one_table(read, tmp_path):
    text = "\n".join(map(",".join, GRID)).encode()
    sheet = workbook(tmp_path / "a.xlsx", Data=GRID).read_bytes()
    for content in (
        gzip.compress(text),
        zipped({"x/a.csv": text, "__MACOSX/x/._a.csv": "?", "README.txt": "Hello"}),
        zipped({"a.xlsx": sheet}),
    ):
        assert read(content).rows == GRID
    with pytest.raises(InputError, match=r"2 files \('a.csv', 'b.csv'\)"):
        read(zipped({"a.csv": text, "b.csv": text}))


def test_formula_without_a_stored_value(tmp_path):
    with pytest.raises(InputError, match="cell B2: the formula"):
        read_table(workbook(tmp_path / "a.xlsx", Data=[["a", "b"], [1, "=A2*2"]]))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b" \n,,\n", "is empty"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1", r"\.xls"),
        (b"\x1f\x8b\x08\x00abc", "not a text or xlsx file"),
        (b'<?xml version="1.0"?><a/>', "XML or HTML, which is not read"),
        (b"<feed>\n<value>1</value>\n</feed>", "XML"),
        (b'{\n "a": [1, 2]}', "JSON, which is not read"),
        (b'[{"a": 1},\n{"a": 2}]', "JSON"),
        (b"[0.1, 0.2]", "JSON"),
        (b"PK\x03\x04 cut short", "damaged"),
        (b'a,b\n1,"2\n' + b"3,4\n" * 20, "line 2.*quote"),
        (b"a," * 501, "500 columns"),
        (b"\n" * 1_300_000, "600,000 rows"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_unusable_files(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content)


def test_paths_that_are_no_file(tmp_path):
    with pytest.raises(InputError, match="is a folder"):
        read_table(tmp_path)
    with pytest.raises(InputError, match="does not exist"):
        read_table(tmp_path / "none.csv")


def test_size_limits(read, tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "MAX_BYTES", 5000)
    monkeypatch.setattr(limits, "MAX_UNPACKED_BYTES", 10_000)
    with pytest.raises(InputError, match="past the limit"):
        read("1\n" * 3000)
    large = b"0" * 20_000
    book = zipped({"[Content_Types].xml": "", "sheet.xml": large})
    for content in (book, zipped({"a.csv": large}), gzip.compress(large)):
        with pytest.raises(InputError, match="unpacked"):
            read(content)
