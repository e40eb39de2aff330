"""Prices as a table of periods, like tariff.csv."""

import re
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


NIGHT, PEAK = "21:00,07:00,0.15", "07:00,21:00,0.35"
SAME_WEEK = [
    f"Day type,Time from,Time to,EUR/kWh\nWeekday,{PEAK}\nWeekday,{NIGHT}\nWeekend,0,24,0.15",
    f"Applies on,Opens,Closes,Rate\nM-F,{PEAK}\nworking days,{NIGHT}\nSat & Sun,0:00,0:00,0.15",
    f"Mon-Fri,{PEAK}\nMon-Fri,{NIGHT}\nSat-Sun,00:00,24:00,0.15",
    "dow,time,price\nMon-Fri,00:00,0.15\nMon-Fri,07:00,0.35\nMon-Fri,21:00,0.15\nweekend,0,0.15",
    "days,hour_start,hour_end,price\nweekdays,7,21,0.35\nweekdays,21,7,0.15\nweekends,0,24,0.15",
    "days,end,start,price\nMon-Fri,20:59,07:00,0.35\nMon-Fri,06:59:59,21:00,0.15\n"
    "Sat-Sun,11:59 PM,12:00 AM,0.15",
    "days,from,to,price\nMon-Fri,07:01,21:00,0.35\nMon-Fri,21:01,0700,0.15\nSat-Sun,00:01,24,0.15",
    'Days,Hours,price\nMon-Fri,7 am - 9 pm,0.35\nMon-Fri,"00:00-07:00, 21:00-24:00",0.15\n'
    "Sat-Sun,All day,0.15",
    "weekday,hour,price\n"
    + "".join(f"Mon-Fri,{h + 1},{WEEKDAY[h]}\nSat-Sun,{h + 1},0.15\n" for h in range(24)),
    HEADER.replace("\n", ",demand_charge_per_kw,months\n") + ROWS.replace("\n", ",0,\n"),
]


@pytest.mark.filterwarnings("error::loadshaper.InputWarning")
@pytest.mark.parametrize("text", SAME_WEEK, ids=range(len(SAME_WEEK)))
def test_one_week_in_many_spellings(tmp_path, text):
    assert read(tmp_path, text) == WEEKDAY + [0.15] * 48 + WEEKDAY


@pytest.mark.filterwarnings("error::loadshaper.InputWarning")
@pytest.mark.parametrize("days", [1, 2])
@pytest.mark.parametrize(
    ("kind", "text"),
    [
        ("today", "Period,Start Time,End Time,$/kWh\nDay,7:00AM,9:00PM,0.35\nNight,9PM,7AM,0.15"),
        ("today", f"Von,Bis,Preis\n{NIGHT}\n{PEAK}"),
        ("today", "time,price\n07:00-20:59,0.35\n21:00-06:59,0.15"),
        ("limit_kw", f"start,end,kW\n{PEAK}\n{NIGHT}"),
    ],
)
def test_a_day_with_a_period_across_midnight(tmp_path, kind, text, days):
    assert read(tmp_path, text, kind, days=days) == pytest.approx(WEEKDAY * days)


@pytest.mark.filterwarnings("error::loadshaper.InputWarning")
@pytest.mark.parametrize(
    ("header", "summer", "winter"),
    [
        ("months", "Jun-Sep", "Oct-May"),
        ("Month", "6-9", '"1-5, 10-12"'),
        ("Season", "Summer (June to September)", "Winter (October through May)"),
        ("Season,When", "Summer,Jun Jul Aug Sept", "Winter,Oct-May"),
        ("start_month,end_month", "6,9", "10,5"),
        ("From,To", "Jun 1,Sep 30", "Oct 1,May 31"),
        ("valid_from,valid_to", "2025-06-01,2025-09-30", "2025-10-01,"),
        ("Start date,End date", "01/06/2025,30/09/2025", "01/10/2025,31/05/2026"),
        ("Valid from,Valid until", "2025-06-01 00:00,2025-10-01 00:00", "2025-10-01,9999-12-31"),
        ("Effective date", "2025-06-01", "2025-10-01"),
    ],
)
def test_a_run_across_the_change_of_season(tmp_path, header, summer, winter):
    text = f"{header},start,end,price\n{summer},{PEAK}\n{summer},{NIGHT}\n{winter},00:00,24:00,0.2"
    assert read(tmp_path, text, day="2025-09-30", days=2) == WEEKDAY + [0.2] * 24
    with pytest.raises(ls.InputError, match="depend on the date; give --day"):
        read(tmp_path, text, day=None)
    with pytest.raises(ls.InputError, match=r"no price for (January|2025-01-10)"):
        read(tmp_path, text.rpartition("\n")[0])


