"""NEM12, Green Button XML and Parquet."""

import io
import re
import sys

import numpy as np
import pandas as pd
import pytest

from loadshaper.io.homes.file import read_homes, template
from loadshaper.io.series import read_series
from loadshaper.io.table import limits, read_table
from loadshaper_core.errors import InputError, InputWarning
from meter_files import green_button, nem12

pytestmark = pytest.mark.filterwarnings("error::loadshaper_core.errors.InputWarning")

WH = np.random.default_rng(0).integers(100, 2000, (3, 48))
DELIVERED = {"commodity": 1, "flowDirection": 1, "powerOfTenMultiplier": 0, "uom": 72}


@pytest.fixture
def read(tmp_path):
    def read(content, kind="base_load", **options):
        (tmp_path / "meter").write_bytes(content.encode() if isinstance(content, str) else content)
        options = {"day": "2024-01-16", "step_minutes": 30} | options
        return read_series(tmp_path / "meter", kind, **options).values

    return read


def test_nem12_on_the_markets_clock(read):
    text = nem12({("E1", "kWh"): WH / 1000, ("Q1", "kVArh"): WH})
    np.testing.assert_allclose(read(text), WH[1] / 500)
    np.testing.assert_allclose(read(text.partition("\n")[2]), WH[1] / 500)
    in_summer_time = WH.ravel()[46:94] / 500
    np.testing.assert_allclose(read(text, timezone="Australia/Sydney"), in_summer_time)


def test_nem12_channels(read):
    text = nem12({("E1", "KWH"): WH / 1000, ("E2", "WH"): WH, ("B1", "KWH"): WH / 100})
    np.testing.assert_allclose(read(text), WH[1] / 250 - WH[1] / 50)
    with pytest.raises(InputError, match="--pv-where 'suffix=E1'"):
        read(text.replace(",WH,", ",KWH,"), "pv")
    np.testing.assert_allclose(read(text, where=["suffix=E1", "suffix=E2"]), WH[1] / 250)


def test_nem12_values_that_only_hold_a_place(read):
    lines = nem12({("E1", "WH"): WH}).splitlines()
    with pytest.warns(InputWarning, match="60 minutes without a value.*02:00"):
        read("\n".join([*lines[:4], "400,1,4,A,,", "400,5,6,N,,", *lines[4:]]))


