"""Two clocks in a row, registers, numbered hours, and prices that are written when they change."""

import ast
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pytest

from loadshaper.io import series
from loadshaper.io.history import read_history
from loadshaper.io.series import column_times, read_cells, read_series, yes_or_no
from loadshaper_core.errors import InputError, InputWarning

pytestmark = pytest.mark.filterwarnings("error::loadshaper_core.errors.InputWarning")

DAY = "2024-06-15"
TIMES = pd.date_range("2024-06-14", periods=72, freq="h")
VALUES = np.random.default_rng(0).integers(10, 90, 72) / 100


@pytest.fixture
def write(tmp_path):
    def write(*lines):
        (tmp_path / "series.csv").write_text("\n".join(lines), encoding="utf-8")
        return tmp_path / "series.csv"

    return write


@pytest.fixture
def read(write):
    def read(lines, kind="target", **options):
        return read_series(write(*lines), kind, **{"step_minutes": 60, "day": DAY} | options).values

    return read


@pytest.mark.parametrize("zone", ["Europe/London", "America/Denver", "Australia/Sydney"])
@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("stamp,local", "{u:%Y-%m-%dT%H:%M}Z,{t:%H:%M}"),
        ("local,stamp", "{t:%H:%M},{u:%Y-%m-%dT%H:%M}Z"),
        ("time (UTC),clock", "{u:%d.%m.%Y %H:%M},{t:%I:%M %p}"),
        ("utc,stamp", "{u:%H:%M},{t:%Y-%m-%dT%H:%M%z}"),
        ("date,UTC,local", "{u:%Y-%m-%d,%H:%M},{t:%H:%M}"),
        ("date,UTC,local", "{t:%Y-%m-%d},{u:%H:%M},{t:%H:%M}"),
        ("stamp,date,local", "{u:%Y-%m-%dT%H:%M}Z,{t:%Y-%m-%d,%H:%M}"),
        ("year,month,day,UTC,local", "{u:%Y,%m,%d,%H:%M},{t:%H:%M}"),
        ("clock,stamp", "{t:%H:%M},{p:%Y-%m-%dT%H:%M%z}"),
        ("start,end", "{t:%H:%M},{e:%Y-%m-%d %H:%M}"),
    ],
)
def test_a_date_and_its_time_come_from_one_clock(read, zone, order, header, row):
    rows = [
        row.format(t=t, u=t.tz_convert("UTC"), p=t.tz_convert("Europe/Paris"), e=t + TIMES.freq)
        + f",{value}"
        for t, value in zip(TIMES.tz_localize(zone), VALUES, strict=True)
    ]
    assert np.array_equal(read([f"{header},kW", *rows[::order]], timezone=zone), VALUES[24:48])


@pytest.mark.parametrize(
    ("header", "date"), [("date (UTC),local time", "%Y-%m-%d"), ("day,time", "%Y-%m-%dT22:00Z")]
)
def test_a_date_on_another_clock_is_refused(read, header, date):
    with pytest.raises(InputError, match="different clocks"):
        read([f"{header},kW", *(f"{t:{date},%H:%M},1" for t in TIMES)])


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("STN,YYYYMMDD,HH,kW", "260,{t:%Y%m%d},{n}"),
        ("STN,YYYYMMDD,HH,kW", "260.0,{t:%Y%m%d}.0,{n}.0"),
        ("Datum,Uur,kW", "{t:%d-%m-%Y},{t:%H}"),
        ("date,time,kW", "{t:%Y-%m-%d},{t.hour}"),
        ("date,Hour (local),kW", "{t:%Y-%m-%d},{n:02d}00"),
        ("päivä,tunti,kW", "{t:%Y%m%d},{n}"),
        ("year,month,day,godzina,kW", "{t:%Y,%m,%d},{n}"),
        ("", "{t:%Y-%m-%d},{t:%H}"),
        ("", "{t:%Y%m%d},{n}"),
        ("", "{t.year},{t.month},{t.day},{t.hour}"),
        ("YYYY,MM,DD,HH,kW", "{t:%Y,%m,%d,%H}"),
        ("date,Uur,kW", "{t:%Y-%m-%d},H{n:02d}"),
    ],
)
def test_a_date_beside_hours_under_any_name(read, header, row):
    rows = [f"{row.format(t=t, n=t.hour + 1)},{v}" for t, v in zip(TIMES, VALUES, strict=True)]
    assert np.array_equal(read([header, *rows], unit="kW"), VALUES[24:48])


def test_half_hours_under_any_name(read):
    rows = [f"{DAY},{n + 1},{VALUES[n]}" for n in range(48)]
    assert np.array_equal(read(["date,HH,kW", *rows], step_minutes=30), VALUES[:48])


