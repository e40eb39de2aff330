"""Damaged files are read or refused with an InputError, and never crash a reader.

FUZZ_CASES sets how many are tried for each reader.
"""

import io
import os
import re
import warnings
from contextlib import redirect_stderr, suppress

import numpy as np
import pandas as pd
import pytest

from feeders import ONE_STREET
from loadshaper import Horizon, read_charging_records, read_feeder
from loadshaper.cli.parser import parse
from loadshaper.io.history import read_history
from loadshaper.io.homes.file import read_homes
from loadshaper.io.homes.values import completed
from loadshaper.io.series import Unit, header_unit, read_series
from loadshaper.network.opendss.solving import power_flow
from loadshaper_core.errors import InputError, InputWarning
from meter_files import green_button, nem12

CASES = int(os.environ.get("FUZZ_CASES", 25))
TIMES = pd.date_range("2024-01-15", periods=30, freq="h")
KW = np.random.default_rng(0).integers(10, 90, 48)
PIECES = ["", "0", "-1", "24", "25", "99999999999999999999", "1e999", "nan", "1,5", "²", "٣", "\0"]
PIECES += [*"\n,;\"'([{=/.<&#%é", "00:00", "24:00", "2024-02-30", "0001-01-01", "9999-12-31", "Z"]
PIECES += ["kW", "0.1", "1e-9", "x10", "/0 min", "EUR/MWh", "UTC", "EST", "300", "400", "true"]
PIECES += ["Jun", "Sat", "all", "23:59", "45488.75", "@kv", "]", "PST", "2024-10-27 02:30", "N"]
FEEDER = f"""var @kv=0.4
{ONE_STREET}New LoadShape.s npts=4 minterval=15 mult=[1 2 0.5 1]
New Generator.g bus1=low kv=(@kv 1 *) kw=5 daily=s
New Line.sw low far switch=y
New Load.far bus1=far kv=@kv kw=7
New SwtControl.s line.sw action=close
New Storage.b bus1=low kv=0.4 kwrated=5
Transformer.tx.normhkva=40
Set year=2 mode=daily hour=0
"""


def table(header, row):
    rows = (row.format(t=t, v=v, p=v / 100, n=t.hour + 1) for t, v in zip(TIMES, KW, strict=False))
    return "\n".join([header, *rows])


def series(kind, **options):
    def read(path):
        values = read_series(path, kind, day="2024-01-15", step_minutes=60, **options).values
        assert np.isfinite(values).all()

    return read


def sessions(path, **options):
    records = read_charging_records(path, **options)
    assert (records.plug_out >= records.plug_in).all() and (records.energy_kwh > 0).all()


def feeder(path):
    with power_flow(read_feeder(path), np.array([0]), 0.95) as solve:
        solve(np.ones((1, 2)), Horizon(2, 60))


def settings(path):
    with redirect_stderr(io.StringIO()), suppress(SystemExit):  # how argparse refuses
        parse(["price", "--settings", str(path), "--out", "out"])


def parquet():
    pytest.importorskip("pyarrow")
    return pd.DataFrame({"area": "N", "kW": KW[:30]}, TIMES).to_parquet().decode("latin-1")


