"""A known series, written in random mixes of forms, gives the same values or a refusal."""

import gzip
import warnings

import numpy as np
import pandas as pd

from loadshaper.io.series import read_series
from loadshaper_core.errors import InputError, InputWarning

ZONES = {
    "Europe/Berlin": "CET/CEST",
    "America/New_York": "EST/EDT",
    "Etc/GMT+5": "EST",
    "UTC": "UTC",
}
STAMPS = ["%Y-%m-%d %H:%M", "%d.%m.%Y %H:%M", "%m/%d/%Y %I:%M %p", "%Y%m%d%H%M", "%d/%m/%Y %H:%M"]
UNITS = {
    "prices": {"EUR/kWh": 1, "öre/kWh": 100, "p/kWh": 100, "$/MWh": 1000, "": 1000},
    "target": {"kW": 1, "W": 1000, "kWh": 1, "Wh": 1000},
}


def written(rng):
    """The lines of a file, the options that it may need, and each hour's value on the day read."""

    def pick(choices):
        return list(choices)[rng.integers(len(choices))]

    kind, own, local = pick(UNITS), pick(ZONES), pick(ZONES)
    day = pick(["2024-01-15", "2024-07-04", "2024-03-10", "2024-03-31", "2024-10-27", "2024-11-03"])
    midnight = pd.Timestamp(day, tz=local)
    hours = pd.date_range(midnight - pd.Timedelta(hours=30), periods=84, freq="h")
    truth = pd.Series(rng.integers(5, 60, 84) / 100, hours)
    minutes = np.where(np.arange(84) < rng.integers(10, 70), pick([60, 30]), pick([60, 30, 15]))
    length = np.repeat(minutes, 60 // minutes)
    start = (hours[0] + pd.to_timedelta(length.cumsum() - length, "min")).tz_convert(own)
    end = start + pd.to_timedelta(length, "min")

    unit = pick(UNITS[kind])
    values = np.repeat(truth.to_numpy(), 60 // minutes) * UNITS[kind][unit]
    values = values * length / 60 if unit in ("kWh", "Wh") else values
    needs, edge = {} if unit else {"unit": "per-MWh"}, pick(["start", "end", "range"])
    if unit in ("kWh", "Wh") and rng.random() < 0.5:
        values, needs["readings"], edge = pick([0, 8000]) + values.cumsum(), "total", "end"

    form, clock = pick(STAMPS), pick(["offsets", "header", "column", "utc beside", "option"])
    times, name = end if edge == "end" else start, "end" if edge == "end" else "time"
    if clock == "offsets":
        form = "%Y-%m-%dT%H:%M%z"
    elif clock == "header":
        name += f" ({ZONES[own]})"
    columns = {name: times.strftime(form)}
    if edge == "range":
        columns["until"] = (end - pd.Timedelta(minutes=pick([0, 1]))).strftime("%H:%M")
    if clock == "column":
        columns["time zone"] = times.strftime("%Z")
    elif clock == "utc beside":
        columns[f"{name} UTC"] = times.tz_convert("UTC").strftime(form)
    needs |= {"file_timezone": own} if clock in ("option", "header") else {}
    needs |= {"date_order": "mdy" if form.startswith("%m") else "dmy"}

    titled = unit and rng.random() < 0.3
    frame = pd.DataFrame(columns).assign(**{"A" if titled else f"A {unit}": values.round(6)})
    if rng.random() < 0.3:
        frame.isetitem(-1, frame.iloc[:, -1].astype(object))
        frame.iloc[2, -1] = pick(["unavailable", "41s", "#REF!"])
    if rng.random() < 0.3:
        frame = pd.concat(
            [frame.assign(area="N"), frame.assign(area="S", **{frame.columns[-1]: 7})]
        )
        needs["where"] = "area=N"
    text = frame[:: pick([1, -1])].to_csv(index=False, sep=pick(",;\t"))
    given = {"kind": kind, "day": day, "timezone": local, "step_minutes": 60}
    if clock == "option":
        given["file_timezone"] = own  # nothing in the file could tell
    return f"Values in {unit}\n" * bool(titled) + text, given, needs, truth[day].to_numpy()


def test_the_same_values_or_a_refusal(tmp_path):
    path, read_unaided = tmp_path / "series", 0
    seeds = range(80)
    for seed in seeds:
        text, given, needs, truth = written(np.random.default_rng(seed))
        path.write_bytes(gzip.compress(text.encode()) if seed % 4 == 0 else text.encode())
        with warnings.catch_warnings():
            warnings.simplefilter("error", InputWarning)
            options = given | needs | {"decimal": "point"}
            np.testing.assert_allclose(
                read_series(path, **options).values, truth, 1e-4, err_msg=seed
            )
            try:
                values = read_series(path, **given).values
            except InputError:
                continue
        np.testing.assert_allclose(values, truth, 1e-4, err_msg=seed)
        read_unaided += 1
    assert read_unaided > len(seeds) / 4
