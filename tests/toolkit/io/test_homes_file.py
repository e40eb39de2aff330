from datetime import time

import openpyxl
import pandas as pd
import pytest

import loadshaper as ls
from loadshaper.io.atomic import staged_folder
from loadshaper.io.homes.file import write_template


@pytest.mark.parametrize("suffix", ["csv", "xlsx"])
def test_the_template_reads_back_and_is_never_overwritten(tmp_path, suffix):
    path = tmp_path / f"homes.{suffix}"
    write_template(path)
    pd.testing.assert_frame_equal(ls.read_homes(path), ls.template())
    with pytest.raises(ls.InputError, match="exists"):
        write_template(path)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_european_export_with_a_title(tmp_path, encoding):
    text = "Our street;;\r\n\r\nHome; EV kW ;ev_depart\r\n007;7,4;7:30:00\r\nMüller;;\r\n"
    (tmp_path / "homes.csv").write_text(text, encoding=encoding)
    table = ls.read_homes(tmp_path / "homes.csv")
    assert table["home"].tolist() == ["007", "Müller"]
    assert ls.from_table(table).power_max_kw[0, 29:31].tolist() == [7.4, 0]


def test_time_cells_of_a_workbook(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["home", "ev_kw", "ev_depart"])
    book.active.append([12, 7, time(6, 15)])
    book.save(tmp_path / "homes.xlsx")
    homes = ls.from_table(ls.read_homes(tmp_path / "homes.xlsx"))
    assert (homes.names, homes.power_max_kw[0, 24:26].tolist()) == (("12",), [7, 0])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("home,ev_batery_kwh\n1,60", "did you mean 'ev_battery_kwh'"),
        ("home,ev_kw,ev_kw\n1,7,7", "twice"),
        ("home,ev_kw\n1,7,4\n2,7", "line 2: column 3 has a value and no name"),
        ("home,ev_kw\n1,seven", "line 2.*not a number"),
        ("home,ev_kw\n", "0 homes"),
        ("home,ev_kw\na,7\nb,3\nTotal,10", "line 4.*row of totals"),
        ("home,ev_kw\na,7\nb,3\nSumme:,10\n-,-", "line 4.*row of totals"),
        ("home,ev_kw,ev_weight\nTotal,10,\na,7,1\nb,3,1", "line 2.*row of totals"),
        ("time,price\n00:00,1", "no column of a homes table"),
    ],
)
def test_mistakes_are_named(tmp_path, text, message):
    (tmp_path / "homes.csv").write_text(text)
    with pytest.raises(ls.InputError, match=message):
        ls.read_homes(tmp_path / "homes.csv")


def test_an_interrupted_write_leaves_the_old_files(tmp_path):
    (tmp_path / "load.csv").write_text("old")
    with pytest.raises(KeyboardInterrupt), staged_folder(tmp_path) as staged:
        (staged / "load.csv").write_text("new")
        raise KeyboardInterrupt
    assert {file.name: file.read_text() for file in tmp_path.iterdir()} == {"load.csv": "old"}


@pytest.mark.parametrize("cell", ["NaN", "n/a", "#N/A", "null", "?"])
def test_a_lost_power_is_not_silently_no_appliance(tmp_path, cell):
    (tmp_path / "homes.csv").write_text(f"home,ev_kw\na,7\nb,\nc,-\nd,{cell}")
    with pytest.warns(ls.InputWarning, match="line 5: ev_kw is .*having none"):
        assert ls.read_homes(tmp_path / "homes.csv")["ev_kw"].count() == 1


@pytest.mark.parametrize(
    ("text", "power_kw"),
    [
        ("home,ev_kw\n----,-----\na,7\n-,-\nN/A,\nb,3\n====,====", [7, 3]),
        ("home,ev_kw\nsmall,3\naverage,7\nlarge,11", [3, 7, 11]),
        ("ev_kw,pv_kw\n7,2\n-,-\n3,2", [7, 0, 3]),
    ],
)
def test_only_rows_that_can_be_homes_are_homes(tmp_path, text, power_kw):
    (tmp_path / "homes.csv").write_text(text)
    assert ls.read_homes(tmp_path / "homes.csv")["ev_kw"].fillna(0).tolist() == power_kw