def test_a_season_by_its_name_alone_is_asked_about(tmp_path):
    text = f"season,start,end,price\nSummer,{PEAK}\nSummer,{NIGHT}"
    with pytest.raises(ls.InputError, match=r"'Summer' in column 'season' names no months"):
        read(tmp_path, text)
    assert read(tmp_path, text, where="season=Summer", days=1) == WEEKDAY


@pytest.mark.parametrize("when", ["days,start,end\nall,00:00,24:00", "start\n00:00"])
@pytest.mark.parametrize(
    "charge",
    [
        *("demand_charge_per_kw", "fixed_per_month", "Standing charge (p/day)", "Peak ($/kW)"),
        *("tier_max_kwh", "export_price_per_kwh", "Network fee", "VAT", "Grundpreis"),
        *("demand", "demand_kw_rate", "xyz"),
    ],
)
def test_another_charge_is_refused_until_it_is_set_aside(tmp_path, when, charge):
    text = when.replace("\n", f",price,{charge}\n") + ",0.2,1.5"
    with pytest.raises(ls.InputError, match=f"{re.escape(charge)}' is not understood.*ignore="):
        read(tmp_path, text, "today")
    assert read(tmp_path, text, "today", column={"ignore": charge}) == [0.2] * 96


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        (f"start,end,price,Tagtyp\n{PEAK},Werktag\n{NIGHT},Werktag", "'Tagtyp' is not read"),
        ("start,price,kind\n07:00,0.35,school\n21:00,0.15,school", "'kind' is not read"),
        (HEADER + ROWS.replace("Sat-Sun", "Weekends and holidays"), "holidays are not told apart"),
        (HEADER + ROWS + "Fixed charge: 12 a month", "the note 'Fixed charge"),
        ("days,start,price\nMon-Fri,7,0.35\nMon-Fri,21,0.15\nSat-Sun,0,0.1", "at 00:00 on Mon"),
    ],
)
def test_what_may_change_a_price_is_named(tmp_path, text, warning):
    with pytest.warns(ls.InputWarning, match=warning):
        assert read(tmp_path, text, days=1) == WEEKDAY


@pytest.mark.parametrize(
    "text",
    [
        "Tag;Von;Preis\nWerktag;00:00;0,3\nWerktag;22:00;0,2\nWochenende;01:00;0,1",
        "start,price,is_weekend\n00:00,0.3,0\n16:00,0.4,0\n00:30,0.12,1",
    ],
)
def test_a_week_that_is_not_understood_is_never_read_as_one_day(tmp_path, text):
    with pytest.raises(ls.InputError, match="seems to say when a price holds"):
        read(tmp_path, text)


def test_the_columns_that_were_taken_are_said_and_can_be_named(tmp_path):
    (tmp_path / "t.csv").write_text("a,b,c,d\n21,7,Mon-Sun,0.35\n7,21,Mon-Sun,0.15")
    found = ls.read_series(
        tmp_path / "t.csv", "today", step_minutes=60, column=["start=b", "end=a"]
    )
    assert found.values.tolist() == WEEKDAY
    assert "column 'd'" in found.description
    assert "days 'c', start 'b', end 'a'" in found.description
