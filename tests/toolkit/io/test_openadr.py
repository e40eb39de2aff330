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


@pytest.mark.parametrize("version", [None, "3.0", "3.1"])
def test_a_zone_is_named_as_its_version_takes_it(version, tmp_path, capsys):
    names = ["east", "x" * 130 + "a", "x" * 130 + "b"]
    pd.DataFrame({"zone": names, "limit_kw": 9}).to_csv(tmp_path / "zones.csv", index=False)
    options = f"{OPTIONS} --homes 3 --day 2024-01-15 --cost 0.2 --zones {tmp_path}/zones.csv"
    options += f" --openadr-version {version}" if version else ""
    assert main(f"price {options} --out {tmp_path}/out".split()) == 0
    said = "".join(capsys.readouterr())
    assert f"for version {version or 3.1}" in said
    targets = set()
    for path in (tmp_path / "out").glob("event_*.json"):
        event = json.loads(path.read_text())
        (target,) = event["targets"]
        if version == "3.0":
            assert list(target) == ["type", "values"] and target["type"] == "GROUP"
            (target,) = target["values"]
        assert isinstance(target, str) and max(len(target), len(event["eventName"])) <= 128
        assert target == "east" or f"has the target {target!r}" in said
        targets.add(target)
    assert len(targets) == 3