@pytest.mark.parametrize("idle", [None, "", "0"])
def test_registers_add_up_in_rows_and_in_columns(read, idle):
    rows, columns = ["time,register,volume,unit"], ["time,day (kWh),night (Wh),export (kWh)"]
    for time, value in zip(TIMES, VALUES, strict=True):
        day, night = (value, idle) if 7 <= time.hour < 22 else (idle, round(value * 1000))
        cells = {"day": (day, "kWh"), "night": (night, "Wh"), "export": (5, "kWh")}
        rows += [f"{time},{n},{v},{unit}" for n, (v, unit) in cells.items() if v is not None]
        columns.append(f"{time},{day},{night},5")
    for where in (["register=day", "Register=Night"], {"register": ["day", "night"]}):
        np.testing.assert_allclose(read(rows, where=where), VALUES[24:48])
    np.testing.assert_allclose(read(columns, column=["day", "night"]), VALUES[24:48])


def test_registers_through_a_repeated_hour(read):
    times = pd.date_range("2024-10-27", periods=25, freq="h", tz="Europe/Paris").tz_localize(None)
    rows = [f"{t},{name},{VALUES[n]}" for name in "ab" for n, t in enumerate(times)]
    options = {"day": "2024-10-27", "timezone": "Europe/Paris", "where": ["meter=a", "meter=b"]}
    assert np.array_equal(read(["time,meter,kW", *rows], **options), 2 * VALUES[:25])


def test_what_does_not_add_up(read):
    lines = ["time,a (kW),b (kW),c (kWh)", *(f"{t},1,{'' if t.hour == 5 else 2},3" for t in TIMES)]
    with pytest.warns(InputWarning, match="a gap"):  # and not a zero
        assert set(read(lines, column=[2, 3])) == {3}
    for options, message in [
        ({"column": ["a", "c"]}, "cannot be combined"),
        ({"column": ["a", 2]}, "twice"),
        ({"column": [2, 3], "kind": "weather"}, "do not add up"),
    ]:
        with pytest.raises(InputError, match=message):
            read(lines, **options)
    zones = [f"{t},{zone},{price}" for t in TIMES for zone, price in (("N", 0.1), ("S", 0.2))]
    with pytest.raises(InputError, match="several rows"):
        read(["time,area,price", *zones], "prices", where=["area=N", "area=S"])


def test_a_history_of_two_feeders(write):
    rows = [f"{t},{name},{kw},5,0.2,{homes}" for t in TIMES for name, kw, homes in ("A79", "B23")]
    path = write("time,feeder,load (kW),temp (C),price,homes", *rows)
    frame = read_history(path, where=["feeder=A", "feeder=B"]).frame
    assert frame.drop_duplicates().to_numpy().tolist() == [[9, 5, 12, 0.2]]


@pytest.mark.parametrize("seed", range(10))
def test_a_price_holds_until_it_changes(read, seed):
    rng = np.random.default_rng(seed)
    minutes = np.cumsum(rng.integers(1, rng.choice([20, 60, 2000]), 30) * 30)
    prices = rng.permutation(30) / 100 + 0.1
    start = pd.Timestamp(DAY) - pd.Timedelta(minutes=minutes[12] + 30)
    rows = [f"{start + pd.Timedelta(minutes=m)},{p}" for m, p in zip(minutes, prices, strict=True)]
    slots = minutes[12] + 30 + np.arange(48) * 30
    expected = prices[np.searchsorted(minutes, slots, side="right") - 1]
    found = read(["time,rate", *rows[:: rng.choice([1, -1])]], "today", step_minutes=30)
    assert np.array_equal(found, expected)


def test_the_ends_of_a_log_of_changes(read):
    lines = ["from,price", "2022-10-01,0.3", "2023-01-01,0.4", "2024-04-01,0.2", "2024-07-01,0.25"]
    assert set(read(lines, "today")) == {0.2}
    with pytest.warns(InputWarning, match="last price is that of 2024-07-01"):
        assert set(read(lines, "today", day="2026-01-01")) == {0.25}
    with pytest.raises(InputError, match="not in the file"):
        read(lines, "today", day="2020-01-01")


@pytest.mark.parametrize(
    "rows",
    [
        ["2024-01-01,2024-06-15,0.2"],
        ["2024-01-01T00:00Z,2024-03-31T23:00Z,0.3", "2024-03-31T23:00Z,2024-06-30T23:00Z,0.2"],
    ],
)
def test_prices_that_are_valid_for_months(read, rows):
    assert set(read(["valid_from,valid_to,price", *rows], "today")) == {0.2}
    with pytest.warns(InputWarning, match="valid until 2024-06"):
        read(["valid_from,valid_to,price", *rows], "today", day="2024-07-02")


