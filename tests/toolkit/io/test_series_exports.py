"""The habits of real exports, each read right or refused with its cause."""

from argparse import Namespace

import numpy as np
import pandas as pd
import pytest

from loadshaper.cli.inputs import Inputs
from loadshaper.cli.parser import build_parser
from loadshaper.io.series import read_series
from loadshaper_core.errors import InputError, InputWarning

pytestmark = pytest.mark.filterwarnings("error::loadshaper_core.errors.InputWarning")

DAY, SUMMER = "2024-01-15", "2024-07-15"
LOAD = 10.0 + np.arange(24) * 7 % 11


@pytest.fixture
def read(tmp_path):
    def read(lines, kind="target", **options):
        (tmp_path / "series.csv").write_text("\n".join(lines), encoding="utf-8")
        return read_series(tmp_path / "series.csv", kind, **{"step_minutes": 60, **options}).values

    return read


def table(header, row="{t},{v}", values=LOAD, start=DAY, freq="h", tz=None):
    """In `row`, t and e are a row's start and end, u is t in UTC, n counts from 1."""
    times = pd.date_range(start, periods=len(values) + 1, freq=freq, tz=tz)
    local = times.tz_localize(None)
    utc = times.tz_convert("UTC").tz_localize(None) if tz else local
    return header.splitlines() + [
        row.format(t=local[i], e=local[i + 1], u=utc[i], z=times[i], n=i + 1, v=v)
        for i, v in enumerate(values)
    ]


CENTS = "öre/kWh|øre/kWh|Pris (ore)|p/kWh|Unit rate (p)|snt/kWh|¢/kWh|c€/kWh|c/kWh|GBp/kWh|Rp./kWh"
CENTS += "|price_ct|priceCentsPerKwh|EURct/kWh|céntimos/kWh|gr/kWh|pence per kilowatt-hour|USc/kWh"
CENTS += "|cEUR/kWh|NOKøre/kWh|c$/kWh|EUR/100kWh|Price [ct] per kWh|price_p_per_kwh"
MWH = "€/MWh|PriceEURperMWh|price_eur_mwh|$/MWHr|EUR / MW h|dollars per megawatt hour|EUR MWh-1"
MWH += "|SEK/mwh|zł/MWh|price_eurmwh|LMP ($/MW)|Euro pro Megawattstunde"


@pytest.mark.parametrize(
    ("name", "per"),
    [(name, 100) for name in CENTS.split("|")]
    + [(name, 1000) for name in MWH.split("|")]
    + [("JPY/kWh", 1), ("Price CT (INR/kWh)", 1)],
)
def test_price_units_in_a_name_a_title_or_a_row(read, name, per):
    for header in (f"time,{name}", f"Day-ahead ({name})\ntime,A")[: 2 - ("(" in name)]:
        assert np.array_equal(read(table(header), "prices"), LOAD / per)


def test_implausible_prices(read):
    for name in ("SpotPriceEUR", "Zone A", "Price (luma/kWh)"):
        with pytest.raises(InputError, match=r"implausibly high.*--prices-unit"):
            read(table(f"time,{name}"), "prices")
    assert np.array_equal(read(table("time,A"), "prices", unit="per-kWh"), LOAD)
    with pytest.warns(InputWarning, match="implausibly high"):
        assert np.array_equal(read(table("time,price"), "prices"), LOAD)


@pytest.mark.parametrize(
    "names", ["load_cost,export_price", "import,Feed-in tariff (EUR/kWh)", "buy rate,sell price"]
)
def test_an_export_price_is_never_chosen_unasked(read, names):
    with pytest.raises(InputError, match="--prices-column"):
        read(table(f"time,{names}", "{t},0.3,0.05"), "prices")


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("period,kW", "{t:%Y-%m-%dT%H},{v}"),
        ("period,kW", "{t:%Y-%m-%dT%H}Z,{v}"),
        ("period,kW", "{t:%d.%m.%Y %H}h,{v}"),
        ("station,when,kW", "7,{t:%Y%m%d%H},{v}"),
        ("Settlement Date,Settlement Period,kW", "{t:%Y-%m-%d},{n},{v}"),
        ("date,hour,kW", "{t:%Y-%m-%d},HE{n:02d},{v}"),
        ("date,from,to,kWh", "{t:%Y-%m-%d,%H:00,%H}:59,{v}"),
        ("time,kWh", "{t:%Y-%m-%d %H}:59:59,{v}"),
        ("time,load,flag\n-,kW,-", "{t},{v},ok"),
        ("time,load,share\n[-],[kW],[-]", "{t},{v},1"),
        ("id,load\n-,kW", "{n},{v}"),
        ("Demand in kW\ntime,North", "{t},{v}"),
        ("date,time,kW", "{t:%Y-%m-%d},{e:%H:%M},{v}"),
        ("time,a,unit,load (x),unit", "{t},-,-,{v},kW"),
    ],
)
def test_stamps_and_units(read, header, row):
    assert np.array_equal(read(table(header, row), day=DAY), LOAD)


