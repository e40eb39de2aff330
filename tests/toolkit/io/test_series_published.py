"""Files as their publishers export them. Most are kept outside the repository."""

from pathlib import Path

import numpy as np
import pvlib
import pytest

from loadshaper.io.series import read_series
from loadshaper_core.errors import InputError, InputWarning
from support import SHARED

INPUTS = SHARED / "inputs"
GREENSBORO = Path(pvlib.__file__).parent / "data" / "723170TYA.CSV"
published = pytest.mark.skipif(not INPUTS.is_dir(), reason="the published files are absent")
pytestmark = pytest.mark.filterwarnings("error::loadshaper_core.errors.InputWarning")


@published
@pytest.mark.parametrize(
    ("name", "day", "mean_c"),
    [
        ("nsrdb_boston_2018.csv", "2018-01-01", -15.8),
        ("nsrdb_boston_2018.csv", "2018-08-07", 27.7),
        ("epw_denver_tmy3.epw", "01-15", 4.02),
        ("epw_denver_tmy3.epw", "2030-07-15", 25.16),
        ("tmy3_greensboro.csv", "1996-02-05", -10.65),
        ("openmeteo_nyc_2024_fahrenheit.csv", "2024-01-17", (19.91 - 32) / 1.8),
        ("plain_seattle_2010_fahrenheit.csv", "2010-07-15", (65.20 - 32) / 1.8),
    ],
)
def test_mean_temperature(name, day, mean_c):
    series = read_series(INPUTS / name, "weather", day=day)
    assert series.values.mean() == pytest.approx(mean_c, abs=0.3)


@published
@pytest.mark.parametrize(
    ("name", "day", "hour", "sun"),
    [("epw_denver_tmy3.epw", "07-15", 11, 952), ("tmy3_greensboro.csv", "02-05", 12, 634)],
)
def test_sun_of_the_hour_that_a_row_ends(name, day, hour, sun):
    series = read_series(INPUTS / name, "weather", day=day, step_minutes=60)
    assert series.sun_w_per_m2[[0, hour]].tolist() == [0, sun]


SMARD = {"column": "Netzlast", "timezone": "Europe/Berlin"}


@published
@pytest.mark.parametrize(
    ("name", "kind", "day", "options", "scale", "mean"),
    [
        ("entsoe_load_nl_2022.csv", "target", "2022-01-12", {"column": "actual"}, 1e3, 14181.83),
        ("smard_load_de_2024_oct.csv", "target", "2024-10-15", SMARD, 4e3, 13834.22),
        ("smard_load_de_2024_oct.csv", "target", "2024-10-27", SMARD, 4e3, 10755.04),
        ("pvwatts_hourly_lodwar.csv", "pv", "01-15", {}, 1e-3, 211.56),
        ("emhass_tariff_headerless.csv", "prices", "2025-02-24", {}, 1e-2, 17.44),
    ],
)
def test_mean_power_or_price(name, kind, day, options, scale, mean):
    series = read_series(INPUTS / name, kind, day=day, **options)
    assert series.values.mean() / scale == pytest.approx(mean, abs=0.0051)


@published
@pytest.mark.parametrize(
    ("name", "kind", "day", "options", "message"),
    [
        ("entsoe_load_nl_2022.csv", "target", "2022-01-12", {}, "--target-column"),
        ("smard_load_de_2024_oct.csv", "target", "2024-10-27", {"column": 3}, "--timezone"),
        ("tmy3_greensboro.csv", "weather", "1996-02-29", {}, "02-29 is not in the file"),
        ("nsrdb_boston_2018.csv", "weather", "2018-03-01", {}, "2018-01-08, 2018-08-06 to"),
    ],
)
def test_refusals(name, kind, day, options, message):
    with pytest.raises(InputError, match=message):
        read_series(INPUTS / name, kind, day=day, **options)


@published
def test_missing_hour_is_filled():
    with pytest.warns(InputWarning, match="60 minutes"):
        read_series(INPUTS / "plain_seattle_2010_fahrenheit.csv", "weather", day="2010-03-14")


@pytest.fixture(scope="module")
def hourly_c():
    """The typical year from 1 January 00:00, which is its last row."""
    return np.roll(pvlib.iotools.read_tmy3(GREENSBORO)[0]["temp_air"].to_numpy(), 1)


def test_typical_year_runs_across_month_ends_and_new_year(hourly_c):
    series = read_series(GREENSBORO, "weather", day="12-31", days=62, step_minutes=60)
    assert np.array_equal(series.values, np.roll(hourly_c, 24)[: 62 * 24])
    assert series.horizon.start is None


def test_typical_year_repeats_a_day_in_a_leap_year(hourly_c):
    with pytest.warns(InputWarning, match="29 February"):
        series = read_series(GREENSBORO, "weather", day="2024-02-28", days=3, step_minutes=60)
    days = hourly_c.reshape(365, 24)
    assert np.array_equal(series.values.reshape(3, 24)[:, 1:], days[[58, 58, 59], 1:])


def test_standard_time_moves_to_the_summer_clock(hourly_c):
    options = {"day": "2023-07-01", "timezone": "America/New_York", "step_minutes": 60}
    series = read_series(GREENSBORO, "weather", **options)
    assert np.array_equal(series.values, hourly_c[181 * 24 - 1 :][:24])


def test_tmy3_row_without_a_date(tmp_path):
    lines = GREENSBORO.read_text().splitlines()[:30]
    lines[5] = lines[5].removeprefix("01/01/1988")
    (tmp_path / "cut.csv").write_text("\n".join(lines))
    with pytest.raises(InputError, match="begins like TMY3"):
        read_series(tmp_path / "cut.csv", "weather", day="01-01")
