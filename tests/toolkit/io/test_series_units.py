"""A unit is understood whole or asked for, and only a price per kWh passes for a price."""

import numpy as np
import pytest

from loadshaper.io.history import read_history
from loadshaper.io.series import Unclear, header_unit, read_series
from loadshaper_core.errors import InputError, InputWarning

pytestmark = pytest.mark.filterwarnings("error::loadshaper_core.errors.InputWarning")

RNG = np.random.default_rng(0)
USED = RNG.uniform(0.3, 3, 24).round(2)
SPOT = RNG.uniform(0.1, 0.4, 24).round(3)
TARIFF = np.repeat([0.15, 0.35, 0.25], 8)
DEGREES = (5 + 3 * np.sin(np.arange(24) / 4)).round(1)


@pytest.fixture
def write(tmp_path):
    def write(columns, title=""):
        cells = zip(*(np.broadcast_to(values, 24) for values in columns.values()), strict=True)
        rows = [f"2024-02-06 {h:02d}:00;" + ";".join(map(str, row)) for h, row in enumerate(cells)]
        lines = [title, ";".join(["time", *columns]), *rows]
        (tmp_path / "series.csv").write_text("\n".join(lines), encoding="utf-8")
        return tmp_path / "series.csv"

    return write


@pytest.fixture
def read(write):
    def read(columns, kind, title="", **options):
        return read_series(write(columns, title), kind, step_minutes=60, **options).values

    return read


@pytest.mark.parametrize(
    ("kw", "headers"),
    [
        (1, "Load (K W)|load_k_w|kilo watts|Load (K.W.)|P (15 min kW)|feeder 10 kW|P (1000 W)"),
        (1, "Phase C (kW)|Load (kW) / Site A|Load (kWh/h)|Power (kW AC)|Meter 1.0.1 (kW)"),
        (4, "Load (k Wh)|Load (kW h)|Load [kW·h]|Kilowattstunden|Rate 1 (kWh)|kWh/15min"),
        (2, "energy(kWh/hh)"),
        (1000, "Load (M W)|load_mw|P (MWe)|Load (1,000 kW)|Load (10³ kW)|in thousands of kW"),
        (0.001, "peakW|peak W|PV 10 kW system (W)"),
    ],
)
def test_what_one_unit_in_a_quarter_hour_comes_to(kw, headers):
    for header in headers.split("|"):
        assert header_unit(header, "power").convert(np.ones(1), 900) == pytest.approx(kw), header


@pytest.mark.parametrize(
    ("quantity", "headers"),
    [
        ("power", "P (kW x 1000)|P (kW) x10|P ('000 kWh)|P (mW)|P (kWh/day)|P (kW/h)|kW/kWp"),
        ("power", "P (% of kW)|P (W s)|P (Mio. kWh)|P (h W)|P (mil kWh)|P (W/m2)"),
        ("temperature", "T (°C x 10)|temp_c_x10|T (°C/10)|T (10 °C)|temp (tenths)|T (°C/h)"),
        ("temperature", "T (dixièmes de °C)|T (C, scaled by 10)|temp_c_tenths"),
        ("price", "EUR/m3|p/therm|p/day|$/kW|EUR/MWh/day|kEUR/MWh|EUR/kWh x 100|gCO2/kWh"),
    ],
)
def test_a_unit_with_a_part_that_is_not_understood(quantity, headers):
    for header in headers.split("|"):
        assert isinstance(header_unit(header, quantity), Unclear), header


@pytest.mark.parametrize(
    ("name", "title"),
    [
        ("T (0.1 C)", ""),
        ("T (0,1 °C)", ""),
        ("temp (tenths of a degree Celsius)", ""),
        ("TMP (1/10 °C)", ""),
        ("T (dC)", ""),
        ("T", "# T : Temperature (in 0.1 degrees Celsius) at 1.50 m"),
        ("temp", "Temperatures in tenths of °C"),
    ],
)
def test_tenths_of_a_degree(read, name, title):
    tenths = {name: (DEGREES * 10).round().astype(int)}
    assert np.array_equal(read(tenths, "weather", title), DEGREES)


