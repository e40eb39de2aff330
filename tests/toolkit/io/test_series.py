from datetime import UTC, datetime, timedelta

import numpy as np
import pytest

from loadshaper.io.series import read_series
from loadshaper_core.errors import InputError, InputWarning
from loadshaper_core.horizon import Horizon

pytestmark = pytest.mark.filterwarnings("error::loadshaper_core.errors.InputWarning")

DAY = "2024-01-15"
HOURS = np.arange(24.0)
BERLIN = "Europe/Berlin"


@pytest.fixture
def read(tmp_path):
    def read(lines, kind="target", **options):
        path = tmp_path / "series.csv"
        path.write_text("\n".join(lines), encoding="utf-8")
        return read_series(path, kind, **{"step_minutes": 60, **options})

    return read


def hourly(header="time,load_kw", row="{t:%Y-%m-%d %H:%M},{v}", values=HOURS, start=DAY):
    """In `row`, t and e are the start and end of an hour, h counts hours and v is the value."""
    times = [datetime.fromisoformat(start) + timedelta(hours=h) for h in range(len(values) + 1)]
    rows = [
        row.format(t=times[h], e=times[h + 1], h=h, he=h + 1, v=v, unix=1705276800 + 3600 * h)
        for h, v in enumerate(values)
    ]
    return header.splitlines() + rows


def changed(values, index, value):
    result = list(values)
    result[index] = value
    return result


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("Load report\nSite,12\n\ntime,load_kw", "{t:%Y/%m/%d %H:%M:%S},{v}"),
        ("time,load_kw\n,-", "{t},{v}"),
        ("time,load\n,kW", "{t:%m/%d/%Y %I:%M %p},{v}"),
        ("Datum;Uhrzeit;Last [kW]", "{t:%d.%m.%y;%H:%M};{h},0"),
        ("Date,Hour Ending,kW", "{t:%d-%b-%Y},{he},{v}"),
        ("date,time,kW", "{t:%Y%m%d},{he:02d}:00,{v}"),
        ("date,time,kW", "{t:%Y-%m-%d} 00:00,{t:%I %p},{v}"),
        ("time,kW", "{e:%Y-%m-%dT%H:%M},{v}"),
        ("end,start,kWh", "{e},{t},{v}"),
        ("period,kW", "{t:%d.%m.%Y %H:%M} - {e:%d.%m.%Y %H:%M},{v}"),
        ("time,kW", '"{t:%a, %B %d, %Y %H:%M}",{v}'),
        ("time(UTC),kW", "{t:%Y%m%d:%H%M},{v}"),
        ("timestamp,kW", "{unix},{v}"),
        ("Year,Month,Day,Hour,Minute,kW", "{t:%Y,%m,%d,%H,%M},{v}"),
        ("Month,Day,Hour,Power (W)", "{t:%b,%d},{h},{h}000"),
        ("Date/Time,kW", " {t:%m/%d}  {he:02d}:00:00,{v}"),
        ("date time kW", "{t:%Y-%m-%d  %H:%M}  {v}"),
        ("time,value,unit", "{t},{v},kWh"),
        ("time,kW", "{t:%H:%M}-{e:%H:%M},{v}"),
        ("time,kW", "{e:%H:%M},{v}"),
        (",load_kw", "{h},{v}"),
        ("loadKw", "{v}"),
    ],
)
def test_layouts_and_stamps(read, header, row):
    series = read(hourly(header, row), day=DAY)
    assert np.array_equal(series.values, HOURS)
    assert series.horizon == Horizon.of_days(1, 60, DAY)


def test_description_and_the_only_day(read):
    series = read(hourly("time,Load [MW]"), step_minutes=15)
    assert series.description == "series.csv, column 'Load [MW]' in MW, 2024-01-15, 60-minute rows"
    assert np.array_equal(series.values, np.repeat(HOURS, 4) * 1000)


