"""The shared choice of columns, and our own tables under other names."""

import pandas as pd
import pytest

import loadshaper as ls
from loadshaper.cli import main
from loadshaper.io.history import read_history


def test_homes_and_zones_under_other_names(tmp_path, capsys):
    (tmp_path / "homes.csv").write_text("Our street\nName,Charger,Owner,Feeder\nA,7,Kim,north")
    (tmp_path / "zones.csv").write_text("Transformer,Rating\nnorth,9")
    line = f"price {tmp_path}/homes.csv --zones {tmp_path}/zones.csv --cost 0.2 --out {tmp_path}/o"
    zones = "--zones-column zone=Transformer --zones-column limit_kw=2"
    assert main(f"{line} {zones}".split()) == 2
    assert "--homes-column OURS=THEIRS" in capsys.readouterr().err
    pairs = ["home=Name", "ev_kw=charger", "ignore=Owner", "zone=Feeder"]
    homes = " ".join(f"--homes-column {pair}" for pair in pairs)
    assert main(f"{line} {zones} {homes} --step-minutes 60".split()) == 0
    assert (
        main(["price", "--settings", f"{tmp_path}/o/settings.toml", "--out", f"{tmp_path}/p"]) == 0
    )
    table = ls.read_homes(tmp_path / "homes.csv", column=pairs)
    assert table.to_dict("records") == [{"home": "A", "ev_kw": 7, "zone": "north"}]


@pytest.mark.parametrize(
    ("column", "message"),
    [
        ("Rating", "must be ROLE=COLUMN, with a role of zone, parent"),
        ("limit_kw=Ratng", "did you mean 'Rating'"),
        ("zone=r", "fits 1 'Transformer', 2 'Rating'"),
    ],
)
def test_a_column_that_is_named_wrongly(tmp_path, column, message):
    (tmp_path / "zones.csv").write_text("Transformer,Rating\nnorth,9")
    with pytest.raises(ls.InputError, match=message):
        ls.read_zones(tmp_path / "zones.csv", column=["zone=1", column])


@pytest.mark.parametrize("option", ["--zones-column a=b", "--charging-records-timezone UTC"])
def test_an_option_without_its_file_is_refused(tmp_path, option, capsys):
    assert main(f"price --homes 2 {option} --out {tmp_path}".split()) == 2
    assert "has no effect alone" in capsys.readouterr().err


def test_a_historys_time_can_be_named(tmp_path):
    rows = [f"2024-01-15 {(h + 5) % 24}:00,2024-01-15 {h}:00,{h},5,0.2" for h in range(24)]
    (tmp_path / "h.csv").write_text("\n".join(["a,b,load (kW),temp (C),price", *rows]))
    history = read_history(tmp_path / "h.csv", column="time=b")
    assert history.frame["load_kw"].tolist() == list(range(24))
    assert "time 'b'" in history.description


def test_export_beside_a_load_is_named(tmp_path):
    rows = [f"{hour}:00,3,1" for hour in range(24)]
    (tmp_path / "m.csv").write_text("\n".join(["time,Use (kW),Feed-in", *rows]))
    with pytest.warns(ls.InputWarning, match="'Feed-in' is not read, and may be export"):
        assert set(ls.read_series(tmp_path / "m.csv", "base_load").values) == {3}


def test_further_sheets_of_the_same_table_are_named(tmp_path):
    with pd.ExcelWriter(tmp_path / "t.xlsx") as book:
        for name, column in (("Summer", "price"), ("About", "year"), ("Winter", "price")):
            pd.DataFrame({"start": ["00:00"], column: 0.2}).to_excel(
                book, sheet_name=name, index=False
            )
    with pytest.warns(ls.InputWarning, match=r"Summer\) was read, and not 'Winter', with"):
        ls.read_series(tmp_path / "t.xlsx", "today")