READERS = {
    "hours": (lambda: table("id,YYYYMMDD,HH,T (0.1 C)", "1,{t:%Y%m%d},{n},{v}"), series("weather")),
    "two clocks": (
        lambda: table("stamp,local,Load (k W)", "{t:%Y-%m-%dT%H:%M}Z,{t:%H:%M},{v}"),
        series("target", timezone="Europe/London"),
    ),
    "registers": (
        lambda: table("time;r;value;unit", "{t};a;{v};kWh\n{t};b;{v};Wh"),
        series("pv", where=["r=a", "r=b"]),
    ),
    "bill": (lambda: table("time,kWh,Cost ($)", "{t},{v},{p}"), series("today", unit="per-row")),
    "price": (lambda: table("time,kWh,price", "{t},{n},{p}"), series("today")),
    "changes": (
        lambda: "from,price\n2024-01-01 00:30,0.1\n2024-01-15 07:00,0.3\n2024-01-16 04:00,0.2",
        series("today", timezone="Europe/Paris"),
    ),
    "one row": (lambda: "start,end,price\n00:00,24:00,0.2", series("prices")),
    "periods": (
        lambda: (
            "months,days,from,to,price,fee\nJun-Sep,all,0,24,0.3,0\n"
            "Oct-May,Mon-Fri,07:00,20:59,0.2,0\n"
            "Oct-May,Mon-Fri,9 PM,7 AM,0.1,0\n10-5,weekend,0,0,0.1,0"
        ),
        series("today"),
    ),
    "validity": (
        lambda: (
            "valid_from,valid_to,days,hours,price\n2024-01-01,2024-05-31,all,07:00-21:00,0.3\n"
            "2024-01-01,2024-05-31,all,21:00-07:00,0.1\n2024-06-01,,Mon-Sun,all day,0.2"
        ),
        series("today", timezone="Europe/Paris"),
    ),
    "no ends": (lambda: "days,start,price\nall,00:00,0.1\nall,07:00,0.3", series("cost")),
    "sessions": (
        lambda: table(
            "session id,user,station,start,tz,end,Total Duration,Energy (kWh),max kW",
            "{n},u{v},s1,{t:%Y-%m-%d %H:%M},CET,{t:%Y-%m-%dT%H}:59Z,1h59m,{p},11",
        ),
        sessions,
    ),
    "wallbox": (
        lambda: table(
            "Date;Start;Duration;Meter start (Wh);Meter stop (Wh)",
            "{t:%d.%m.%Y};{t:%H:%M};0:30;5;{v}",
        ),
        lambda path: sessions(path, timezone="Europe/Berlin"),
    ),
    "channels": (
        lambda: nem12({("E1", "WH"): KW[None], ("B1", "KWH"): KW[None, :24] / 100}),
        series("base_load"),
    ),
    "flows": (
        lambda: green_button(
            [({"uom": 72}, KW[:24]), ({"uom": 72, "flowDirection": 19}, KW[24:])], "2024-01-15"
        ),
        series("base_load"),
    ),
    "feeder": (lambda: FEEDER, feeder),
    "nem12": (
        lambda: nem12({("E1", "WH"): KW[None]}).replace("\n900", "\n400,1,2,A"),
        series("pv"),
    ),
    "green button": (lambda: green_button([({"uom": 72}, KW[:24])], "2024-01-15"), series("pv")),
    "parquet": (parquet, series("pv")),
    "history": (lambda: table("time,kWh,temp (C),price", "{t},{v},{n},0.{n}"), read_history),
    "homes": (
        lambda: "home,ev_kw,ev_depart,dryer_kw,dryer_whole\nA,7,07:30,2,yes\nB,11,8:00,2,no",
        lambda path: completed(read_homes(path)),
    ),
    "settings": (
        lambda: 'neighborhood = "h.csv"\nseed = 3\ncost = 0.2\nrelax = true\npv_where = ["a=1"]',
        settings,
    ),
}


def damaged(text, rng):
    """The text with a few words replaced, once or throughout, or with parts cut or repeated."""
    for _ in range(rng.integers(1, 4)):
        words = re.findall(r"\w+|\W", text) or [""]
        at, piece = int(len(words) * rng.random() ** 2), PIECES[rng.integers(len(PIECES))]
        before, after, length = words[:at], words[at + 1 :], rng.integers(40)
        choices = [
            [*before, piece, *after],
            [*before, piece, words[at], *after],
            [piece if word == words[at] else word for word in words],
            before + after[length:],
            before + words[at : at + length] * 2 + after[length:],
            before,
        ]
        text = "".join(choices[rng.choice(6, p=[0.35, 0.2, 0.2, 0.1, 0.1, 0.05])])
    return text


@pytest.mark.parametrize("name", READERS)
def test_damage_never_crashes_a_reader(name, tmp_path):
    sample, read = READERS[name]
    path, text, refused = tmp_path / "file", sample(), 0
    encoding = "latin-1" if name == "parquet" else "utf-8"
    with warnings.catch_warnings():
        warnings.simplefilter("error", RuntimeWarning)
        warnings.simplefilter("ignore", InputWarning)
        path.write_bytes(text.encode(encoding))
        read(path)
        for seed in range(CASES):
            path.write_bytes(damaged(text, np.random.default_rng(seed)).encode(encoding, "replace"))
            try:
                read(path)
            except InputError:
                refused += 1
            except Exception as error:
                error.add_note(f"seed {seed}: {path.read_bytes()[:300]!r}")
                raise
    assert refused


def test_any_header_has_a_finite_unit_or_none():
    words = [
        *PIECES,
        *[
            "kW",
            "W",
            "h",
            "k",
            "M",
            "Wh",
            "°C",
            "F",
            "tenths",
            "of",
            "per",
            "ct",
            "EUR",
            "$",
            ")",
            "]",
            "10",
            "000",
            "^",
            "*",
            "min",
            "in",
        ],
    ]
    rng, understood = np.random.default_rng(0), 0
    for _ in range(CASES * 20):
        header = rng.choice(["", " "]).join(rng.choice(words, rng.integers(1, 7)))
        for quantity in ("power", "temperature", "price"):
            if isinstance(unit := header_unit(header, quantity), Unit):
                assert 0 < unit.times / unit.per < np.inf, header
                understood += 1
    assert understood
