"""What a feeder model says is followed, or is named in a warning."""

import numpy as np
import pandas as pd
import pytest

import loadshaper as ls
from feeders import ONE_STREET, SAMPLE, north_american, written
from loadshaper.network.opendss.solving import power_flow

pytestmark = pytest.mark.filterwarnings("error::loadshaper.InputWarning")
DAY = ls.Horizon(24, 60)
SHOP = "New Load.shop bus1=low kv=0.4 kw=10 pf=1"
FAR = "New Line.sw low far switch=y\nNew Load.far bus1=far kv=0.4 kw=7 pf=1\n"
SHAPE = "New LoadShape.s npts=2 interval=12 mult=[1 2]\n"
STORE = "New Storage.b bus1=low kv=0.4 kwrated=20 kva=20 kwhrated=40 %reserve=0 dispmode=external"


@pytest.fixture
def read(tmp_path):
    return lambda text: ls.read_feeder(written(tmp_path, ONE_STREET + text))


def drawn_kw(feeder, *horizons):
    """What the street draws beside its home, on the last of these horizons."""
    with power_flow(feeder, np.array([0]), 1.0) as solve:
        flows = [solve(np.zeros((1, horizon.slots)), horizon) for horizon in horizons or [DAY]]
    return flows[-1].power_kva[0].real


def respond(feeder, **columns):
    homes = ls.from_table(pd.DataFrame({"battery_kw": [0.01], **columns}), DAY)
    return ls.respond(homes, 0.2, today=0.2, feeder=feeder).summary()


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        ("Set hour=4000 markercode=3", r"not followed: hour=4000 \(the run's own slots[^,]*$"),
        ("Solve mode=peakday", "mode=peakday"),
        ("Set controlmode=time", "controls settle"),
        ("Set LoadModel=admittance", "loads keep their own models"),
        ("Set SeasonRating=yes normvminpu=0.95", "normal ones.*--voltage-min"),
        ("Set colour=red", "colour=red .it is not known"),
        (f"{SHAPE}{SHOP} duty=s", "load.shop is constant"),
        (f"{SHAPE}{SHOP} yearly=s\nSolve mode=daily", "load.shop is constant.*daily"),
        (f"New LoadShape.s npts=2 interval=7 mult=[1 2]\n{SHOP} yearly=s", "after 14 hours"),
        ("New Load.lost bus1=nowhere", "not supplied by any source.*: lost;"),
        (f"{FAR}Open Line.sw 1", "not supplied by any source.*: far;"),
        (
            "New Line.a low.1 a.1 phases=1\nNew Load.lost bus1=a.2 phases=1 kv=0.23",
            "not supplied by any source.*: lost;",
        ),
        ("New Line.a low.1 a.1 phases=1\nNew Load.a bus1=a kv=0.4", "a phase of these loads"),
        (f"{FAR}New SwtControl.s line.sw 1\nOpen Line.sw 1", "line.sw is open in the script"),
        ("New Fuse.f transformer.tx", "fuse.f will not trip"),
        ("Transformer.tx.normhkva=55", "110% of the kVA"),
        ("New Load.shop bus1=low", r"kV of these loads.*shop \(12.47 kV, at 0.4\)"),
    ],
)
def test_what_is_not_followed_is_named(read, text, warning):
    with pytest.warns(ls.InputWarning, match=warning):
        read(text)


def test_sound_models_get_no_warning(read, tmp_path):
    ls.read_feeder(SAMPLE)
    ls.read_feeder(written(tmp_path, north_american(3).replace("Open Line.tie 1", "")))
    read("Set mode=yearly number=8760 stepsize=1h hour=0 maxcontroliter=50 overloadreport=yes")


@pytest.mark.parametrize("stray", ["\0", "\x1a", "\0\0\r\n"])
def test_stray_bytes_are_dropped(read, stray):
    assert len(read(f"{SHOP} enabled=y{stray}\n{stray}{FAR}{stray * 30}").loads) == 3


