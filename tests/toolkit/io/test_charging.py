"""Charging sessions are read right in the shapes that exports have, or refused by line."""

import numpy as np
import pandas as pd
import pytest

import loadshaper as ls
from support import shared

EXPORTS = {
    "plain": "user,plug_in,plug_out,kwh\n"
    "A,2024-01-15 18:00,2024-01-16 06:30,12.5\nB,2024-01-16 09:15,2024-01-16 11:15,4\n",
    "semicolons": '"user_id";"session_id";"plugin_time";"plugout_time";"connection_time";"energy_session"\n'  # noqa: E501
    "A;1;2024-01-15 18:00:00;2024-01-16 06:30:00;12,5;12,5\n"
    "B;2;2024-01-16 09:15:00;2024-01-16 11:15:00;2;4\n",
    "dates apart": "Report\nChargingEvent,CPID,StartDate,StartTime,EndDate,EndTime,Energy\n"
    "7,A,15/01/2024,18:00,16/01/2024,06:30,12.5\n8,B,16/01/2024,09:15,16/01/2024,11:15,4\n",
    "one date": "Charger,Date,Start,End,Energy (Wh),Cost\n"
    "A,2024-01-15,18:00,06:30,12500,3\nB,2024-01-16,09:15,11:15,4000,1\n",
    "units and a total": "user,start,end,energy\n,,,Wh\n"
    "A,2024-01-15 18:00,2024-01-16 06:30,12500\nB,2024-01-16 09:15,2024-01-16 11:15,4000\n"
    "Total,,,16500\nEnd of report\n",
    "minutes": "station,start,duration_min,energy_kwh\n"
    "A,2024-01-15T18:00,750,12.5\nB,2024-01-16T09:15,120,4\n",
    "two durations": "Station Name,Start Date,Total Duration (hh:mm:ss),Charging Time (hh:mm:ss),Energy (kWh)\n"  # noqa: E501
    "A,1/15/2024 6:00 PM,12:30:00,2:00:00,12.5\nB,1/16/2024 9:15 AM,2:00:00,1:00:00,4\n",
    "connection time": "user,plugin_time,connection_time,kWhDelivered\n"
    "A,2024-01-15 18:00,12:30,12.5\nB,2024-01-16 09:15,02:00,4\n",
    "utc": "userID,connectionTime,disconnectTime,kWhDelivered\n"
    "A,2024-01-15T17:00Z,2024-01-16T05:30Z,12.5\nB,2024-01-16T08:15Z,2024-01-16T10:15Z,4\n",
}
PLAIN = EXPORTS["plain"]


def read(tmp_path, text, **options):
    (tmp_path / "sessions.csv").write_text(text)
    return ls.read_charging_records(tmp_path / "sessions.csv", **options)


@pytest.mark.parametrize("name", EXPORTS)
def test_every_shape_gives_the_same_sessions(tmp_path, name):
    records = read(tmp_path, EXPORTS[name], timezone="Europe/Oslo")
    assert records.users == ("A", "B")
    assert records.plug_in.astype(str).tolist() == ["2024-01-15T18:00:00", "2024-01-16T09:15:00"]
    assert records.plug_out.astype(str).tolist() == ["2024-01-16T06:30:00", "2024-01-16T11:15:00"]
    assert records.energy_kwh.tolist() == [12.5, 4]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (",4\n", ",-4\n", "line 3: the session's energy is negative"),
        (",4\n", ",four\n", "line 3.*not a number"),
        (",4\n", ",4000\n", "line 3.*Wh"),
        ("16 11:15", "16 08:15", "line 3: the car is unplugged before"),
        ("2024-01-16 09:15", "", "line 3: the session has no time"),
        ("2024-01-16 09:15", "soon", "line 3"),
        ("kwh", "colour", "no column has the energy"),
        ("kwh", "energy (kW)", "unit"),
        ("plug_out", "note", "unplugging or a duration"),
    ],
)
def test_a_bad_session_is_named(tmp_path, old, new, message):
    with pytest.raises(ls.InputError, match=message):
        read(tmp_path, PLAIN.replace(old, new))


def test_a_session_without_a_plug_out_keeps_its_energy_and_cannot_move(tmp_path):
    with pytest.warns(ls.InputWarning, match="line 3: a session without"):
        records = read(tmp_path, PLAIN.replace("2024-01-16 11:15", ""), charger_kw=4)
    homes = records.neighborhood(ls.Horizon.of_days(1, 15, "2024-01-16"))
    load_kw = ls.respond(homes, np.linspace(1, 0.1, 96)).load_kw
    np.testing.assert_allclose(load_kw, np.isin(np.arange(96), range(37, 41)) * 4, atol=1e-9)


def test_a_session_wraps_in_one_day_and_runs_on_in_two(tmp_path):
    records = read(tmp_path, PLAIN, charger_kw=2)
    day = records.neighborhood(ls.Horizon.of_days(1, 60, "2024-01-15"))
    assert day.desired_load_kw.tolist() == [0.5] + [0] * 17 + [2] * 6
    moved_kw = ls.respond(day, np.where(np.arange(24) >= 12, 1, 0.1)).load_kw
    assert moved_kw[:7].sum() == pytest.approx(12.5) and moved_kw[6] <= 1 + 1e-9
    run = ls.roll(
        charging_records=records,
        horizon=ls.Horizon.of_days(3, 60, "2024-01-15"),
        prices=np.linspace(1, 0.1, 48),
        publish_at="12:00",
    )
    assert run.load_kw[24:31].sum() > run.desired_kw[24:31].sum() + 1 and not run.load_kw[:18].any()
    assert run.by_home()["energy_kwh"].tolist() == pytest.approx([12.5, 4])
    assert run.comfort_violations() == 0


def test_a_user_with_the_name_of_a_home_replaces_its_car(tmp_path):
    horizon = ls.Horizon.of_days(1, 60, "2024-01-15")
    table = pd.DataFrame({"home": ["A", "C"], "ev_kw": 7, "ev_trip_kwh": 9, "base_load_kw": 1})
    homes = read(tmp_path, PLAIN).neighborhood(horizon, ls.from_table(table, horizon))
    response = ls.respond(homes, 0.2, today=0.2)
    assert response.by_home()["energy_kwh"].to_dict() == pytest.approx({"A": 36.5, "C": 33})
    assert response.comfort_violations() == 0


def test_a_user_who_is_no_home_has_no_place_yet(tmp_path):
    horizon = ls.Horizon.of_days(1, 60, "2024-01-15")
    table = pd.DataFrame({"home": ["C"], "ev_kw": 7, "zone": "east", "feeder_load": "c"})
    homes = read(tmp_path, PLAIN).neighborhood(horizon, ls.from_table(table, horizon))
    assert (homes.home_zones, homes.home_feeder_loads) == (("east", ""), ("c", ""))


def test_a_day_outside_the_records_is_refused(tmp_path):
    with pytest.raises(ls.InputError, match="run from 2024-01-15 to 2024-01-16"):
        read(tmp_path, PLAIN).neighborhood(ls.Horizon.of_days(1, 60, "2024-02-01"))


def test_the_norwegian_sessions():
    with pytest.warns(ls.InputWarning, match="38 sessions"):
        records = ls.read_charging_records(shared("charging/norway_sessions.csv"))
    assert (len(records.user), len(records.users)) == (35_377, 267)
    assert records.energy_kwh.sum() == pytest.approx(447_735.02, abs=0.01)
    like = records.like(pd.Timestamp("2020-01-15").date())
    assert np.is_busday(like).all() and "2019-10" < str(like[0]) < str(like[-1]) < "2020-02-04"
