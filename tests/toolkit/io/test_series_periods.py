"""Prices as a table of periods, like tariff.csv."""

from datetime import time, timedelta

import numpy as np
import openpyxl
import pytest

import loadshaper as ls

HEADER = "days,start,end,period,price_per_kwh\n"
ROWS = "Mon-Fri,07:00,21:00,peak,0.35\nMon-Fri,21:00,07:00,off,0.15\nSat-Sun,00:00,24:00,off,0.15\n"
WEEKDAY = [0.15] * 7 + [0.35] * 14 + [0.15] * 3


def read(tmp_path, text, kind="prices", **options):
    (tmp_path / "tariff.csv").write_text(text, encoding="utf-8")
    options = {"day": "2025-01-10", "days": 4, "step_minutes": 60} | options  # from a Friday
    return ls.read_series(tmp_path / "tariff.csv", kind, **options).values.tolist()


@pytest.mark.parametrize("kind", ["prices", "today", "tariff", "cost", "network_charge"])
def test_weekends_fall_on_their_dates(tmp_path, kind):
    assert read(tmp_path, HEADER + ROWS, kind) == WEEKDAY + [0.15] * 48 + WEEKDAY


def test_a_run_without_a_date_begins_on_a_monday_and_says_so(tmp_path):
    with pytest.warns(ls.InputWarning, match="day 1 counts as a Monday"):
        assert read(tmp_path, HEADER + ROWS, day=None, days=7) == WEEKDAY * 5 + [0.15] * 48


def test_periods_follow_the_wall_clock_through_a_change(tmp_path):
    text = HEADER + "all,07:00,21:00,,0.35\nall,21:00,07:00,,0.15\n"
    prices = read(tmp_path, text, day="2025-03-30", days=1, timezone="Europe/Berlin")
    assert prices == WEEKDAY[1:]


def test_a_slot_that_spans_two_periods_gets_their_mean(tmp_path):
    text = HEADER + "all,00:00,06:15,,0.1\nall,06:15,24:00,,0.5\n"
    assert read(tmp_path, text, days=1)[5:8] == pytest.approx([0.1, 0.4, 0.5])


def test_a_table_as_a_person_types_it(tmp_path):
    text = (
        "Winter tariff\n\nDay type;From;To;Rate (ct/kWh)\nweekdays;7 AM;9 PM;35,0\n"
        "weekdays;9 PM;7 AM;15,0\nSaturday, Sunday;0:00;0:00;15,0\n"
    )
    assert read(tmp_path, text, days=2) == pytest.approx(WEEKDAY + [0.15] * 24)


def test_a_workbook_whose_times_are_times(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(HEADER.strip().split(","))
    book.active.append(["Mon-Sun", time(0), time(7), "off-peak", 0.15])
    book.active.append(["Mon-Sun", time(7), timedelta(days=1), "peak", 0.35])
    book.save(tmp_path / "tariff.xlsx")
    prices = ls.read_series(tmp_path / "tariff.xlsx", "prices", step_minutes=60).values
    assert prices.tolist() == [0.15] * 7 + [0.35] * 17


@pytest.mark.parametrize("seed", range(5))
def test_any_tariff_is_read_as_it_was_written(tmp_path, seed):
    rng = np.random.default_rng(seed)
    days = rng.choice(rng.uniform(0.1, 0.9, 5).round(4), (3, 48))
    tariff = ls.TimeOfUse(days[rng.integers(3, size=7)])
    prices = read(
        tmp_path, tariff.to_frame().to_csv(index=False), day="2025-01-06", days=7, step_minutes=30
    )
    assert prices == tariff.week.ravel().tolist()


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("Sat-Sun", "Sat", "no period covers Sun 00:00"),
        ("Sat-Sun", "Fri-Sun", "line 4: Fri 00:00 has a price already, from line 3"),
        ("Sat-Sun", "holidays", "line 4: 'holidays' names no days"),
        ("07:00,21:00", "07:00,25:00", "line 2: '25:00' in column 'end' is not a time"),
        ("peak,0.35", "peak,", "line 2: this period has no price"),
        ("peak,0.35", "peak,high", "line 2.*not a number"),
    ],
)
def test_a_mistake_is_named(tmp_path, old, new, message):
    with pytest.raises(ls.InputError, match=message):
        read(tmp_path, HEADER + ROWS.replace(old, new))


def test_a_dated_series_with_a_column_of_weekdays_stays_a_series(tmp_path):
    rows = [f"Fri,2025-01-10 {h:02d}:00,2025-01-10 {h:02d}:59,{WEEKDAY[h]}\n" for h in range(24)]
    assert read(tmp_path, "day,start,end,price\n" + "".join(rows), days=1) == WEEKDAY
