"""The user, the plug-out and the clock of charging sessions are the best match, or asked about."""

import warnings

import numpy as np
import pytest

import loadshaper as ls

pytestmark = pytest.mark.filterwarnings("error::loadshaper.InputWarning")

# Two sessions, as cells that the headers below pick from.
CELLS = {
    "who": ("A", "B"),
    "same": ("9", "9"),
    "in": ("2024-07-15 18:00", "2024-07-16 09:15"),
    "out": ("2024-07-16 06:30", "2024-07-16 14:15"),
    "full": ("2024-07-15 20:00", "2024-07-16 10:15"),
    "later": ("2024-07-15 18:20", "2024-07-16 09:20"),
    "in_utc": ("2024-07-15 16:00", "2024-07-16 07:15"),
    "out_utc": ("2024-07-16 04:30", "2024-07-16 12:15"),
    "in_z": ("2024-07-15T16:00Z", "2024-07-16T07:15Z"),
    "out_z": ("2024-07-16T04:30Z", "2024-07-16T12:15Z"),
    "in_mixed": ("2024-07-15 18:00", "2024-07-16 07:15"),
    "out_mixed": ("2024-07-16 04:30", "2024-07-16 14:15"),
    "first_local": ("CEST", "UTC"),
    "last_local": ("UTC", "CEST"),
    "oslo": ("Europe/Oslo", "Europe/Oslo"),
    "offset": ("+02:00", "+02:00"),
    "next_day": ("2024-07-17 06:30", "2024-07-17 14:15"),
    "in_serial": ("45488.75", "45489.3854166667"),
    "out_serial": ("45489.2708333333", "45489.59375"),
    "day_serial": ("45488", "45489"),
    "in_share": ("0.75", "0.3854166667"),
    "out_share": ("0.2708333333", "0.59375"),
    "day": ("2024-07-15 00:00", "2024-07-16 00:00"),
    "in_clock": ("18:00", "9:15"),
    "out_clock": ("6:30", "14:15"),
    "hours": ("12.5", "5"),
    "words": ("12h30m0s", "5 h"),
    "iso": ("PT12H30M", "PT5H"),
    "charging": ("2:00:00", "1:00:00"),
    "kwh": ("12.5", "4"),
    "wh": ("12500", "4000"),
    "unit": ("Wh", "Wh"),
    "written": ("12.5 kWh", "4000 Wh"),
    "before": ("45000", "57500"),
    "after": ("57500", "61500"),
}
TIMES = "plug_in=in,plug_out=out"
REST = f"{TIMES},kwh=kwh"
EXPORTS = [
    f"Station Name=same,Driver Postal Code=same,User ID=who,{REST}",
    f"user_group=same,userType=same,user_id=who,{REST}",
    f"Customer Zip=same,Charger=who,{REST}",
    f"driver_tier=same,RFID=who,{REST}",
    f"User Name=who,User ID=who,{REST}",
    "user=who,charge_start=later,charge_end=full,session_start=in,session_end=out,kwh=kwh",
    "user=who,ChargeStartTime=later,ChargingEndTime=full,Start=in,End=out,kwh=kwh",
    "user=who,connectionTime=in,doneChargingTime=full,disconnectTime=out,kWhDelivered=kwh",
    "user=who,start=in,End of charging=full,Departure=out,kwh=kwh",
    "user=who,start=in,charge_end=full,Total Duration (h)=hours,kwh=kwh",
    "user=who,start=in,end=full,connected_hours=hours,kwh=kwh",
    "user=who,start=in,Charge duration=charging,Duration=words,kwh=kwh",
    "user=who,start=in,duration=iso,energy=written",
    "Created=in,Finished=out,Charging point=same,Vehicle=who,Meter start (kWh)=before,"
    "Meter stop (kWh)=after,Energy (kWh)=kwh,Charge duration=charging",
    "Startzeit=in,Endzeit=out,Ladepunkt=who,Anfangszählerstand (kWh)=before,"
    "Endzählerstand (kWh)=after,Energie (kWh)=kwh,Ladedauer=charging",
    "ID Chip=who,Start=in,Ende=out,Dauer aktiver Stromfluss=charging,Energie [kWh]=kwh",
    "idTag=who,startTimestamp=in,stopTimestamp=out,meterStart (Wh)=before,meterStop (Wh)=after",
    "Charger=who,Car connected=in,Car disconnected=out,Energy=wh,Unit=unit",
    "user=who,start=in_serial,end=out_serial,kwh=kwh",
    "user=who,Date=day_serial,Start=in_share,End=out_share,kwh=kwh",
    "user=who,Start Date=day,Start Time=in_clock,End Time=out_clock,kwh=kwh",
    "user=who,start=in_z,end=out_z,timezone=oslo,kwh=kwh",
    "user=who,start (UTC)=in_utc,end (UTC)=out_utc,tz=oslo,kwh=kwh",
    "user=who,start=in_z,end=out_z,utc_offset=offset,kwh=kwh",
    "user=who,start=in,end=out,Time Zone=oslo,kwh=kwh",
    "user=who,start_utc=in_utc,end_utc=out_utc,start_local=in,end_local=out,kwh=kwh",
    "user=who,Start Date=in_mixed,Start Time Zone=first_local,End Date=out_mixed,"
    "End Time Zone=last_local,kwh=kwh",
]


