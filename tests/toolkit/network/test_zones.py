"""Tables of zones, and putting homes into them."""

import numpy as np
import pandas as pd
import pytest

import loadshaper as ls
from feeders import SAMPLE, written
from loadshaper.network.placement import in_zones, on_feeder

TABLE = "zone,parent,limit_kw,export_limit_kw\ntop,,120.5,\n007,top,45,20\n7,top,,\nNA,007,0,\n"


@pytest.mark.parametrize(
    "text",
    [
        TABLE,
        TABLE.replace(",", ";").replace(".", ","),
        "\ufeffOur zones\n\n" + TABLE.replace("limit_kw", "Limit kW").replace("top,,", "top,-,"),
    ],
)
def test_a_table_is_read_with_its_names_as_text(text, tmp_path):
    zones = ls.read_zones(written(tmp_path, text, "zones.csv"))
    assert zones.names == ("top", "007", "7", "NA")
    assert zones.parent.tolist() == [-1, 0, 0, 1]
    assert zones.limit_kw.tolist() == [120.5, 45, np.inf, 0]
    assert zones.export_limit_kw.tolist() == [np.inf, 20, np.inf, np.inf]
    assert zones.below.toarray().tolist() == [
        [1, 1, 1, 1],
        [0, 1, 0, 1],
        [0, 0, 1, 0],
        [0, 0, 0, 1],
    ]


def test_numbered_zones_match_in_a_frame_and_in_a_workbook(tmp_path):
    frame = pd.DataFrame({"zone": [1, 2], "parent": [np.nan, 1], "limit_kw": [9, 5]})
    frame.to_excel(tmp_path / "zones.xlsx", index=False)
    homes = ls.from_table(pd.DataFrame({"ev_kw": [7, 7], "zone": [2.0, 1.0]}))
    for source in (frame, tmp_path / "zones.xlsx"):
        assert in_zones(homes, ls.read_zones(source)).zone_of_home.tolist() == [1, 0]


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("a,,1\nb,c,1\nc,d,1\nd,b,1", "loop: 'b' under 'c' under 'd' under 'b'"),
        ("a,a,1", "loop: 'a' under 'a'"),
        ("north,,1\nb,North,1", "parent of zone 'b' is 'North'.*did you mean 'north'"),
        ("a,,1\na,,2", "'a' is listed twice"),
        ("a,,1\n,a,2", "zone number 2 has no name"),
        ("a,,-5", "limit_kw of zone 'a' is -5"),
        ("a,,much", "line 2, column 'limit_kw': 'much' is not a number"),
        ("a,,1,5", "line 2: column 4 has a value and no name"),
        ("time,,1", "named 'time'"),
        ("", "there are 0 zones"),
    ],
)
def test_a_faulty_table_is_refused_by_name(rows, message, tmp_path):
    with pytest.raises(ls.InputError, match=rf"zones\.csv.*{message}"):
        ls.read_zones(written(tmp_path, f"zone,parent,limit_kw\n{rows}", "zones.csv"))


def test_a_limit_in_another_unit_is_not_taken_for_kw(tmp_path):
    with pytest.raises(ls.InputError, match="no column 'limit_kva'"):
        ls.read_zones(written(tmp_path, "zone,parent,limit_kva\na,,50", "zones.csv"))


@pytest.mark.parametrize(
    ("text", "message"),
    [("zone,limit_kw,owner\na,,me", "no column 'owner'"), ("zone,limit_kw\na,NaN", "as no limit")],
)
def test_what_is_not_read_gets_a_warning(text, message, tmp_path):
    with pytest.warns(ls.InputWarning, match=message):
        assert ls.read_zones(written(tmp_path, text, "zones.csv")).limit_kw.tolist() == [np.inf]


def cars(**columns):
    return ls.from_table(pd.DataFrame({"home": list("abc"), "ev_kw": 7, **columns}))


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"zone": ["top", "8", "9"]}, r"home b \(the first of 2 such\) is in the zone '8'"),
        ({"zone": ["top", "7", None]}, "home c has no zone"),
        ({}, "add the column `zone`"),
    ],
)
def test_a_home_outside_the_zones_is_refused_by_name(columns, message, tmp_path):
    with pytest.raises(ls.InputError, match=message):
        in_zones(cars(**columns), ls.read_zones(written(tmp_path, TABLE, "zones.csv")))


def test_homes_take_the_loads_that_they_name_and_the_rest_go_in_order():
    feeder = ls.read_feeder(SAMPLE)
    placement = on_feeder(cars(feeder_load=[None, "Load.ALDER_1", None]), feeder)
    assert [feeder.loads[n].name for n in placement.load_of_home] == [
        "alder_3",
        "alder_1",
        "alder_5",
    ]
    with pytest.raises(
        ls.InputError, match=r"home c is at the load 'oak_1', which .* does not have"
    ):
        on_feeder(cars(feeder_load=["shop", "shop", "oak_1"]), feeder)
    with pytest.raises(ls.InputError, match=r"22 homes need a load, and .* has 21"):
        on_feeder(ls.generate(22), feeder)


def test_a_stored_neighborhood_keeps_its_places(tmp_path):
    ls.save_neighborhood(
        cars(zone=["007", "7", "7"], feeder_load=["x", None, "y"]), tmp_path / "n.npz"
    )
    homes = ls.load_neighborhood(tmp_path / "n.npz")
    assert (homes.home_zones, homes.home_feeder_loads) == (("007", "7", "7"), ("x", "", "y"))


def test_a_total_is_a_zone_only_above_other_zones(tmp_path):
    text = "zone,parent,limit_kw\n---,---,---\na,{0},30\n-,-,-\nb,{0},20\nTotal,,50"
    zones = ls.read_zones(written(tmp_path, text.format("Total"), "zones.csv"))
    assert zones.names == ("a", "b", "Total")
    with pytest.raises(ls.InputError, match="'Total' looks like a row of totals"):
        ls.read_zones(written(tmp_path, text.format(""), "zones.csv"))