def test_a_scale_in_doubt_is_asked_for_and_can_be_given(read):
    tenths = {"T (°C x 10)": (DEGREES * 10).round() / 2}
    with pytest.raises(InputError, match=r"factor.*--weather-unit.*'0\.1 C'"):
        read(tenths, "weather")
    assert np.array_equal(read(tenths, "weather", unit="0.1 C"), DEGREES / 2)
    with pytest.warns(InputWarning, match="no scale"):
        read(tenths, "weather", unit="C")
    with pytest.raises(InputError, match="factor"):
        read({"load (kWh)": USED}, "target", "Values in thousands")


def test_unmarked_tenths_get_a_warning(read):
    with pytest.warns(InputWarning, match="within a day.*tenths"):
        read({"temp": (DEGREES * 10).round() - 40}, "weather", unit="C")
    with pytest.warns(InputWarning, match="read in K.*tenths"):
        read({"temp": 250 + DEGREES.round()}, "weather")
    with pytest.warns(InputWarning, match="usually tenths"):
        read({"temp": "+0015"}, "weather", unit="C")


def test_noaa_station_codes(read):
    cells = [f"{round(value * 10):+05d},1" for value in DEGREES - 5]
    np.testing.assert_allclose(read({"TMP": cells, "DEW": "-0020,1"}, "weather"), DEGREES - 5)
    cells[3] = "+9999,9"
    with pytest.warns(InputWarning, match="a gap"):
        read({"TMP": cells}, "weather")


@pytest.mark.parametrize(
    ("usage", "money", "form"),
    [
        ("USAGE (kWh)", "COST", "${}"),
        ("Consumption (kWh)", "Estimated Cost Inc. Tax (p)", "{}"),
        ("Verbrauch (kWh)", "Kosten (EUR)", "{}"),
        ("Load (kW)", "Amount ($)", "{}"),
        ("usage", "cost", "{}"),
    ],
)
@pytest.mark.parametrize("price", [TARIFF, SPOT])
def test_a_bills_amount_is_no_price(read, usage, money, form, price):
    bill = {usage: USED, money: [form.format(amount) for amount in (USED * price).round(4)]}
    with pytest.raises(InputError, match=r"money paid in each row.*--today-unit per-row"):
        read(bill, "today", column=money)
    if "kWh" in usage:
        np.testing.assert_allclose(read(bill, "today", column=money, unit="per-row"), price, 1e-3)


def test_an_amount_under_the_name_of_a_price_shows_by_following_the_load(read):
    with pytest.raises(InputError, match="money paid in each row"):
        read({"kWh": USED, "Price": (USED * TARIFF).round(3)}, "today")


def test_rounded_amounts_and_a_lone_cost_get_a_warning(read):
    with pytest.warns(InputWarning, match="rounded"):
        read({"kWh": USED / 5, "cost": (USED * TARIFF / 5).round(2)}, "today", unit="per-row")
    with pytest.warns(InputWarning, match="may be the money paid"):
        read({"Cost ($)": SPOT}, "today")
    with pytest.warns(InputWarning, match="may be the money paid"):
        read({"Kulutus (kWh)": USED, "Kustannus": USED * SPOT}, "today")


@pytest.mark.parametrize(
    ("name", "price"), [("Cost ($/kWh)", SPOT), ("price", SPOT), ("cost", TARIFF)]
)
def test_a_true_price_beside_usage(read, name, price):
    assert np.array_equal(read({"usage (kWh)": USED, name: price}, "today"), price)


def test_a_rate_wins_over_the_amount_beside_it(read):
    bill = {"kWh": USED, "Cost (p)": USED * SPOT * 100, "Unit rate (p/kWh)": SPOT * 100}
    np.testing.assert_allclose(read(bill, "today"), SPOT)


