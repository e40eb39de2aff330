"""Random small models: our flow against plain OpenDSS, which steps through the same day.

OPENDSS_CASES sets how many are tried.
"""

import os
from typing import NamedTuple

import numpy as np
import pytest

import loadshaper as ls
from feeders import written
from loadshaper.network.opendss.engine import library, new_engine
from loadshaper.network.opendss.solving import power_flow

pytestmark = pytest.mark.filterwarnings("ignore::loadshaper.InputWarning")
CASES = int(os.environ.get("OPENDSS_CASES", 16))


class Street(NamedTuple):
    """What the test knows of a transformer because it wrote it."""

    supply_winding: int
    rating_kva: float


class Model:
    """Streets with a home each, and a random choice of everything else.

    Where shapes are `fine`, OpenDSS takes several steps a slot, and their mean is compared. Nothing
    with a memory goes into those, as it would rightly depend on the step.
    """

    def __init__(self, seed):
        self.rng = rng = np.random.default_rng(seed)
        self.fine, self.slot_minutes = seed % 4 == 3, int(rng.choice([30, 60]))
        self.streets, self.growth, self.yearly = [], 1.0, seed % 4 == 1
        self.lines = ["New Circuit.c basekv=11 bus1=grid mvasc3=500 mvasc1=500", "var @hv=11"]
        self.lines += ["New XYCurve.vv npts=4 xarray=[0.5 0.9 1.1 1.5] yarray=[0.3 0.3 -0.3 -0.3]"]
        for number in range(rng.integers(1, 4)):
            self.add_street(number)
        if self.yearly:
            week = rng.uniform(0.2, 1, 168).round(3).tolist()
            self.lines += [f"New LoadShape.week npts=168 mult={week}"]
            self.lines += ["New Load.school bus1=low0 kv=0.4 kw=9 yearly=week"]
        self.lines += ["Set VoltageBases=[11 0.4]", "CalcV"]
        if self.maybe():
            year, percent = rng.integers(2, 9), rng.integers(1, 6)
            self.lines += [f"Set %growth={percent} year={year}"]
            self.growth = (1 + percent / 100) ** (year - 1)
        self.lines += [f"Set LoadMult={rng.uniform(0.7, 1.2)} GenMult=0.9"] * self.maybe()
        self.lines += ["Solve"] * self.maybe()

    def maybe(self):
        return bool(self.rng.random() < 0.5)

    def shape(self, low=0.2, high=1.0):
        minutes = self.rng.choice([5, 15] if self.fine else [self.slot_minutes, 60, 120])
        minutes = self.slot_minutes if self.fine and self.maybe() else minutes
        values = self.rng.uniform(low, high, (2, 1440 // minutes)).round(3).tolist()
        reactive = f"qmult={values[1]}" * self.maybe()
        name = f"s{len(self.lines)}"
        self.lines += [
            f"New LoadShape.{name} npts={len(values[0])} minterval={minutes} mult={values[0]} "
            + reactive
        ]
        return name

    def add_street(self, n):
        rng, top, at = self.rng, "grid", f"bus1=low{n} kv=0.4"
        if n and self.maybe():
            self.lines += [f"New Vsource.other{n} bus1={(top := f'grid{n}')} basekv=11"]
        supply, rating_kva = int(self.maybe()), int(rng.choice([100, 70, 130]))
        sides = [(top, "delta", "@hv"), (f"low{n}", "wye", "0.4")][:: 1 - 2 * supply]
        buses, conns, kvs = (" ".join(each) for each in zip(*sides, strict=True))
        self.streets.append(Street(supply, rating_kva))
        lines = [
            f"New Transformer.t{n} buses=[{buses}] conns=[{conns}] kvs=[{kvs}] kvas=[100 100] "
            f"xhl=3 %loadloss=1" + f" normhkva={rating_kva}" * (rating_kva != 100),
            f"New Load.home{n} bus1=low{n}.{n + 1} phases=1 kv=0.231 kw=3 daily={self.shape()}",
            f"New Load.shop{n} {at} kw={rng.integers(20, 50)} pf=0.9 daily={self.shape()} "
            f"model={rng.choice([1, 2, 5])} status={rng.choice(['variable', 'exempt', 'fixed'])}",
        ]
        anywhere = [
            f"New Generator.g{n} {at} kw=25 pf=1 daily={self.shape(0)}",
            f"New PVSystem.p{n} {at} pmpp=20 kva=25 %cutin=0 %cutout=0 daily={self.shape(0)}",
            f"New Line.sw{n} low{n} far{n} switch=y\nNew Load.far{n} bus1=far{n} kv=0.4 kw=9\n"
            f"New SwtControl.sw{n} line.sw{n} 1 "
            + rng.choice(["action=open", "state=open", "normal=open", "action=close"]),
        ]
        dispatch = rng.choice(
            [
                "state=discharging dispmode=external",
                f"dispmode=follow daily={self.shape(-1)}",
                f"daily={self.shape()} dischargetrigger=0.7 chargetrigger=0.4",
            ]
        )
        with_memory = [
            f"New PVSystem.v{n} {at} pmpp=10 kva=15 %cutin=30 %cutout=20 daily={self.shape(0)}\n"
            f"New InvControl.v{n} derlist=[pvsystem.v{n}] mode=voltvar vvc_curve1=vv",
            f"New Storage.b{n} {at} kwrated=15 kva=15 kwhrated=50 %stored=80 {dispatch}",
            f"New Capacitor.c{n} {at} kvar=15\nNew CapControl.c{n} capacitor=c{n} type=kvar "
            f"element=transformer.t{n} terminal={supply + 1} onsetting=14 offsetting=-8",
            f"New RegControl.r{n} transformer=t{n} winding={2 - supply} ptratio=1.925 vreg=121",
        ]
        extras = anywhere + with_memory * (not self.fine)
        self.lines += lines + [line for line in extras if self.maybe()]


def stepped_by_opendss(folder, model, home_kw, first_hour):
    """What enters each street, its loading, its home's voltage, and the loads with any voltage."""
    engine, steps = new_engine(), model.slot_minutes // 5 if model.fine else 1
    mode = "yearly" if model.yearly else "daily"  # which follows only shapes of its own name
    path = written(folder, "\n".join(model.lines).replace(" daily=", f" {mode}="), "plain.dss")
    engine.Text.Command(f'redirect "{path}"')
    engine.Text.Command(f"set mode={mode} number=1 stepsize={model.slot_minutes // steps}m")
    engine.Text.Command(f"set hour={first_hour}")
    engine.Text.Command("set tolerance=1e-5 maxcontroliter=200 maxiterations=200")
    if model.fine:  # OpenDSS takes the nearest point, so coarser shapes get one for each step
        for shape in engine.LoadShape:
            times = round(shape.MinInterval() / 5)
            rows = [np.repeat(each, times).tolist() for each in (shape.PMult(), shape.QMult())]
            reactive = f"qmult={rows[1]}" * (len(rows[1]) == len(rows[0]))
            if shape.Name() != "default":
                engine.Text.Command(
                    f"edit loadshape.{shape.Name()} npts=288 minterval=5 mult={rows[0]} {reactive}"
                )
    found = np.zeros((3, *home_kw.shape, steps), complex)
    for slot, step in np.ndindex(home_kw.shape[1], steps):
        for n, kw in enumerate(home_kw[:, slot] / model.growth):
            engine.Text.Command(
                f"edit load.home{n} kw={kw} pf=0.95 status=fixed vminpu=0.6 vmaxpu=2"
            )
        engine.Text.Command("solve")
        for n, street in enumerate(model.streets):
            engine.Circuit.SetActiveElement(f"transformer.t{n}")
            kva = np.array(engine.CktElement.TotalPowers()).view(complex)
            engine.Circuit.SetActiveElement(f"load.home{n}")
            volts = engine.CktElement.VoltagesMagAng()[0]
            found[:, n, slot, step] = *np.roll(kva, street.supply_winding), volts
    entering, leaving, volts = found.mean(axis=3)
    ratings_kva = np.array([[street.rating_kva] for street in model.streets])
    loading = np.maximum(np.abs(entering), np.abs(leaving)) / ratings_kva
    live = [load.Name() for load in engine.Loads if engine.CktElement.VoltagesMagAng()[0] > 100]
    return entering, loading, volts.real / 231, live


@pytest.mark.parametrize("seed", range(CASES))
def test_a_day_is_the_one_that_opendss_steps_through(seed, tmp_path):
    model = Model(seed)
    path = written(tmp_path, "\n".join(model.lines))
    day = ls.Horizon.of_days(1, model.slot_minutes, "2024-07-15" if seed % 2 else None)
    home_kw = model.rng.uniform(-5, 15, (len(model.streets), day.slots))
    first_hour = 196 * 24 if model.yearly else 0
    try:
        plain = stepped_by_opendss(tmp_path, model, home_kw, first_hour)
    except library().DSSException as error:  # as where two controls hunt
        pytest.skip(f"OpenDSS itself does not solve this model: {error}")
    entering_kva, loading, voltage_pu, live = plain

    feeder = ls.read_feeder(path)
    names = [load.name for load in feeder.loads]
    assert names == live
    homes = [names.index(f"home{n}") for n in range(len(home_kw))]
    with power_flow(feeder, np.array(homes), 0.95) as solve:
        solve(2 * home_kw[:, ::-1], day)  # which must leave nothing behind
        flow = solve(home_kw, day)
    kva = 0.5 if model.fine else 0.02  # losses are not those of the mean load
    assert flow.power_kva == pytest.approx(entering_kva, abs=kva)
    assert flow.loading == pytest.approx(loading, abs=kva / 70)
    assert flow.lowest_pu[homes] == pytest.approx(voltage_pu, abs=kva / 200)
