"""An interrupted run resumes, and only as the same run."""

import shutil

import numpy as np
import pandas as pd
import pytest

import loadshaper as ls
from loadshaper.rolling import checkpoint, learner, loop

DAYS = ls.Horizon.of_days(7, 120)
GENERATED = ls.Population(3, horizon=DAYS)
TABLE = pd.DataFrame([{"heating_kw": 4, "cooling_kw": 3, "ev_kw": 7, "weather_lag_hours": 12}])
OUTDOOR_C = 5 + 5 * np.sin(np.arange(DAYS.slots) / 5)
GIVEN = {"prices": ls.random_price(12), "publish_at": "14:00", "progress": False}


def from_table(table=TABLE, outdoor_c=OUTDOOR_C, **options):
    return ls.HomesTable(table, DAYS, outdoor_c=outdoor_c, **options)


@pytest.fixture
def interrupt(monkeypatch):
    """Runs a front up to a slot, saving after each. Returns the slots carried out from then on."""

    def run_until(slot, front, homes, **options):
        step, slots = loop.step, []

        def interrupted(run, setter, segment, progress):
            slots.append(progress.slot)
            if len(slots) == slot + 1:
                raise KeyboardInterrupt
            step(run, setter, segment, progress)

        monkeypatch.setattr(loop, "step", interrupted)
        monkeypatch.setattr(checkpoint.Checkpoint, "save_if_due", checkpoint.Checkpoint.save)
        monkeypatch.setattr(checkpoint.os, "fsync", lambda _: None)
        with pytest.raises(KeyboardInterrupt):
            front(homes, **options)
        return slots

    return run_until


@pytest.mark.parametrize(("front", "slot"), [(ls.roll, 53), (ls.roll_long, 48), (ls.roll_long, 53)])
@pytest.mark.parametrize(
    "options",
    [
        {"reprice_minutes": 720, "mismatch": ls.Mismatch(weather_error_c=1, seed=2)},
        {"reprice_minutes": 1440, "mismatch": ls.Mismatch(weight_error=0.6), "learn": True},
        {"publish_at": "14:00", "today": 0.3, "revenue_neutral": True},
    ],
    ids=["forecast error", "learning", "published"],
)
def test_it_resumes_to_the_same_result(front, slot, options, interrupt, tmp_path, monkeypatch):
    monkeypatch.setattr(learner, "MEMORY_READINGS", 10)
    options = options | {"progress": False}
    whole, file = front(GENERATED, **options), tmp_path / "checkpoint.npz"
    slots = interrupt(slot, front, GENERATED, checkpoint=file, **options)
    resumed = front(GENERATED, checkpoint=file, **options)
    assert slots == [*range(slot + 1), *range(slot, 72)]
    np.testing.assert_array_equal(resumed.price, whole.price)
    np.testing.assert_array_equal(resumed.load_kw, whole.load_kw)
    pd.testing.assert_frame_equal(resumed.by_home(), whole.by_home())


@pytest.mark.filterwarnings("ignore::loadshaper.InputWarning")
@pytest.mark.parametrize("front", [ls.roll, ls.roll_long])
def test_scenarios_in_zones_resume_without_pricing_a_day_again(front, interrupt, tmp_path):
    (folder := tmp_path / "days").mkdir()
    for number in range(3):
        day = {"zone": ["a", "b"], "ev_kw": 7, "ev_trip_kwh": [5 + number, 9]}
        pd.DataFrame(day).to_csv(folder / f"{number}.csv", index=False)
    zones = pd.DataFrame({"zone": ["a", "b"], "limit_kw": [3.0, 9.0]})
    options = {"scenarios": folder, "zones": zones, "horizon": ls.Horizon.of_days(4, 240)}
    options |= {"today": 0.25, "publish_at": "12:00", "progress": False}
    whole, file = front(None, **options), tmp_path / "checkpoint.npz"
    interrupt(10, front, None, checkpoint=file, **options)
    resumed = front(None, checkpoint=file, **options)
    pd.testing.assert_frame_equal(resumed.zones.table(), whole.zones.table())
    pd.testing.assert_frame_equal(resumed.by_home(), whole.by_home())
    assert (resumed.evaluations, resumed.risk()) == (whole.evaluations, whole.risk())
    with pytest.raises(ls.InputError, match="other homes or settings"):
        front(None, checkpoint=file, seed=1, **options)