@pytest.mark.parametrize("stamp", ["{t:%Y-W%W-%u %H:%M}", "{t:%d janv. %Y à %Hh}", "{t:%j/%Y/%H}"])
def test_a_stamp_that_is_not_understood_is_an_error(read, stamp):
    with pytest.raises(InputError, match="write times like"):
        read(table("when,price", stamp + ",0.2"), "prices")


@pytest.mark.parametrize("name", ["{h:02d}:00", "{h:02d}:00-{n:02d}:00", "H{n}", "{h}", "Hour {n}"])
def test_a_column_for_each_hour(read, name):
    names = ",".join(name.format(h=h, n=h + 1) for h in range(24))
    rows = [f"77,2024-01-{15 + d},{','.join(map(str, LOAD + d))},999" for d in range(3)]
    lines = ["Use in kWh", f"meter,date,{names},Total", *rows]
    assert np.array_equal(read(lines, day="2024-01-16"), LOAD + 1)
    with pytest.raises(InputError, match="a column for each interval"):
        read(rows, day="2024-01-16")


@pytest.mark.parametrize(("name", "minutes"), [("period", 30), ("ISP", 15), ("hour", 60)])
@pytest.mark.parametrize(("day", "hours"), [("2024-03-31", 23), ("2024-10-27", 25)])
def test_numbered_periods_count_through_a_clock_change(read, name, minutes, day, hours):
    after, values = str(pd.Timestamp(day) + pd.Timedelta(days=1))[:10], np.resize(LOAD, 100)
    lines = [f"date,{name},kW"]
    for date, length in ((day, hours), (after, 24)):
        lines += [f"{date},{n + 1},{values[n]}" for n in range(length * 60 // minutes)]
    found = read(lines, day=day, timezone="Europe/London", step_minutes=minutes)
    assert np.array_equal(found, values[: hours * 60 // minutes])
    assert np.array_equal(read(lines, day=after, step_minutes=minutes), values[: 1440 // minutes])
    with pytest.raises(InputError, match="--timezone"):
        read(lines, day=day)


@pytest.mark.parametrize("mark", ["02:00 DST", "02:00*", "2B:00", "02:00 (dst)"])
def test_a_marked_repeated_hour(read, mark):
    clocks = ["01:00", "02:00", mark, *(f"{h:02d}:00" for h in range(3, 25))]
    lines = ["Hour Ending,kW", *(f"11/03/2024 {clock},{n}" for n, clock in enumerate(clocks))]
    lines += table("", "11/04/2024 {n}:00,{v}")
    assert read(lines, day="2024-11-03", timezone="America/Chicago").tolist() == list(range(25))
    assert np.array_equal(read(lines, day="2024-11-04"), LOAD)


@pytest.mark.parametrize(
    "row", ["05:00,1", "2024-01-15 05:00,oops", "2024-01-15 ??,1", "2024-01-51 05:00,1"]
)
def test_an_odd_cell_blocks_its_own_day_alone(read, row):
    lines = table("time,kW", values=np.tile(LOAD, 2))
    lines[6] = row
    assert np.array_equal(read(lines, day="2024-01-16"), LOAD)
    with pytest.raises(InputError, match="line 7"):
        read(lines, day=DAY)


@pytest.mark.parametrize("mark", ["s", "*", " E", " (est)"])
def test_flagged_values(read, mark):
    with pytest.warns(InputWarning, match="without their marks"):
        assert np.array_equal(read(table("time,kW", "{t},{v:g}" + mark)), LOAD)


@pytest.mark.parametrize(
    ("header", "row", "tz", "options"),
    [
        ("MTU (CET/CEST),kW", "{t} - {e},{v}", "Europe/Paris", {}),
        ("time (Asia/Kolkata),kW", "{t},{v}", "Asia/Kolkata", {}),
        ("datetime_beginning_ept,kW", "{t},{v}", "America/New_York", {}),
        ("time,Time Zone,kW", "{t},{z:%Z},{v}", "America/New_York", {}),
        ("time,tz,kW", "{t},America/Denver,{v}", "America/Denver", {}),
        ("time,offset,kW", "{t},{z:%z},{v}", "America/Denver", {}),
        ("HourDK,HourUTC,kW", "{t},{u},{v}", "Europe/Copenhagen", {}),
        ("date,local time,UTC time,kW", "{t:%Y-%m-%d,%H:%M},{u:%H:%M},{v}", "Asia/Tokyo", {}),
        ("All times are Eastern Standard Time\ntime,kW", "{t},{v}", "Etc/GMT+5", {}),
        ("Made at 2024-08-01 09:12 UTC time\ntime,kW", "{t},{v}", "Europe/Helsinki", {}),
        ("DATETIMEUTC,kW", "{t},{v}", "UTC", {}),
        ("time (+01:00),kW", "{t},{v}", "Etc/GMT-1", {}),
        ("time,zone,kW", "{t},Europe/Paris,{v}", "Europe/Paris", {}),
        ("Hourly load of Central region, PT\nDate et heure,kW", "{t},{v}", "Europe/Helsinki", {}),
        ("time (local standard time),kW", "{t},{v}", "Etc/GMT-2", {}),
        ("time (EST),kW", "{t},{v}", "Etc/GMT+5", {"file_timezone": "UTC-05:00"}),
        ("time,kW", "{t},{v}", "Asia/Tokyo", {"file_timezone": "Asia/Tokyo"}),
    ],
)
def test_a_files_own_clock(read, header, row, tz, options):
    start = pd.Timestamp("2024-07-14", tz="Europe/Helsinki").tz_convert(tz)
    lines = table(header, row, np.arange(72.0), start, tz=tz)
    found = read(lines, day=SUMMER, timezone="Europe/Helsinki", **options)
    assert found.tolist() == list(range(24, 48))


def test_an_unclear_clock_is_asked_for_where_it_matters(read):
    assert np.array_equal(read(table("time (EST),kW"), timezone="America/Toronto"), LOAD)
    assert np.array_equal(read(table("time (EST),kW", start=SUMMER)), LOAD)
    for name in ("EST", "IST", "BRT", "India Standard Time"):
        with pytest.raises(InputError, match="--target-timezone"):
            read(table(f"time ({name}),kW", start=SUMMER), timezone="America/Toronto")


def test_a_profile_in_utc_moves_to_the_local_clock(read):
    lines = table("time (UTC),kW", "{t:%H:%M},{v}")
    assert np.array_equal(read(lines, day=DAY, timezone="Europe/Helsinki"), np.roll(LOAD, 2))


def test_files_of_one_run_share_a_clock(tmp_path):
    for name, lines in {
        "weather": table("time,C", "{t}-07:00,{v}"),
        "target": table("time,kW", "{t}Z,{v}", np.arange(48)),
    }.items():
        (tmp_path / name).write_text("\n".join(lines))

    def inputs(*more):
        files = [f"--{name}={tmp_path / name}" for name in ("weather", "target")]
        words = ["price", "--homes=1", "--out=x", f"--day={DAY}", *files, *more]
        return Inputs(Namespace(**vars(build_parser().parse_args(words)), notes=[]))

    with pytest.raises(InputError, match=r"7 hours apart.*--timezone"):
        inputs()
    with pytest.warns(InputWarning, match="7 hours apart"):
        inputs("--target-day=2024-01-16")
    assert inputs("--timezone=America/Denver").read("target")[48] == 19


def test_the_times_of_prices_win_over_their_count(read):
    lines = table("start,price", "{t}Z,{v}", LOAD / 100, "2024-01-14 22:00")
    assert np.array_equal(read(lines, "prices", day=DAY, timezone="Europe/Helsinki"), LOAD / 100)
    with pytest.warns(InputWarning, match="file ends at 22:00.*--timezone"):
        assert np.array_equal(read(lines, "prices", day=DAY)[:22], LOAD[2:] / 100)


@pytest.mark.parametrize("row", ["{t},{v}", "{e},{v}"])
@pytest.mark.parametrize("minutes", [(60, 15), (15, 60), (30, 5)])
def test_a_resolution_that_changes(read, row, minutes):
    lines = ["time,kWh"]
    for start, power, m in zip((DAY, f"{DAY} 18:00"), np.split(LOAD, [18]), minutes, strict=True):
        lines += table("", row, np.repeat(power * m / 60, 60 // m), start, f"{m}min")
    np.testing.assert_allclose(read(lines), LOAD)


@pytest.mark.parametrize("use", [LOAD, np.full(24, 0.5), np.isin(np.arange(24), (9, 12)) * 1.0])
def test_running_totals(read, use):
    lines = table("time,kWh", values=41_000 + np.r_[0, use.cumsum()])
    with pytest.raises(InputError, match="--pv-readings total"):
        read(lines, "pv")
    assert np.array_equal(read(lines, "pv", readings="total"), use)


def test_a_total_that_is_reset_or_drops_out(read):
    lines = table("time,kWh", "{e},{v}", np.tile(LOAD.cumsum(), 3))
    with pytest.raises(InputError, match="--target-readings"):
        read(lines, day="2024-01-16")
    assert np.array_equal(read(lines, day="2024-01-16", readings="total"), LOAD)
    lines[30] = "2024-01-16 06:00,0"
    with pytest.warns(InputWarning, match="120-minute"):
        assert read(lines, day="2024-01-16", readings="total").sum() == LOAD.sum()


def test_a_daily_total_that_includes_its_own_row(read):
    lines = table("time,kWh", values=np.tile(LOAD.cumsum(), 3))
    assert np.array_equal(read(lines, day="2024-01-16", readings="total"), LOAD)


def test_quarters_numbered_within_hours(read):
    rows = [f"01/15/2024,{h + 1},{q + 1},{LOAD[h] + q}" for h in range(24) for q in range(4)]
    assert np.array_equal(read(["Date,Delivery Hour,Delivery Interval,kW", *rows]), LOAD + 1.5)


def test_a_rising_day_of_energy(read):
    lines = table("time,kWh", values=np.sort(LOAD))
    assert np.array_equal(read(lines, readings="interval"), np.sort(LOAD))


def test_a_sensor_holds_its_state_until_the_next(read):
    rng = np.random.default_rng(0)
    seconds = np.unique(np.r_[0, rng.integers(0, 86_400, 150)])
    watts = rng.integers(100, 3000, len(seconds))
    times = pd.Timestamp(DAY) + pd.to_timedelta(seconds, "s")
    rows = [f"sensor.p,{w},{t}" for w, t in zip(watts, times, strict=True)]
    lines = ["entity_id,state,last_changed", *rows]
    held_kw = np.repeat(watts, np.diff(seconds, append=86_400)).reshape(24, -1).mean(axis=1) / 1000
    np.testing.assert_allclose(read(lines, unit="W"), held_kw)
    lines[-20] = f"sensor.p,unavailable,{times[-20]}"
    with pytest.warns(InputWarning, match="a gap"):
        np.testing.assert_allclose(read(lines, unit="W")[:18], held_kw[:18])


def test_a_long_table(read):
    lines = ["time,area,market,kW"]
    for area, market, size in [("North", 1, 1), ("North", 2, 2), ("South", 1, 3), ("South", 2, 4)]:
        lines += table("", f"{{t}},{area},{market},{{v}}", LOAD * size)
    for where, message in [
        (None, "'area'.*--target-where"),
        ("area=south", "'market=1'"),
        ("area=East", "holds 'North', 'South'"),
        ("zone=North", "COLUMN=VALUE"),
    ]:
        with pytest.raises(InputError, match=message):
            read(lines, where=where)
    for where in (["area=South", "market=1"], {"Area": "South", "market": 1}):
        assert np.array_equal(read(lines, where=where), LOAD * 3)


def test_an_epw_of_32_fields(read):
    head = ["LOCATION,A,B,C,D,1,40,-105,-7,1650", "DESIGN CONDITIONS,0", *["X,0"] * 6]
    row = "1999,1,15,{n},60,?,{v}" + ",0" * 6 + ",{n}0" + ",0" * 18
    assert np.array_equal(read(head + table("", row), "weather")[1:], LOAD[:-1])


@pytest.mark.parametrize(("kept", "start"), [(5.5, DAY), (0, "2024-01-14 18:30")])
def test_nsrdb_in_a_half_hour_zone(read, kept, start):
    header = (
        "Source,Location ID,Latitude,Longitude,Time Zone,Elevation,Local Time Zone\n"
        f"NSRDB,1,28.6,77.2,{kept},216,5.5\nYear,Month,Day,Hour,Minute,Temperature"
    )
    lines = table(header, "{t:%Y,%m,%d,%H,%M},{v}", start=start)
    assert np.array_equal(read(lines, "weather", day=DAY, timezone="Asia/Kolkata"), LOAD)


def test_hints_name_the_true_cause(read):
    with pytest.raises(InputError, match=r"file starts.*UTC, so give --timezone"):
        read(table("time,kW", "{t}Z,{v}", start=f"{DAY} 08:00"), day=DAY)
    with pytest.warns(InputWarning, match="file ends at 23:00, was filled from its neighbors$"):
        read(table("time,kW", "{t}Z,{v}", LOAD[:-1]), day=DAY)
    with pytest.warns(InputWarning, match="if clocks went forward"):
        read(table("time,kW", values=LOAD[:-1], start="2024-03-31", tz="Europe/Paris"))