@pytest.fixture
def read(tmp_path):
    def read(text, **options):
        if "\n" not in text:
            pairs = (each.split("=") for each in text.split(","))
            columns = [(name, *CELLS[kind]) for name, kind in pairs]
            text = "\n".join(map(",".join, zip(*columns, strict=True)))
        (tmp_path / "sessions.csv").write_text(text, encoding="utf-8")
        return ls.read_charging_records(tmp_path / "sessions.csv", **options)

    return read


def assert_the_two_sessions(records):
    assert records.users == ("A", "B")
    for times, cells in ((records.plug_in, CELLS["in"]), (records.plug_out, CELLS["out"])):
        np.testing.assert_array_equal(times, np.array(cells, "datetime64[s]"))
    assert records.energy_kwh.tolist() == [12.5, 4]


@pytest.mark.parametrize("timezone", [None, "Europe/Oslo"])
@pytest.mark.parametrize("export", EXPORTS)
def test_an_export_is_read_alike_in_any_order_of_its_columns(read, export, timezone):
    for columns in (export.split(","), export.split(",")[::-1]):
        assert_the_two_sessions(read(",".join(columns), timezone=timezone))


@pytest.mark.parametrize(
    ("export", "choice"),
    [
        (f"driver_id=same,user_id=who,{REST}", "user=user_id"),
        ("user=who,start=in,stop=full,end=out,kwh=kwh", "plug_out=end"),
        (f"user=who,{TIMES},DC (kWh)=hours,AC (kWh)=kwh", "energy=AC"),
    ],
)
def test_a_tie_is_asked_about_and_the_option_settles_it(read, export, choice):
    role = choice.partition("=")[0]
    with pytest.raises(ls.InputError, match=f"could each be.*--charging-records-column '{role}="):
        read(export)
    assert_the_two_sessions(read(export, column=choice))


def test_columns_of_any_name_are_read_once_they_are_named(read):
    export = "kuka=who,päivä=day,alku=in_clock,loppu=out_utc,määrä=kwh"
    with pytest.raises(ls.InputError, match="--charging-records-column plug_in=COLUMN"):
        read(export)
    column = {"user": "kuka", "plug_in": ["päivä", 3], "plug_out": "loppu", "energy": "määrä"}
    records = read(export.replace("out_utc", "out"), column=column)
    assert_the_two_sessions(records)
    assert "user 'kuka', plug_in 'päivä' and 'alku', plug_out 'loppu'" in records.description
    with pytest.raises(ls.InputError, match="with a role of user, plug_in"):
        read(export, column="driver=kuka")


