"""A feeder's zones, and its AC power flow against circuits that can be solved by hand."""

import numpy as np
import pytest

import loadshaper as ls
from feeders import ONE_STREET, SAMPLE, north_american, written
from loadshaper.network.opendss.solving import power_flow
from loadshaper.network.opendss.topology import Branch, trace


def parents(zones):
    return {
        name: zones.names[up] if up >= 0 else None
        for name, up in zip(zones.names, zones.parent, strict=True)
    }


def test_the_sample_has_a_zone_for_each_transformer():
    feeder = ls.read_feeder(SAMPLE)
    streets = dict.fromkeys(["alder", "birch", "cedar", "maple"], "substation")
    assert parents(feeder.zones) == {"substation": None, **streets}
    last = next(load for load in feeder.loads if load.name == "cedar_9")
    assert feeder.zones.names[last.zone] == "cedar"
    assert last.distance_km == pytest.approx(3 * 0.6 + 5 * 0.075)


def test_a_bank_is_one_zone_and_an_open_switch_ends_the_feeder(tmp_path):
    feeder = ls.read_feeder(written(tmp_path, north_american(4)))
    bank = "reg1+reg2+reg3"
    assert parents(feeder.zones) == {bank: None} | {f"t{pole}": bank for pole in range(1, 5)}
    assert [load.name for load in feeder.loads if not load.name.startswith("h")] == []
    assert {line.rating_a for line in feeder.rated_lines} == {150}  # the others have the default


def test_zones_follow_the_flow_of_power_whichever_way_a_transformer_is_written():
    lines = [Branch("jumper", ("b", "c"))]
    transformers = [Branch(name, tuple(name)) for name in ("dc", "ab", "bc", "xy")]
    found = trace("a", lines, transformers)
    assert found.zone_of_bus == {"a": 0, "b": 1, "c": 1, "d": 2}
    assert found.transformers == [[], [1], [0], [2]]  # bc is bypassed, and xy is not supplied
    assert found.parent == [-1, 0, 1, 1]


def test_loads_above_every_transformer_are_in_a_zone_of_the_source(tmp_path):
    feeder = ls.read_feeder(written(tmp_path, f"{ONE_STREET}New Load.mill bus1=sourcebus kv=11"))
    assert parents(feeder.zones) == {"source": None, "tx": "source"}


@pytest.mark.parametrize("power_factor", [1.0, 0.9])
def test_the_flow_is_that_of_a_load_behind_an_impedance(power_factor, tmp_path):
    feeder, load_kw = ls.read_feeder(written(tmp_path, ONE_STREET)), np.array([10.0, 60, 0, -45])
    with power_flow(feeder, np.array([0, 0]), power_factor) as solve:
        flow = solve(np.array([0.25 * load_kw, 0.75 * load_kw]), ls.Horizon(4))
    power = load_kw / 50 * (1 + 1j * np.tan(np.arccos(power_factor)))
    voltage = np.ones(4, complex)
    for _ in range(50):
        voltage = 1 - (0.02 + 0.04j) * np.conj(power / voltage)
    assert flow.lowest_pu[0] == pytest.approx(np.abs(voltage), abs=1e-4)
    assert flow.power_kva[0] == pytest.approx(50 * power / voltage, abs=0.01)
    larger_side = np.maximum(np.abs(power / voltage), np.abs(power))
    assert flow.loading[0] == pytest.approx(larger_side, abs=2e-4)


def test_a_load_without_a_home_follows_its_own_shape(tmp_path):
    written(tmp_path, "1\n3\n2\n0.5\n", "shapes/Day.csv")
    shop = (
        "New LoadShape.day npts=4 interval=6 mult=(file=Shapes\\day.csv)\n"
        "New Load.shop bus1=low kv=0.4 kw=5 pf=1 daily=day\nLoad.house.daily=day"
    )
    with power_flow(ls.read_feeder(written(tmp_path, ONE_STREET + shop)), [0], 1.0) as solve:
        flow = solve(np.full((1, 4), 2.0), ls.Horizon(4, 360))
    assert flow.power_kva[0].real == pytest.approx([7, 17, 12, 4.5], rel=0.01)


def test_split_phase_voltages_and_regulators_repeat(tmp_path):
    feeder = ls.read_feeder(written(tmp_path, north_american(6)))
    home_kw = np.random.default_rng(0).uniform(0, 9, (len(feeder.loads), 6))
    with power_flow(feeder, np.arange(len(home_kw)), 0.95) as solve:
        first, _, again = (solve(kw, ls.Horizon(6)) for kw in (home_kw, 3 * home_kw, home_kw))
    assert first.lowest_pu == pytest.approx(again.lowest_pu, abs=1e-5)
    assert 0.97 < first.lowest_pu.min() < first.highest_pu.max() < 1.04
    drawn_kw = first.power_kva[:3].real.sum(axis=0)
    assert drawn_kw == pytest.approx(home_kw.sum(axis=0), rel=0.03)  # whatever the model's loads do


@pytest.mark.parametrize("load_kw", [600, 5000])
def test_a_flow_without_a_solution_names_its_slot(load_kw, tmp_path):
    with power_flow(ls.read_feeder(written(tmp_path, ONE_STREET)), [0], 0.95) as solve:
        with pytest.raises(ls.InputError, match="does not converge in the slot at 00:30"):
            solve(np.array([[10, 10, load_kw, 10.0]]), ls.Horizon(4))
        assert solve(np.array([[10.0]]), ls.Horizon(1)).lowest_pu == pytest.approx(0.993, abs=1e-3)


def test_a_rated_line_is_measured_and_no_fuse_hides_its_overload(tmp_path):
    street = (
        "New Line.spare low old enabled=no\n"
        "New Line.main(a:b) low far length=1 r1=0.001 x1=0.001 normamps=50\nLoad.house.bus1=far\n"
        "New Fuse.f monitoredobj=line.main(a:b) ratedcurrent=10\nSet LoadModel=admittance"
    )
    with power_flow(ls.read_feeder(written(tmp_path, ONE_STREET + street)), [0], 1.0) as solve:
        flow = solve(np.array([[40.0, 20.0]]), ls.Horizon(2))
    current_a = np.array([40, 20]) / (np.sqrt(3) * 0.4 * flow.lowest_pu[0])
    assert flow.line_loading == pytest.approx(current_a[None] / 50, rel=1e-3)
