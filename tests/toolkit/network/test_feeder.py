"""Prices on a feeder, checked by OpenDSS on the user's own file, and the commands around them."""

import json

import numpy as np
import pandas as pd
import pytest
from openadr3 import Event

import loadshaper as ls
from feeders import ONE_STREET, SAMPLE, north_american, written
from loadshaper.cli import main
from loadshaper.network.opendss.engine import new_engine
from loadshaper.network.zone_prices import ZonePriceTable
from loadshaper.pricing.respond import home_load_kw
from support import shared

pytestmark = pytest.mark.filterwarnings("ignore::loadshaper.InputWarning")
DAY = ls.Horizon(24, 60)
OPTIONS = {"cost": 0.25, "today": 0.25, "tariff": ls.Tariff(0, 3), "progress": False}


def replayed(path, result):
    """Each transformer's highest loading, and each bus's lowest voltage, by OpenDSS alone."""
    home_kw = home_load_kw(result.neighborhood, result.power_kw)
    engine, loading, lowest_pu = new_engine(), {}, {}
    engine.Text.Command(f'redirect "{path}"')
    for slot, slot_kw in enumerate(home_kw.T):
        for name, kw in zip(engine.Loads.AllNames(), slot_kw, strict=False):
            engine.Text.Command(f"edit load.{name} kw={kw} pf=0.95 model=1 vminpu=0.6 vmaxpu=1.5")
        engine.Text.Command(f"solve mode=daily number=1 hour={slot}")
        for each in engine.Transformers:
            each.Wdg(1)
            share = np.hypot(*engine.CktElement.TotalPowers()[:2]) / each.kVA()
            loading[each.Name()] = max(loading.get(each.Name(), 0), share)
        for node, pu in zip(
            engine.Circuit.AllNodeNames(), engine.Circuit.AllBusMagPu(), strict=True
        ):
            lowest_pu[node] = min(lowest_pu.get(node, 9), pu)
    return pd.Series(loading), pd.Series(lowest_pu)


@pytest.fixture(scope="module")
def sample():
    return ls.price(ls.from_table(ls.template(), DAY), feeder=SAMPLE, **OPTIONS)


def test_prices_keep_the_samples_transformers_but_for_the_one_that_is_too_small(sample):
    loading, table = replayed(SAMPLE, sample.response)[0], sample.zones.table()
    assert table["loading"].to_dict() == pytest.approx(loading.to_dict(), abs=2e-3)
    assert sample.summary()["zones_out_of_reach"] == ["maple"] == list(loading.index[loading > 1])
    assert table["desired_loading"]["birch"] > 1.1
    assert loading["birch"] > 0.98  # and no more is given up than must be
    assert table["loading"]["maple"] < 0.7 * table["desired_loading"]["maple"]


def test_a_sagging_street_is_brought_into_the_band(sample):
    cedar = sample.zones.check.voltages(1).query("zone == 'cedar'")
    assert cedar["desired_lowest_pu"].min() < 0.89
    assert not cedar["hours_outside"].any()
    lowest_pu = replayed(SAMPLE, sample.response)[1]
    assert lowest_pu["cedar9.2"] * 400 / np.sqrt(3) / 230 >= 0.9


def test_a_voltage_that_no_price_can_cure_is_reported_and_costs_nothing(tmp_path):
    path, homes = (
        written(tmp_path, ONE_STREET.replace("pu=1", "pu=0.88")),
        ls.generate(1, horizon=DAY),
    )
    found = ls.price(homes, feeder=path, **OPTIONS)
    assert found.load_kw == pytest.approx(found.desired_kw, abs=1e-6)
    assert "the voltage leaves the band of 0.9 to 1.1 per unit at 1 of 1 loads" in found.shortfall()


def test_export_is_held_where_it_would_raise_the_voltage(tmp_path):
    line = "New Line.far low far r1=2 r0=2 x1=0.1 x0=0.1\nLoad.house.bus1=far"
    table = pd.DataFrame({"battery_kw": [8], "battery_kwh": 40, "pv_kw": 10})
    homes = ls.from_table(table, DAY, pv_kw=10 * np.exp(-(((np.arange(24) - 12) / 2) ** 2)))
    found = ls.price(
        homes, feeder=written(tmp_path, ONE_STREET + line), voltage_max=1.06, **OPTIONS
    )
    assert found.summary()["desired_highest_voltage_pu"] > 1.09
    assert 1.05 < found.summary()["highest_voltage_pu"] <= 1.06


def test_pole_transformers_of_two_or_three_homes_are_kept(tmp_path):
    path = written(tmp_path, north_american(12).replace("37.5", "25").replace("25", "20"))
    found = ls.price(ls.generate(30, horizon=DAY), feeder=path, **OPTIONS)
    assert found.summary()["desired_transformers_over"] >= 3
    assert found.limit_met
    assert replayed(path, found.response)[0].max() <= 1.002


def test_the_european_test_feeder_gets_its_voltage_cured():
    path = shared("feeders/ieee_european_lv/Master.dss")
    found = ls.price(
        ls.generate(55, horizon=DAY), feeder=path, voltage_min=0.95, voltage_max=1.15, **OPTIONS
    )
    summary = found.summary()
    assert summary["desired_lowest_voltage_pu"] < 0.95 <= summary["lowest_voltage_pu"]
    assert summary["rated_lines"] == 0