@pytest.mark.parametrize("seed", range(20))
def test_energy_is_conserved_in_any_order_and_offset(read, seed):
    rng = np.random.default_rng(seed)
    row_minutes, step_minutes = (int(m) for m in rng.choice([5, 10, 15, 20, 30, 60, 180], 2))
    energy_kwh = rng.normal(2, 3, (3, 1440 // row_minutes))
    start = datetime(2024, 1, 14, tzinfo=UTC)
    rows = []
    for index, value in enumerate(energy_kwh.ravel().tolist()):
        hours = int(rng.integers(-8, 9))
        local = start + timedelta(minutes=index * row_minutes, hours=hours)
        rows.append(f"{local:%Y-%m-%dT%H:%M}{hours:+03d}:00,{value!r}")
    lines = ["time,kWh", *rng.permutation(rows)]
    series = read(lines, day=DAY, step_minutes=step_minutes, timezone="UTC")
    by_minute_kw = np.repeat(energy_kwh[1] * 60 / row_minutes, row_minutes)
    expected_kw = by_minute_kw.reshape(-1, step_minutes).mean(axis=1)
    np.testing.assert_allclose(series.values, expected_kw, atol=1e-12)
    assert series.values.sum() * step_minutes / 60 == pytest.approx(energy_kwh[1].sum(), rel=1e-13)


@pytest.mark.parametrize(
    ("name", "values"), [("T (°C)", HOURS), ("temp_f", HOURS * 1.8 + 32), ("temp", HOURS + 273.15)]
)
def test_temperatures_are_interpolated(read, name, values):
    series = read(hourly(f"time,{name}", values=values), "weather", step_minutes=15)
    np.testing.assert_allclose(series.values, np.minimum(np.arange(96) / 4, 23), atol=1e-12)


@pytest.mark.parametrize(
    ("name", "unit", "per"),
    [("EUR/MWh", None, 1000), ("ct/kWh", None, 100), ("p_inr_kwh", None, 1), ("x", "MWh", 1000)],
)
def test_price_units(read, name, unit, per):
    assert np.array_equal(read(hourly(f"time,{name}"), "prices", unit=unit).values, HOURS / per)


@pytest.mark.parametrize(("day", "slots"), [("2024-03-31", 92), ("2024-10-27", 100)])
@pytest.mark.parametrize("style", ["local", "newest first", "ending", "ending by old clock", "utc"])
def test_daylight_saving_days(read, day, slots, style):
    horizon = Horizon.of_days(1, 15, day, BERLIN)
    times = [horizon.time(slot + (style == "ending")) for slot in range(slots)]
    times = [t.astimezone(UTC) if style == "utc" else t.replace(tzinfo=None) for t in times]
    late = timedelta(minutes=15 * (style == "ending by old clock"))
    rows = [f"{t + late},{slot}" for slot, t in enumerate(times)]
    lines = ["time,kW", *(rows[::-1] if style == "newest first" else rows)]
    series = read(lines, step_minutes=15, timezone=BERLIN)
    assert series.horizon == horizon
    assert np.array_equal(series.values, np.arange(slots))
    assert np.array_equal(read(lines, horizon=horizon.window(10, 8)).values, np.arange(10, 18))


@pytest.mark.parametrize(
    "horizon",
    [
        Horizon(),
        Horizon(7, 30),
        Horizon.of_days(5, 60),
        Horizon.of_days(2, 30, DAY),
        Horizon.of_days(1, 15, "2024-10-27", BERLIN),
        Horizon.of_days(3, 60, "2024-03-30", BERLIN),
    ],
)
def test_own_outputs_read_back_exactly(read, horizon):
    values = np.random.default_rng(0).normal(size=horizon.slots)
    rows = list(zip(horizon.labels(), values.tolist(), strict=True))
    prices = ["time,price", *(f"{t},{v!r}" for t, v in rows[::-1])]
    for slots in (horizon, Horizon(horizon.slots, horizon.step_minutes)):
        assert np.array_equal(read(prices, "prices", horizon=slots).values, values)
    load = ["time,desired_kw,target_kw,load_kw,outdoor_c"]
    load += [f"{t},1,{v!r},2,{-v!r}" for t, v in rows]
    assert np.array_equal(read(load, horizon=horizon).values, values)
    assert np.array_equal(read(load, "weather", horizon=horizon).values, -values)


def test_hourly_prices_with_as_many_rows_as_slots_are_read_by_day(read):
    lines = hourly("time,price", values=np.arange(96) / 100)
    series = read(lines, "prices", day="2024-01-16", step_minutes=15)
    assert np.array_equal(series.values, np.repeat(HOURS + 24, 4) / 100)


@pytest.mark.parametrize(
    "rows",
    [["00:00,1", "07:00,3", "22:00,1"], ["00:00-06:59,1", "07:00-21:59,3", "22:00-24:00,1"]],
)
def test_time_of_use_tariff(read, rows):
    assert read(["time,price", *rows], "prices").values.tolist() == [1] * 7 + [3] * 15 + [1] * 2


def test_profile_repeats_by_the_clock(read):
    series = read(hourly(row="{t:%H:%M},{v}"), day="2024-10-26", days=2, timezone=BERLIN)
    assert series.values.tolist() == [*HOURS, 0, 1, 2, *HOURS[2:]]


def test_another_day_is_laid_onto_a_horizon(read):
    horizon = Horizon.of_days(1, 60, "2018-07-01", BERLIN)
    series = read(hourly(values=np.arange(72.0)), horizon=horizon, day="01-16")
    assert series.horizon is horizon
    assert np.array_equal(series.values, HOURS + 24)


@pytest.mark.parametrize(
    ("kind", "header", "code"),
    [("weather", "t,C", 99.9), ("target", "t,kW", -9999), ("pv", "t,kW", "")],
)
def test_short_gaps_are_filled(read, kind, header, code):
    with pytest.warns(InputWarning, match="60 minutes.*05:00"):
        series = read(hourly(header, values=changed(HOURS, 5, code)), kind)
    assert np.array_equal(series.values, HOURS)


def test_a_load_of_9999_is_no_code_among_its_like(read):
    assert read(hourly(values=changed(HOURS + 9000, 5, 9999))).values[5] == 9999


@pytest.mark.parametrize(
    ("row", "message"), [(f"{DAY} 03:00,3", "repeated"), ("Sum,276", "line 26")]
)
def test_rows_left_out(read, row, message):
    with pytest.warns(InputWarning, match=message):
        assert np.array_equal(read([*hourly(), row]).values, HOURS)


SLASHES = hourly(row="{t:%d/%m/%Y %H:%M},{v}", start="2024-02-01")
TWO = hourly("time,a_kw,b_kw", "{t},0,{v}")
METER = 48_210 + np.cumsum(HOURS % 5)
THOUSANDS = hourly("time;W", "{t};{v}.000", values=range(1, 25))


@pytest.mark.parametrize(
    ("lines", "kind", "option", "settled", "last"),
    [
        (SLASHES, "target", "--date-order", {"date_order": "dmy", "day": "2024-02-01"}, 23),
        (TWO, "base_load", "--base-load-column", {"column": "B"}, 23),
        (hourly(""), "target", "--target-unit", {"unit": "MW"}, 23_000),
        (hourly("time,temp"), "weather", "--weather-unit", {"unit": "F"}, -5),
        (hourly("time,dew point (C)"), "weather", "--weather-column", {"column": 2}, 23),
        (hourly("time,load_kw,pv", "{t},0,{v}"), "pv", "--pv-unit", {"unit": "kW"}, 23),
        (hourly(values=range(48)), "pv", "--pv-day", {"day": "2024-01-16"}, 47),
        (THOUSANDS, "target", "--target-decimal", {"decimal": "comma"}, 24),
    ],
)
def test_ambiguity_names_the_option_that_settles_it(read, lines, kind, option, settled, last):
    with pytest.raises(InputError, match=option):
        read(lines, kind)
    assert read(lines, kind, **settled).values[-1] == last


@pytest.mark.parametrize(
    ("lines", "options", "message"),
    [
        (hourly(), {"day": "2024-01-16"}, "not in the file, which holds 2024-01-15"),
        (hourly(), {"day": DAY, "days": 2}, "1440 minutes without a value"),
        (hourly(), {"day": "15.1.2024"}, "YYYY-MM-DD"),
        (hourly(), {"column": "laod_kw"}, "did you mean 'load_kw'"),
        (hourly(), {"unit": "hp"}, "not a unit"),
        (hourly()[:5] + hourly()[8:], {}, "line 5: 180 minutes"),
        (hourly(values=[1, ""] * 12), {}, "gaps add up"),
        ([*hourly(), f"{DAY} 03:00,7"], {}, "line 26: the time repeats that of line 5"),
        (changed(hourly(), 1, "2024-01-1x 00:00,1"), {}, "line 2.*not a date or time"),
        (changed(hourly(), 4, "2024-02-30 03:00,1"), {}, "line 5.*not a date"),
        (hourly(row="{t},{h},5"), {}, "more values than the header"),
        (hourly(row="{t:%Y-%m-%d},{v}"), {}, "time of day"),
        (hourly("kW", "{v}", range(23)), {}, "23 rows and no times"),
        (hourly("hour,kW", "{h},{v}", range(72)), {"day": DAY}, "no dates"),
        (hourly("time,C", values=HOURS + 50), {"kind": "weather"}, "line 13.*61.0 °C"),
        (hourly("time,load_kwh"), {"kind": "prices"}, "--prices-unit"),
        (hourly("time,kWh", values=METER), {}, "running total"),
        (hourly("time,kWh", values=changed(METER, 5, "")), {}, "running total"),
        (["time,kWh", *hourly(values=METER)[:0:-1]], {}, "running total"),
        (hourly("kWh", "{v}", METER), {}, "running total"),
    ],
)
def test_refusals(read, lines, options, message):
    with pytest.raises(InputError, match=message):
        read(lines, **options)


@pytest.mark.parametrize(
    ("name", "per", "row"),
    [
        ("GHI", 1, "{t},5,{v}"),
        ("Global horizontal irradiance (kW/m2)", 1000, "{t},5,{v}"),
        ("solar radiation (MJ/m²)", 1e6 / 3600, "{t},5,{v}"),
        ("shortwave_radiation (W/m²)", 1, "{e},5,{v}"),  # the mean of the hour before
    ],
)
@pytest.mark.filterwarnings("ignore:.*a gap of 60")
def test_the_sun_comes_with_the_weather(read, name, per, row):
    lines = hourly(f"time,temp (C),{name}", row, np.tile(HOURS * 40 / per, 2))
    series = read(lines, "weather", day=DAY, step_minutes=120)
    np.testing.assert_allclose(series.sun_w_per_m2, np.arange(20, 960, 80))


@pytest.mark.parametrize("cell", ["broken", "", "9999", "25000"])
def test_a_faulty_sun_leaves_the_temperature(read, cell):
    series = read(hourly("time,temp (C),GHI", "{t},{v}," + cell), "weather")
    assert series.sun_w_per_m2 is None
    assert np.array_equal(series.values, HOURS)


@pytest.mark.parametrize(
    ("kind", "last"), [("today", 0.023), ("cost", 0.023), ("limit_kw", 5), ("export_limit_kw", 7)]
)
def test_costs_and_limits(read, kind, last):
    lines = hourly("time,price (EUR/MWh),limit (kW),export limit (kW)", "{t},{v},5,7")
    assert read(lines, kind).values[-1] == last