@pytest.mark.parametrize("seed", range(5))
def test_channels_of_any_lengths_and_units_give_the_net_load(read, seed):
    rng, channels, net_kw = np.random.default_rng(seed), {}, 0
    for suffix in rng.permutation(["E1", "E2", "B1"]):
        minutes, unit = rng.choice([5, 10, 15, 30]), rng.choice(["kWh", "Wh", "MWh"])
        kw = rng.integers(0, 4000, (2, 1440 // minutes)) / 1000
        channels[suffix, unit] = kw * minutes / 60 * {"kWh": 1, "Wh": 1000, "MWh": 1e-3}[unit]
        net_kw += kw[1].repeat(minutes // 5) * (-1 if suffix == "B1" else 1)
    for where in (None, {"suffix": ["B1", "E1", "E2"]}):
        found = read(nem12(channels), step_minutes=5, where=where)
        np.testing.assert_allclose(found, net_kw, atol=1e-9)


@pytest.mark.parametrize("ending", [False, True])
def test_so_do_the_registers_and_the_columns_of_a_plain_table(read, ending):
    quarters = pd.date_range("2024-01-16", periods=97, freq="15min")
    used = pd.Series(0.25, quarters[1:] if ending else quarters[:-1])
    sent = pd.Series(0.4, quarters[4::4] if ending else quarters[:-1:4])
    wide = pd.DataFrame({"Import (kWh)": used, "Export (kWh)": sent}).rename_axis("time")
    long = wide.stack().dropna().rename_axis(["time", "flow"]).rename("kWh")
    for frame, options in ((wide, {"column": list(wide)}), (long, {"where": {"flow": list(wide)}})):
        np.testing.assert_allclose(read(frame.to_csv(), step_minutes=15, **options), 0.6)


def two_records(second_serial, flags):
    """One channel twice for one day. Each record has the energy of one half of that day."""
    morning, lines = np.arange(48) < 24, []
    for serial, own, flag in zip(("M123", second_serial), (morning, ~morning), flags, strict=True):
        _, opening, day, _ = nem12({("E1", "WH"): WH[:1] * own}, "2024-01-16").split("\n")
        lines += [opening.replace("M123", serial), day.replace(",A,", ",V,"), flag]
    return "\n".join(lines)


@pytest.mark.parametrize("flags", [("400,25,48,N", "400,1,24,N"), ("400,1,48,A", "400,1,48,A")])
def test_a_meter_that_is_swapped_during_a_day(read, flags):
    np.testing.assert_allclose(read(two_records("NEW", flags)), WH[0] / 500)


def test_of_a_day_that_is_given_twice_the_later_update_counts(read):
    text = two_records("M123", ["400,1,48,A"] * 2).replace("20240201", "20240301", 1)
    with pytest.warns(InputWarning, match="48 intervals are given again"):
        np.testing.assert_allclose(read(text), WH[0] / 500 * (np.arange(48) < 24))


@pytest.mark.parametrize(
    ("old", "new"),
    [(",30,", ",030,"), ("100,", "My meter\n100,"), (",E1,N1", ",e1,N1"), (",", ";")],
)
def test_nem12_as_portals_and_spreadsheets_write_it(read, old, new):
    text = nem12({("E1", "kWh"): WH / 1000})
    text = text.replace(old, new).replace(".", ",") if new == ";" else text.replace(old, new, 1)
    np.testing.assert_allclose(read(text), WH[1] / 500)


def test_estimated_readings_get_a_warning_on_their_own_day(read):
    lines = nem12({("E1", "WH"): WH, ("B1", "WH"): WH // 2}).splitlines()
    in_part = "\n".join([*lines[:8], "400,1,4,S53,,", *lines[8:]])
    whole_day = "\n".join([*lines[:3], lines[3].replace(",A,", ",E52,"), *lines[4:]])
    rated = "<espi:ReadingQuality><espi:quality>8</espi:quality></espi:ReadingQuality><espi:cost>"
    feed = green_button([(DELIVERED, WH.ravel())], "2024-01-16", 1800)
    times = pd.date_range("2024-01-16", periods=96, freq="30min")
    plain = pd.DataFrame({"kWh": 1, "Read type": ["Estimated"] + ["Actual"] * 95}, times).to_csv()
    for text, count in (
        (in_part, 4),
        (whole_day, 48),
        (feed.replace("<espi:cost>", rated, 2), 2),
        (plain, 1),
    ):
        with pytest.warns(InputWarning, match=f" {count} of the values .* are estimated"):
            read(text)
        read(text, day="2024-01-17")


def test_a_channel_that_lacks_a_day_is_named(read):
    with pytest.warns(InputWarning, match="'B1' has no reading in 48 intervals"):
        found = read(nem12({("E1", "WH"): WH, ("B1", "WH"): WH[:1]}))
    np.testing.assert_allclose(found, WH[1] / 500)


@pytest.mark.parametrize("length", [{"intervalLength": 1800}, {}])
def test_green_button_readings_without_periods_follow_their_block(read, length):
    text = green_button([(DELIVERED | length, WH[0])], "2024-01-16", 1800)
    start = re.search("<espi:start>.*?</espi:start>", text)[0]
    block = f"<espi:interval><espi:duration>86400</espi:duration>{start}</espi:interval>"
    text = re.sub("<espi:timePeriod>.*?</espi:timePeriod>", "", text)
    text = text.replace("<espi:IntervalBlock>", f"<espi:IntervalBlock>{block}")
    np.testing.assert_allclose(read(text), WH[0] / 500)


@pytest.mark.parametrize("other", [{"accumulationBehaviour": 1}, {"uom": 38}, {"tou": 2}])
def test_green_button_that_gives_a_flow_in_a_second_way(read, other):
    channels = [(DELIVERED | other, 5_000_000 + WH[0].cumsum()), (DELIVERED, WH[0])]
    for ordered in (channels, channels[::-1]):
        np.testing.assert_allclose(read(green_button(ordered, "2024-01-16", 1800)), WH[0] / 500)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (",30,", ",15,", "line 3.*96 values"),
        (",30,", ",60,", "24 values"),
        ("12,", "13,", "NEM13"),
        ("KWH", "KWHR", "unit 'KWHR'"),
    ],
)
def test_nem12_that_is_not_valid(read, old, new, message):
    with pytest.raises(InputError, match=message):
        read(nem12({("E1", "KWH"): WH}).replace(old, new, 1))


@pytest.mark.parametrize(
    ("day", "hours"),
    [("2024-01-16", 24), ("2024-07-16", 24), ("2024-03-10", 23), ("2024-11-03", 25)],
)
def test_green_button_on_its_own_clock(read, day, hours):
    text = green_button([(DELIVERED | {"powerOfTenMultiplier": -3}, WH[0] * 1000)], day)
    zone = None if hours == 24 else "America/New_York"
    found = read(text, day=day, step_minutes=60, timezone=zone)
    np.testing.assert_allclose(found, WH[0, :hours] / 1000)


def test_green_buttons_clock_agrees_with_the_zone_database(tmp_path):
    (tmp_path / "meter").write_text(green_button([(DELIVERED, [1] * 8760)], "2023-01-01"))
    hours = pd.date_range("2023-01-01", periods=8760, freq="h", tz="America/New_York")
    starts = [row[0] for row in read_table(tmp_path / "meter").rows[1:]]
    assert starts == [hour.isoformat() for hour in hours]


def test_green_button_channels(read):
    gas, received = {"commodity": 7, "uom": 72}, DELIVERED | {"flowDirection": 19}
    channels = [(gas, WH[2]), (DELIVERED, WH[0]), (received, WH[1])]
    np.testing.assert_allclose(read(green_button(channels[:2], "2024-01-16", 1800)), WH[0] / 500)
    text = green_button(channels, "2024-01-16", 1800)
    for where in (None, {"flow": ["received", "delivered"]}):
        np.testing.assert_allclose(read(text, where=where), (WH[0] - WH[1]) / 500)
    np.testing.assert_allclose(read(text, "pv", where="flow=received"), WH[1] / 500)
    with pytest.warns(InputWarning, match="'received' counts export, and was read as if it were"):
        read(text, where="flow=received")
    with pytest.warns(InputWarning, match="'net' may repeat the other channels"):
        net = (DELIVERED | {"flowDirection": 4}, WH[0] - WH[1])
        found = read(green_button([*channels, net], "2024-01-16", 1800))
    np.testing.assert_allclose(found, (WH[0] - WH[1]) / 500)
    with pytest.raises(InputError, match="no electric readings"):
        read(green_button(channels[:1], "2024-01-16"))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("<feed", '<!DOCTYPE feed [<!ENTITY a "b">]><feed', "DOCTYPE or entities"),
        ("<feed", "<!DOCTYPE feed><feed", "DOCTYPE or entities"),
        ("</feed>", "", "not valid Green Button"),
        ("</feed>", "<a>" * 100, "levels of XML"),
        ("</feed>", "<a/>" * 2000, "1,000 XML tags"),
    ],
    ids=range(5),
)
def test_green_button_that_is_refused(read, monkeypatch, old, new, message):
    monkeypatch.setattr(limits, "MAX_XML_TAGS", 1000)
    with pytest.raises(InputError, match=message):
        read(green_button([(DELIVERED, WH[0])], "2024-01-16").replace(old, new))


def parquet(frame, **options):
    pytest.importorskip("pyarrow")
    frame.to_parquet(data := io.BytesIO(), **options)
    return data.getvalue()


@pytest.mark.parametrize("zone", [None, "UTC", "Asia/Kolkata"])
@pytest.mark.parametrize("kind", ["float32", "float64"])
def test_parquet(read, zone, kind):
    times = pd.date_range("2024-01-15", periods=144, freq="30min", tz=zone)
    frame = pd.DataFrame({"area": "N", "load_kw": (WH.ravel() / 1000).astype(kind)}, times)
    assert np.array_equal(read(parquet(frame), where="area=N"), WH[1] / 1000)


@pytest.mark.parametrize(("name", "options"), [("load_kw", {}), ("1042", {"unit": "kW"})])
def test_parquet_with_one_column_keeps_its_name(read, name, options):
    for index in (pd.date_range("2024-01-16", periods=48, freq="30min"), None):
        data = parquet(pd.DataFrame({name: WH[0] / 1000}, index))
        assert np.array_equal(read(data, column=name, **options), WH[0] / 1000)


def test_a_homes_table_in_parquet(tmp_path):
    (tmp_path / "homes.parquet").write_bytes(parquet(template()))
    pd.testing.assert_frame_equal(read_homes(tmp_path / "homes.parquet"), template())


def test_parquet_that_is_refused(read, monkeypatch):
    data = parquet(pd.DataFrame({"kW": np.zeros(600_001)}))
    with pytest.raises(InputError, match="600,000 rows"):
        read(data)
    with pytest.raises(InputError, match="damaged Parquet"):
        read(data[:-20])
    monkeypatch.setitem(sys.modules, "pyarrow", None)
    with pytest.raises(InputError, match=r"pip install 'loadshaper\[parquet\]'"):
        read(data)