@pytest.mark.parametrize(
    ("homes", "options", "named"),
    [
        (from_table(TABLE.assign(cooling_kw=2.9)), {}, "cooling_kw"),
        (from_table(TABLE.assign(cooling_cop=4)), {}, "cooling_cop"),
        (from_table(outdoor_c=OUTDOOR_C + 1e-4 * (np.arange(84) == 70)), {}, "weather"),
        (from_table(outdoor_c=OUTDOOR_C[::-1]), {}, "weather"),
        (from_table(), {"publish_at": "16:00"}, "publish_at"),
        (from_table(), {"limit_kw": 9}, "limit_kw"),
    ],
)
def test_a_change_that_acts_only_later_is_refused(homes, options, named, interrupt, tmp_path):
    file = tmp_path / "checkpoint.npz"
    interrupt(5, ls.roll_long, from_table(), checkpoint=file, **GIVEN)
    with pytest.raises(ls.InputError, match=f"other homes or settings .*{named}"):
        ls.roll_long(homes, checkpoint=file, **GIVEN | options)


@pytest.mark.parametrize("built", [False, True])
def test_inputs_that_were_rounded_otherwise_are_the_same(built, interrupt, tmp_path):
    here, there = from_table(), from_table(outdoor_c=np.nextafter(OUTDOOR_C, 99))
    if built:
        here, there = here.neighborhood(), there.neighborhood()
    file = tmp_path / "checkpoint.npz"
    slots = interrupt(53, ls.roll, here, checkpoint=file, **GIVEN)
    resumed = ls.roll(there, checkpoint=file, **GIVEN)
    assert slots[54] == 53
    np.testing.assert_allclose(resumed.load_kw, ls.roll(here, **GIVEN).load_kw, atol=1e-9)


def test_it_warns_after_a_correction_of_the_model(interrupt, tmp_path, monkeypatch):
    file = tmp_path / "checkpoint.npz"
    interrupt(5, ls.roll, GENERATED, checkpoint=file, **GIVEN)
    monkeypatch.setattr(checkpoint, "MODEL_REVISION", checkpoint.MODEL_REVISION + 1)
    with pytest.warns(ls.InputWarning, match="before a correction of the model. Its 5 slots"):
        ls.roll(GENERATED, checkpoint=file, **GIVEN)


def test_relax_goes_on_from_where_a_run_stopped(tmp_path):
    outdoor_c, file = np.where(np.arange(84) >= 74, -60, OUTDOOR_C), tmp_path / "checkpoint.npz"
    options = {"checkpoint": file, "prices": 0.2, "progress": False}
    with pytest.raises(ls.InfeasibleError, match="counting from day 4"):
        ls.roll_long(from_table(TABLE.assign(weather_lag_hours=0), outdoor_c), **options)
    assert file.exists()
    relaxed = from_table(TABLE.assign(weather_lag_hours=0), outdoor_c, relax=True)
    assert ls.roll_long(relaxed, **options).relaxed[0].startswith("counting from day 4, home 1")


def test_a_damaged_checkpoint_is_named(interrupt, tmp_path):
    file = tmp_path / "checkpoint.npz"
    interrupt(53, ls.roll_long, GENERATED, checkpoint=file, **GIVEN)
    shutil.rmtree(tmp_path / "checkpoint.parts")
    with pytest.raises(ls.InputError, match="is gone"):
        ls.roll_long(GENERATED, checkpoint=file, **GIVEN)
    file.write_bytes(file.read_bytes()[:500])
    with pytest.raises(ls.InputError, match="not a readable checkpoint"):
        ls.roll_long(GENERATED, checkpoint=file, **GIVEN)