@pytest.mark.parametrize("value", ["kvas=[@k, @K]", "kvas=(@both)", "wdg=1 kva=(@half 2 *)"])
def test_variables_count_within_brackets(read, value):
    feeder = read(f"var @k=80 @half=40\nvar @both=[@k @k]\nEdit Transformer.tx {value}")
    assert feeder.transformers[0].winding_kva == (80, 80)


def test_a_variable_cannot_close_its_brackets(read):
    with pytest.raises(ls.InputError, match=r"OpenDSS says: .*kw=\(2 1\] usermodel"):
        read('var @x="1] usermodel=absent.dll ["\nNew Generator.g bus1=low kw=[2 @x]')
    with pytest.raises(ls.InputError, match="do not fit into its brackets"):
        read('var @x="1])} usermodel=absent.dll"\nNew Generator.g bus1=low kw=[2 @x]')
    with pytest.raises(ls.InputError, match="50 MB in variables"):
        read("var @x=1\n" + "var @x=[@x @x @x @x]\n" * 30)


@pytest.mark.parametrize(("action", "loads"), [("open", 1), ("close", 2)])
def test_a_fuse_has_the_state_of_its_action(read, action, loads):
    with pytest.warns(ls.InputWarning):
        assert len(read(f"{FAR}New Fuse.f line.sw action={action}").loads) == loads


def test_a_store_runs_empty_also_before_a_horizon_that_starts_late(read):
    feeder = read(f"{STORE} %idlingkw=0 state=discharging")
    assert drawn_kw(feeder)[:4] == pytest.approx([-20, -20, 0, 0], abs=0.2)
    assert drawn_kw(feeder, DAY, DAY.window(1, 3)) == pytest.approx([-20, 0, 0], abs=0.2)


@pytest.mark.parametrize(
    ("shape", "first_hours_kw"),
    [
        (f"npts=48 minterval=30 mult={[3, 1] * 24}", [20, 20]),
        (f"npts=36 minterval=40 mult={[3, 0, 0] * 12}", [20, 0]),
        (f"npts=48 minterval=30 mult={[30, 10] * 24} useactual=yes", [20, 20]),
        ("npts=4 interval=0 hour=[0 0.5 1 24] mult=[0 4 0 0]", [20, 0]),
    ],
    ids=["halves", "across slots", "in kW", "uneven"],
)
def test_a_shape_is_averaged_over_each_slot(read, shape, first_hours_kw):
    feeder = read(f"New LoadShape.s {shape}\n{SHOP} daily=s")
    found_kw = drawn_kw(feeder, ls.Horizon(12, 120), ls.Horizon.of_days(1, 60, "2024-07-15"))
    assert found_kw[:2] == pytest.approx(first_hours_kw, abs=0.25)


def test_a_load_whose_kv_does_not_fit_gives_no_false_voltage(read):
    with pytest.warns(ls.InputWarning, match=r"house \(0.4 kV, at 0.2309\)"):
        feeder = read("Edit Load.house phases=1 bus1=low.1")
    assert respond(feeder, base_load_kw=5)["lowest_voltage_pu"] == pytest.approx(0.99, abs=0.005)


def test_a_home_in_the_place_of_a_far_larger_load(read):
    feeder = read("Load.house.kw=40")
    with pytest.warns(ls.InputWarning, match="replaces the load 'house'.*40 kW"):
        respond(feeder, base_load_kw=4)
    respond(feeder, base_load_kw=20)


def test_one_phase_far_over_its_share(read):
    feeder = read("Edit Load.house phases=1 bus1=low.2 kv=0.23")
    with pytest.warns(ls.InputWarning, match=r"one phase of the transformer 'tx' reaches 189%"):
        assert respond(feeder, base_load_kw=30)["transformers_over"] == 0
    respond(feeder, base_load_kw=15)
    respond(read(""), base_load_kw=70)  # over, but evenly
