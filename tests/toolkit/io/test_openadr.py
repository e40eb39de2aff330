import json
from datetime import UTC, datetime, timedelta

import pandas as pd
import pytest
from openadr3 import Event

from loadshaper.cli import main

OPTIONS = "--homes 2 --step-minutes 60 --openadr --currency eur --timezone Europe/Berlin"


@pytest.mark.parametrize(
    ("command", "day", "start", "slots"),
    [
        ("price", "2024-03-31", datetime(2024, 3, 30, 23, tzinfo=UTC), 23),
        ("price", "2024-10-27", datetime(2024, 10, 26, 22, tzinfo=UTC), 25),
        (
            "roll --days 2 --reprice-minutes 1440",
            "2024-10-26",
            datetime(2024, 10, 25, 22, tzinfo=UTC),
            49,
        ),
    ],
)
def test_another_library_reads_the_same_prices(command, day, start, slots, tmp_path):
    assert main([*f"{command} {OPTIONS} --day {day} --out".split(), str(tmp_path)]) == 0
    event = Event.from_raw(json.loads((tmp_path / "event.json").read_text()))
    prices = pd.read_csv(tmp_path / "prices.csv", converters={"price": float})
    assert (event.interval_period.start, len(prices)) == (start, slots)
    assert event.interval_period.duration == timedelta(hours=1)
    (described,) = event.payload_descriptors
    assert (described.payload_type, described.units, described.currency) == ("PRICE", "KWH", "EUR")
    assert event.program_id == "loadshaper"
    for interval, (time, price) in zip(event.intervals, prices.to_numpy(), strict=True):
        (payload,) = interval.payloads
        assert (payload.type.upper(), [float(v) for v in payload.values]) == ("PRICE", [price])
        assert start + interval.id * timedelta(hours=1) == datetime.fromisoformat(time)


@pytest.mark.parametrize(
    ("options", "remedy"),
    [
        ("--openadr --currency USD --day 2024-01-15", "--timezone"),
        ("--openadr --day 2024-01-15 --timezone UTC", "--currency"),
        (
            "--openadr --day 2024-01-15 --timezone UTC --currency USD --program-id a/b",
            "--program-id",
        ),
        ("--program-id spring", "give --openadr"),
        ("--currency dollars", "three letters"),
    ],
)
def test_what_an_event_lacks_is_named_before_the_work(options, remedy, tmp_path, capsys):
    assert main([*f"price --homes 2 {options} --out".split(), str(tmp_path / "out")]) == 2
    assert remedy in capsys.readouterr().err
    assert not (tmp_path / "out").exists()