@pytest.mark.parametrize(
    ("export", "warning"),
    [
        ("user=who,start=in,charge_end=out,kwh=kwh", "no column tells when cars were unplugged"),
        ("user=who,start=in,end=out,gone=next_day,kwh=kwh", "'gone' is not read.*later times"),
        (f"user=who,{REST},Discharged (kWh)=hours", "'Discharged \\(kWh\\)' is not read"),
        (f"user=who,{REST},Grid (kWh)=hours", "'Grid \\(kWh\\)' is not read.*'kwh' was taken"),
    ],
)
def test_what_may_change_the_result_is_named(read, export, warning):
    with pytest.warns(ls.InputWarning, match=warning):
        assert_the_two_sessions(read(export))


def test_utc_is_never_taken_for_the_local_clock_in_silence(read):
    with pytest.warns(ls.InputWarning, match="in UTC.*--timezone"):
        read("user=who,start=in_z,end=out_z,kwh=kwh")
    with pytest.warns(ls.InputWarning, match=r"several clocks.*UTC\+01:00"):
        rows = (
            "A,2024-07-15T18:00+01,2024-07-15T19:00+01,2\nB,2024-07-15T17:00Z,2024-07-15T18:00Z,2"
        )
        assert len(set(read(f"user,start,end,kwh\n{rows}").plug_in)) == 1
    export = "user=who,start=in_utc,end=out_utc,kwh=kwh"
    assert_the_two_sessions(read(export, timezone="Europe/Oslo", file_timezone="UTC"))
    with pytest.raises(ls.InputError, match="line 2: 'A' in column 'timezone' is not a known"):
        read(f"{export},timezone=who")


@pytest.mark.parametrize(
    ("offsets", "timezone"),
    [(("+02:00", "+01:00"), None), (("+02:00", "+01:00"), "Europe/Oslo"), (("", ""), "CET")],
)
def test_a_stay_within_the_repeated_hour(read, offsets, timezone):
    text = "user,plug_in,plug_out,kwh\nA,2024-10-27T02:40{},2024-10-27T02:20{},2".format(*offsets)
    records = read(text, timezone=timezone)
    assert records.plug_out - records.plug_in == np.timedelta64(40, "m")


STAY = "2024-07-15 17:00,2024-07-15 23:00"


def test_sessions_without_a_user_are_not_merged(read):
    rows = [f"{who},{STAY},9" for who in ("S1,A", "S2,", "S3,N/A", ",", ",guest")]
    with pytest.warns(ls.InputWarning, match="without a user") as caught:
        records = read("\n".join(["station,user,start,end,kwh", *rows]))
    assert records.users == ("A", "station S2", "station S3", "line 5", "line 6")
    assert len(caught) == 2


def test_one_wallbox_need_not_be_named(read):
    with pytest.raises(ls.InputError, match="no column has the user"):
        read(f"start,end,kwh\n{STAY},9\n2024-07-15 18:00,2024-07-15 22:00,9")
    assert read(REST).users == ("charger",)


@pytest.mark.parametrize(
    ("header", "first", "second", "kwh", "warning"),
    [
        ("session_id,user", "1,a", "1,a", (9, 9), "listed twice"),
        ("site,user", "x,a", "x,a", (9, 9), "listed twice"),
        ("Transaction ID,user", "1,a", "1,a", (4, 9), "listed twice"),  # once while it charged
        ("session_id,user", "1,a", "1,b", (4, 5), None),
        ("port,station", "1,s", "2,s", (4.5, 4.5), None),
        ("session_id,user", "1,a", "2,a", (4.5, 4.5), "counted too"),
    ],
)
def test_a_session_counts_once(read, header, first, second, kwh, warning):
    text = f"{header},start,end,kwh\n{first},{STAY},{kwh[0]}\n{second},{STAY},{kwh[1]}"
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        assert read(text).energy_kwh.sum() == 9
    assert [warning in str(each.message) for each in caught] == ([True] if warning else [])
