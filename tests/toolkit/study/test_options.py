"""The verbs list their keywords, check them in one place, and read a series in one way."""

import inspect

import numpy as np
import pandas as pd
import pytest

import loadshaper as ls
from loadshaper.cli import commands, main
from loadshaper.study import clashes
from loadshaper.study.options import DEFAULTS, Options

VERBS = [ls.price, ls.respond, ls.roll, ls.roll_long, ls.compare, ls.design]
DAY, DAYS = ls.Horizon(12, 120), ls.Horizon.of_days(3, 120)
ZONES = pd.DataFrame({"zone": ["all"], "limit_kw": [50.0]})
OF_A_DESIGN = {"weekends_apart", "max_ratio", "min_period_hours", "typical_days"}


def call(verb, **options):
    homes = ls.Population(2, horizon=DAY if verb in (ls.price, ls.respond) else DAYS)
    return verb(homes, *{ls.respond: [0.2], ls.design: [2]}.get(verb, []), **options)


@pytest.mark.parametrize("verb", VERBS)
def test_a_verb_lists_its_keywords_with_their_types_and_the_studys_defaults(verb):
    for name, each in inspect.signature(verb).parameters.items():
        assert each.annotation is not each.empty and each.kind is not each.VAR_KEYWORD
        if each.kind is each.KEYWORD_ONLY and name not in OF_A_DESIGN:
            assert each.default == DEFAULTS[name]
    with pytest.raises(TypeError, match="limit_kv"):
        call(verb, limit_kv=10)


def test_every_rule_speaks_of_facts_that_can_hold():
    everything = Options(
        zones=ZONES,
        prices=0.2,
        reliability=0.9,
        reprice_minutes=60,
        mismatch=ls.Mismatch(sample_share=0.5),
    )
    known = {*DEFAULTS, *(verb.__name__ for verb in VERBS), clashes.ALGORITHM1}
    known |= clashes.facts_of("roll", everything, possible_days=True, drawn=True)
    for rule in (*clashes.REFUSED, *clashes.WITHOUT_EFFECT):
        assert {*rule.options, *rule.without, rule.beside or "roll"} <= known, rule.text


@pytest.mark.parametrize(
    ("verb", "options", "message"),
    [
        (ls.design, {"zones": ZONES}, "design cannot go with --zones"),
        (ls.design, {"reliability": 0.9}, "design cannot go with --reliability"),
        (ls.respond, {"reliability": 0.9}, "one known day, so it cannot go with --reliability"),
        (ls.respond, {"tariff": ls.Tariff(tick=0.01)}, "takes the prices as they are"),
        (ls.price, {"learn": True}, "price takes no learn"),
        (ls.price, {"learning_rate": 0.1}, "--learning-rate needs --method adam or sgd"),
        (ls.price, {"method": "sgd", "zones": ZONES}, "--method sgd knows one price"),
        (ls.price, {"tariff": 0.25}, "tariff takes the rules on prices"),
        (ls.roll_long, {"zones": ZONES, "learn": True}, "--learn models only the total"),
        (ls.roll_long, {"reliability": 0.9}, "needs a limit to keep"),
        (ls.roll, {"prices": {"all": 0.2}}, "given by zone; give zones too"),
        (ls.compare, {"network_charge": 0.1}, "give --cost too"),
    ],
)
def test_a_clash_is_named(verb, options, message):
    with pytest.raises(ls.InputError, match=message):
        call(verb, **options)


@pytest.mark.parametrize("options", [{"routines": ls.Routines()}, {"seed": 3}, {"horizon": DAY}])
def test_a_keyword_without_effect_is_warned_of_at_the_callers_line(options):
    with pytest.warns(ls.InputWarning, match=f"{next(iter(options))} has no effect") as caught:
        run = call(ls.roll, prices=0.2, **options)
    assert caught[0].filename == __file__
    np.testing.assert_array_equal(run.load_kw, call(ls.roll, prices=0.2).load_kw)


@pytest.mark.parametrize("verb", [ls.roll, ls.roll_long])
@pytest.mark.parametrize("cost_slots", [1, 12, 24, 36])
def test_a_daily_network_charge_goes_with_a_cost_of_any_length(verb, cost_slots):
    cost, charge = np.resize(np.arange(12) / 50, cost_slots), np.where(np.arange(12) > 7, 0.1, 0)
    run = call(verb, cost=cost.squeeze(), network_charge=charge, prices=0.2)
    np.testing.assert_allclose(run.spec.cost, np.resize(cost, 24) + np.tile(charge, 2))


def test_a_time_of_use_tariff_stands_for_its_prices():
    day = np.where(np.arange(12) > 7, 0.4, 0.2)
    week, homes = ls.TimeOfUse(np.tile(day, (7, 1))), ls.Population(2, horizon=DAYS)
    one, other = (ls.roll(homes, prices=0.3, today=today) for today in (week, day))
    np.testing.assert_array_equal(one.load_kw, other.load_kw)


@pytest.mark.filterwarnings("ignore:no PV profile")
def test_respond_takes_a_homes_table():
    table, price = ls.template()[:4], ls.random_price(12)
    one, other = (ls.respond(kind(table, DAY), price) for kind in (ls.HomesTable, ls.from_table))
    np.testing.assert_array_equal(one.power_kw, other.power_kw)


@pytest.mark.parametrize(
    "line",
    [
        "price",
        "respond --prices 0.2",
        "roll --days 1",
        "compare --days 1",
        "design --days 1 --periods 2",
    ],
)
@pytest.mark.parametrize("fault", ["read-only", "a long name", "a folder as a file", "a dead link"])
def test_an_output_that_cannot_be_written_is_found_before_the_work(
    line, fault, tmp_path, monkeypatch, capsys
):
    out = tmp_path / "out"
    if fault == "read-only":  # permissions would not stop a test that runs as root

        def refused(*_, **__):
            raise OSError(30, "Read-only file system")

        monkeypatch.setattr("os.mkdir", refused)
    elif fault == "a long name":
        out = out / ("x" * 300)
    elif fault == "a dead link":
        out.symlink_to(tmp_path / "gone")
    else:
        (out / "summary.json").mkdir(parents=True)
    monkeypatch.setattr(commands.Inputs, "__init__", None)
    assert main([*line.split(), "--homes", "2", "--out", str(out)]) == 2
    assert "choose another output" in capsys.readouterr().err


def test_a_file_of_sessions_in_utc_is_read_on_the_homes_clock(tmp_path):
    file, day = tmp_path / "sessions.csv", ls.Horizon.of_days(1, 60, "2025-01-15", "America/Denver")
    file.write_text("user,plug_in,plug_out,kwh\nA,2025-01-16T01:00Z,2025-01-16T05:00Z,6\n")
    response = ls.respond(ls.generate(1, horizon=day), 0.2, charging_records=file)
    assert response.habit_kw[-1].nonzero()[0][0] == 18