@pytest.mark.parametrize(
    ("kind", "other", "wanted"),
    [
        ("cost", "Gas price (EUR/m3)", "Electricity (EUR/kWh)"),
        ("cost", "Gas price (EUR/kWh)", "Electricity (EUR/kWh)"),
        ("cost", "Gaspreis", "Strom"),
        ("cost", "Pellet price (EUR/t)", "Spot (EUR/kWh)"),
        ("base_load", "Gas usage (kWh)", "Electricity (kWh)"),
        ("pv", "Solar sensor (V)", "Output (kW)"),
    ],
)
def test_another_commodity_is_never_chosen(read, kind, other, wanted):
    assert np.array_equal(read({other: 1.21, wanted: SPOT}, kind), SPOT)


def test_another_charge_beside_dated_prices_is_named(read):
    with pytest.warns(InputWarning, match="'Standing charge rate .p/day.' is not read"):
        found = read({"Standing charge rate (p/day)": 1.21, "Unit rate": SPOT}, "today")
    assert np.array_equal(found, SPOT)


@pytest.mark.parametrize(
    "columns",
    [
        {"Gas price": 1.21, "B": SPOT},
        {"Pellet price": 1.21, "B (EUR/kWh)": SPOT},
        {"Pellet price (EUR/kWh)": 0.1, "Electricity (EUR/kWh)": SPOT},
        {"Gas price (EUR/m3)": 1.21},
    ],
)
def test_a_price_that_may_be_of_something_else_is_asked_for(read, columns):
    with pytest.raises(InputError, match=r"--cost-(column|unit)"):
        read(columns, "cost")


@pytest.mark.parametrize(
    ("name", "size", "message"),
    [("price", 8, "may be cents"), ("EUR/kWh", 100, "implausibly high"), ("EUR/MWh", 1, "low")],
)
def test_prices_of_an_odd_size_get_a_warning(read, name, size, message):
    with pytest.warns(InputWarning, match=f"{message}.*--cost-unit"):
        read({name: SPOT * size}, "cost")


def test_a_history_is_told_what_it_lacks(write):
    columns = {"load (kW)": USED, "price (per kWh)": SPOT}
    with pytest.raises(InputError, match="no outdoor temperatures") as error:
        read_history(write(columns))
    assert "load" not in str(error.value).partition(": ")[2]
    with pytest.raises(InputError, match="name one of 4 'x' with --temperature-column"):
        read_history(write(columns | {"x": DEGREES}))
    history = read_history(write(columns | {"T (C)": DEGREES, "Gas usage (kWh)": 5}))
    assert np.array_equal(history.frame["load_kw"], USED)
    assert f"(lowest {USED.min()}, mean {USED.mean():.4g}, highest {USED.max()} kW)" in history[1]
    with pytest.raises(InputError, match="--price-unit per-row"):
        read_history(write({"T (C)": DEGREES, "usage (kWh)": USED, "Cost ($)": USED * SPOT}))


@pytest.mark.parametrize(
    "names", [("Export energy (kWh)", "Import (kWh)"), ("Heat demand (kWh)", "Electricity (kWh)")]
)
def test_a_load_that_may_be_something_else_is_asked_for(write, names):
    with pytest.raises(InputError, match="--load-column"):
        read_history(write({"T (C)": DEGREES, "price": SPOT} | dict.fromkeys(names, USED)))


def test_a_history_in_tenths_or_of_gas_gets_a_warning(write):
    with pytest.warns(InputWarning, match="tenths.*--temperature-unit"):
        read_history(write({"T (C)": DEGREES * 10, "price": SPOT, "Waterloo load (kW)": USED}))
    with pytest.warns(InputWarning, match="may not be electricity"):
        read_history(write({"T (C)": DEGREES, "price": SPOT, "Gas usage (kWh)": USED}))