def test_a_lapse_between_two_prices_is_named(read):
    lines = ["valid_from,valid_to,price", "2024-01-01,2024-03-31,0.2", "2024-06-01,2024-09-30,0.3"]
    with pytest.warns(InputWarning, match="line 2: the price is valid until 2024-04-01"):
        read(lines, "today", day="2024-05-02")
    assert set(read(lines, "today", day="2024-03-31")) == {0.2}


def test_the_time_is_the_best_match_and_can_be_named(read):
    rows = [f"{t + pd.Timedelta(hours=5)},{t},{v}" for t, v in zip(TIMES, VALUES, strict=True)]
    expected = read(["time,kW", *(row.partition(",")[2] for row in rows)]).tolist()
    assert read(["updated_at,time,kW", *rows]).tolist() == expected
    with pytest.warns(InputWarning, match="'b' is not read.*-column 'time=b'"):
        read(["a,b,kW", *rows])
    assert read(["a,b,kW", *rows], column="time=b").tolist() == expected
    assert read(["a,b,kW", *rows], column={"ignore": "a"}).tolist() == expected


def test_a_register_however_its_spaces_are_written(read):
    rows = [f"{t},{'Day rate' if t.hour else 'Day' + chr(160) + 'rate'},1" for t in TIMES]
    assert set(read(["time,register,kW", *rows], where="register=day rate")) == {1}


def test_hours_that_are_missing_from_hourly_prices_are_still_a_gap(read):
    rows = [f"{t},{v}" for t, v in zip(TIMES, VALUES, strict=True) if not 4 < t.hour < 12]
    with pytest.raises(InputError, match=r"420 minutes without a value.*--today-readings changes"):
        read(["time,price", *rows], "today")
    assert set(read(["time,price", *rows], "today", readings="changes")[4:12]) == {VALUES[28]}


def test_a_price_that_is_blank_until_it_changes(read, write):
    written = {0: 0.1, 7: 0.3, 22: 0.2}
    rows = [f"{t},1,5,{written.get(t.hour, '')}" for t in TIMES]
    lines, expected = ["time,load (kW),temp (C),price", *rows], [0.1] * 7 + [0.3] * 15 + [0.2] * 2
    assert read(lines, "today").tolist() == expected
    assert read_history(write(*lines)).frame["price"].tolist() == expected * 3


def test_periods_wrap_around_midnight(read):
    found = read(["time,price", "07:00,0.3", "22:00,0.1"], "today")
    assert found.tolist() == [0.1] * 7 + [0.3] * 15 + [0.1] * 2


@pytest.mark.parametrize(
    "text",
    [
        "0.25",
        "price|0.25",
        "time,price|00:00,0.25",
        "start,end,p/kWh|00:00,24:00,25",
        "period,price|00:00-23:59,0.25",
        "name,rate|Flat,0.25",
        "from,price|2024-01-01,0.25",
        "time,price|2024-06-15T00:00+02:00,0.25",
    ],
)
def test_a_tariff_of_one_row(read, text):
    assert read(text.split("|"), "today", days=2).tolist() == [0.25] * 48


def test_one_row_for_a_part_of_the_day_is_refused(read):
    with pytest.raises(InputError, match="no period covers Mon 00:00"):
        read(["start,end,price", "07:00,22:00,0.3"], "today")


def test_a_day_without_times_repeats_by_the_clock(read):
    lines = ["price", *map(str, VALUES[:24])]
    found = read(lines, "prices", day="2024-10-26", days=2, timezone="Europe/Paris")
    assert found.tolist() == [*VALUES[:24], *VALUES[:3], *VALUES[2:24]]


def test_another_kind_of_table_through_the_stages(write):
    path = write(
        "Sessions",
        "Who;Plug in;Energy;Smart",
        "A;2021-03-01T18:30Z;12,5;Yes",
        "B;;n/a;nein",
        "C;2022-07-02T06:00Z;3;",
        "D;2023-11-03T06:00+01:00;4;0",
    )
    source = read_cells(path, "sessions", header=("who", "plug_in"))
    times = column_times(source, 1, zone=ZoneInfo("Europe/Oslo")).astype("M8[m]").astype(str)
    assert times.tolist() == ["2021-03-01T19:30", "NaT", "2022-07-02T08:00", "2023-11-03T06:00"]
    np.testing.assert_array_equal(source.numbers(2), [12.5, np.nan, 3, 4])
    assert [yes_or_no(cell) for cell in source.cells(3)] == [True, False, None, False]


def test_a_stage_imports_only_from_those_before_it():
    stages = ["spelling", "cells", "times", "values", "slots"]
    for index, stage in enumerate(stages):
        nodes = [
            node
            for file in (Path(series.__file__).parent / stage).glob("*.py")
            for node in ast.walk(ast.parse(file.read_text(encoding="utf-8")))
            if isinstance(node, ast.ImportFrom) and node.module.startswith(series.__name__)
        ]
        assert nodes
        assert {node.module.split(".")[3] for node in nodes} <= set(stages[: index + 1])
