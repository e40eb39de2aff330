"""NEM12, Green Button XML and Parquet."""

import io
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
    def read(content, **options):
        (tmp_path / "meter").write_bytes(content.encode() if isinstance(content, str) else content)
        options = {"day": "2024-01-16", "step_minutes": 30} | options
        return read_series(tmp_path / "meter", "base_load", **options).values

    return read


def test_nem12_on_the_markets_clock(read):
    text = nem12({("E1", "kWh"): WH / 1000, ("Q1", "kVArh"): WH})
    np.testing.assert_allclose(read(text), WH[1] / 500)
    np.testing.assert_allclose(read(text.partition("\n")[2]), WH[1] / 500)
    in_summer_time = WH.ravel()[46:94] / 500
    np.testing.assert_allclose(read(text, timezone="Australia/Sydney"), in_summer_time)


def test_nem12_channels(read):
    text = nem12({("E1", "KWH"): WH / 1000, ("E2", "WH"): WH, ("B1", "KWH"): WH / 100})
    with pytest.raises(InputError, match="--base-load-where 'suffix=E1'"):
        read(text.replace(",WH,", ",KWH,"))
    np.testing.assert_allclose(read(text, where=["suffix=E1", "suffix=E2"]), WH[1] / 250)


def test_nem12_values_that_only_hold_a_place(read):
    lines = nem12({("E1", "WH"): WH}).splitlines()
    with pytest.warns(InputWarning, match="60 minutes without a value.*02:00"):
        read("\n".join([*lines[:4], "400,1,4,A,,", "400,5,6,N,,", *lines[4:]]))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [(",30,", ",15,", "line 3.*96 values"), (",30,", ",60,", "24 values"), ("12,", "13,", "NEM13")],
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
    with pytest.raises(InputError, match="--base-load-where 'flow=delivered'"):
        read(text)
    np.testing.assert_allclose(read(text, where="flow=received"), WH[1] / 500)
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