def test_a_rolling_run_keeps_the_transformers():
    homes = ls.from_table(ls.template()[:15], ls.Horizon.of_days(2, 60))
    run = ls.roll(homes, feeder=SAMPLE, reprice_minutes=720, **OPTIONS)
    assert run.summary()["desired_transformers_over"] > 0
    assert replayed(SAMPLE, run)[0].max() <= 1.001


def run(line, folder):
    return main([*line.format(folder).split(), "--step-minutes", "60"])


def test_the_templates_go_through_price_and_respond(tmp_path, capsys):
    for name in ("homes.csv", "feeder.dss"):
        assert main(["template", str(tmp_path / name)]) == 0
    given = "{0}/homes.csv --feeder {0}/feeder.dss --today 0.25 --cost 0.25"
    assert run(f"price {given} --out {{0}}/out", tmp_path) == 0
    assert "Transformers OVER their kVA: 1 of 5" in capsys.readouterr().out
    assert (
        run(f"respond {given} --prices {{0}}/out/zone_prices.csv --out {{0}}/again", tmp_path) == 0
    )
    for name in ("zone_load.csv", "voltages.csv", "lines.csv", "home_zones.csv"):
        assert (tmp_path / "out" / name).read_text() == (tmp_path / "again" / name).read_text()
    page = (tmp_path / "out/report.html").read_text()
    assert all(f"<h2>{part}</h2>" in page for part in ("Transformers", "Voltage", "Map", "Lines"))
    assert run("price --settings {0}/out/settings.toml --out {0}/third", tmp_path) == 0


ODD_NAMES = ["=1+1", "<script>x</script>", "../up", "007", "A", "a", "$^$"]


@pytest.fixture
def odd(tmp_path):
    zones = {
        "zone": ["top", *ODD_NAMES],
        "parent": [""] + ["top"] * 7,
        "limit_kw": [30, *range(4, 11)],
    }
    pd.DataFrame(zones).to_csv(tmp_path / "zones.csv", index=False)
    pd.DataFrame({"ev_kw": 11, "zone": ODD_NAMES}).to_csv(tmp_path / "homes.csv", index=False)
    return "{0}/homes.csv --zones {0}/zones.csv --cost 0.2"


def test_zone_names_stay_text_and_each_zone_has_an_event(odd, tmp_path):
    dated = f"{odd} --day 2024-10-27 --timezone Europe/Berlin"
    assert run(f"price {dated} --openadr --currency EUR --out {{0}}/out", tmp_path) == 0
    out = tmp_path / "out"
    prices = pd.read_csv(out / "zone_prices.csv", converters=dict.fromkeys(range(1, 9), float))
    assert list(prices) == ["time", "top", "'=1+1", *ODD_NAMES[1:]]
    assert not any(
        ",=1" in text or "\n=1" in text for text in (p.read_text() for p in out.glob("*.csv"))
    )
    assert "<script>" not in (out / "report.html").read_text()
    events = [Event.from_raw(json.loads(path.read_text())) for path in out.glob("event*.json")]
    assert sorted(event.targets[0] for event in events) == sorted(ODD_NAMES)
    for event in events:
        values = [float(interval.payloads[0].values[0]) for interval in event.intervals]
        assert values == prices[event.targets[0].replace("=", "'=")].tolist()
    assert (
        run(f"respond {dated} --prices {{0}}/out/zone_prices.csv --out {{0}}/again", tmp_path) == 0
    )
    assert (out / "zone_load.csv").read_text() == (tmp_path / "again/zone_load.csv").read_text()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda prices: prices.drop(columns="007"), "no prices for zone '007'"),
        (lambda prices: prices.assign(elm=1), "prices for 'elm', which is not a zone"),
        (lambda prices: prices[:20], "20 rows of prices"),
        (lambda prices: prices[::-1], "the time is '23:00', where 00:00 is due"),
        (lambda prices: prices.assign(A=np.nan), "line 2: 'A' has no price"),
    ],
)
def test_a_faulty_table_of_zone_prices_is_refused(change, message, odd, tmp_path, capsys):
    prices = pd.DataFrame(0.2, pd.Index(DAY.labels(), name="time"), ODD_NAMES)
    change(prices).to_csv(tmp_path / "prices.csv")
    assert run(f"respond {odd} --prices {{0}}/prices.csv --out {{0}}/out", tmp_path) == 2
    assert message in capsys.readouterr().err
    assert not (tmp_path / "out").exists()


def test_zone_prices_are_read_in_any_order_and_hold_over_shorter_slots(tmp_path):
    zones = ls.read_zones(pd.DataFrame({"zone": ["east", "west"], "limit_kw": 5}))
    path = written(tmp_path, "WEST;Time;east\n0,3;0:00;0,1\n0,4;12:00;0,2", "prices.csv")
    prices = ZonePriceTable.read(path, zones).on_slots(ls.Horizon.of_days(2, 360))
    assert prices["east"].tolist() == [0.1, 0.1, 0.2, 0.2] * 2
    assert prices["west"].tolist() == [0.3, 0.3, 0.4, 0.4] * 2


def test_a_cluster_finds_the_same_zone_prices(odd, tmp_path):
    for name, where in (("here", ""), ("there", "--workers 1")):
        assert run(f"price {odd} {where} --out {{0}}/{name}", tmp_path) == 0
    here, there = ((tmp_path / name / "zone_prices.csv").read_text() for name in ("here", "there"))
    assert here == there
