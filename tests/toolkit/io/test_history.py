from datetime import date

import numpy as np
import pandas as pd
import pytest

from loadshaper.io.history import read_history
from loadshaper_core.errors import InputError

pytestmark = pytest.mark.filterwarnings("error::loadshaper_core.errors.InputWarning")

HEADER = {"load_kw": "load (kW)", "outdoor_c": "temperature (C)", "price": "price (per kWh)"}


def known(start="2024-01-15", periods=96, freq="30min", tz=None):
    times = pd.date_range(start, periods=periods, freq=freq, tz=tz, name="time")
    values = np.random.default_rng(0).uniform(0.1, 1, (periods, 3)).round(4) * [100, 10, 1]
    return pd.DataFrame(values, times, list(HEADER))


@pytest.fixture
def read(tmp_path):
    def read(frame, **options):
        frame.rename(columns=HEADER).to_csv(tmp_path / "history.csv")
        return read_history(tmp_path / "history.csv", **options)

    return read


def test_plain_headers_need_no_option(read):
    history = read(known()[::-1])
    pd.testing.assert_frame_equal(history.frame, known(), check_index_type=False, check_exact=True)
    assert history.clock_change_days == ()
    assert "2024-01-15 to 2024-01-16, 30-minute rows" in history.description


def test_gaps_and_odd_cells_are_nan_and_days_are_whole(read):
    written, expected = known().astype(object), known()
    written.iloc[20, 0], written.iloc[21, 1], written.iloc[22, 2] = "#REF!", -999, "n/a"
    expected.iloc[20, 0] = expected.iloc[21, 1] = expected.iloc[22, 2] = np.nan
    written.iloc[23, 0] = expected.iloc[23, 0] = 32_000
    absent = np.r_[0:3, 40:60, 95]
    expected.iloc[absent] = np.nan
    np.testing.assert_array_equal(read(written.drop(written.index[absent])).frame, expected)


@pytest.mark.parametrize(("day", "odd"), [("2024-03-31", 23), ("2024-10-27", 25)])
@pytest.mark.parametrize("style", ["offsets", "utc", "local", "local with zone"])
def test_the_hour_of_a_clock_change_is_nan(read, day, odd, style):
    frame = known(day, odd + 24, "h", "Europe/Berlin")
    local = frame.tz_localize(None)
    written = {"offsets": frame, "utc": frame.tz_convert("UTC")}.get(style, local)
    history = read(
        written, timezone="Europe/Berlin" if style in ("utc", "local with zone") else None
    )
    expected = local[~local.index.duplicated(keep=False)].asfreq("h")
    np.testing.assert_array_equal(history.frame, expected)
    assert history.clock_change_days == (date.fromisoformat(day),)


def test_a_long_table_of_running_totals_with_events_and_homes(read):
    truth = known(periods=97)
    rows = pd.DataFrame(
        {
            "feeder": "A",
            "energy (kWh)": 5000 + truth["load_kw"].shift(fill_value=0).cumsum() / 2,
            "outdoor_c": truth["outdoor_c"],
            "event": truth["price"] > 0.8,
            "customers": 12,
        }
    )
    both = pd.concat([rows, rows.assign(feeder="B", customers=3)])
    with pytest.raises(InputError, match="--history-where 'feeder=A'"):
        read(both)
    with pytest.raises(InputError, match="--history-readings total"):
        read(both, where="feeder=A")
    frame = read(both, where="feeder=A", readings="total").frame
    np.testing.assert_allclose(frame["load_kw"], truth["load_kw"][:-1])
    assert frame["event"].tolist() == rows["event"][:-1].tolist()
    assert set(frame["homes"]) == {12}


def test_a_finer_part_is_averaged(read):
    hours, quarters = known(periods=24, freq="h"), known("2024-01-16", 96, "15min")
    expected = pd.concat([hours, quarters.resample("h").mean()])
    np.testing.assert_allclose(read(pd.concat([hours, quarters])).frame, expected)


@pytest.mark.parametrize(
    ("names", "message"),
    [
        ({"load_kw": "load"}, "--load-unit"),
        ({"outdoor_c": "temp"}, "--temperature-unit"),
        ({"price": "signal"}, "--price-column.*--event-column"),
        ({"price": "event"}, "0 or 1"),
    ],
)
def test_messages_name_the_options_of_fit(read, names, message):
    with pytest.raises(InputError, match=message):
        read(known().rename(columns=names))
