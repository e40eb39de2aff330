"""The code that the chapters share: parameters, rivals, intervals and the solvers' records."""

import io
import json

import numpy as np
import pandas as pd
import pytest
from ruamel.yaml import YAML
from scipy import stats

import loadshaper_core as core
from loadshaper.pricing.baseline import backends
from study import Chapter, baseline, instance, on_all_cores, params, ranking, settings
from study.counting import run_rival
from study.paper import PapersEight, all_settings
from study.sweep import Sweep, solver_runs
from support import ROOT

TINY = (ROOT / "tests/params.tiny.yaml").read_text()


@pytest.fixture(autouse=True)
def params_file(tmp_path, monkeypatch):
    monkeypatch.setattr(settings, "ROOT", tmp_path)
    (tmp_path / "params.yaml").write_text(TINY)
    return tmp_path / "params.yaml"


def test_params_follow_the_file(params_file):
    assert instance(1, 0)[0].horizon.slots == 24
    params_file.write_text(TINY.replace("winter, step_minutes: 60", "winter, step_minutes: 120"))
    assert params.neighborhood.step_minutes == 120
    assert on_all_cores(lambda: instance(1, 0)[0].horizon.slots, [(), ()]) == [12, 12]


def test_params_are_the_same_after_dvc_has_rewritten_them(params_file):
    yaml, rewritten = YAML(), io.StringIO()
    yaml.dump(json.loads(json.dumps(yaml.load(ROOT / "params.yaml"))), rewritten)
    assert "publish_at: 13:00" in rewritten.getvalue() and "1e-05" in rewritten.getvalue()
    params_file.write_text(rewritten.getvalue())
    assert settings.current() == settings.load(ROOT / "params.yaml")


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("homes: [3]", "homes: [0]", r"instances.homes.0 \(it is 0\)"),
        ("seeds: [0, 1], more", "seeds: [0, 0], more", "listed twice"),
        ("price_max: 1.0", "price_max: 0.05", "tariff: the lowest price"),
        ("rivals:lbfgsb", "lbfgsb", "module:function"),
        ("ablation:", "oblation:", "oblation"),
        ("homes: [3]", "homes: [3", "line"),
    ],
)
def test_a_mistake_in_params_is_named(params_file, old, new, cause):
    params_file.write_text(TINY.replace(old, new))
    with pytest.raises(core.InputError, match=f"(?s)params.yaml: .*{cause}"):
        settings.current()


@pytest.mark.parametrize("given", ["[4, 5]", (4, 5), range(4, 6), np.array([4, 5])])
def test_a_list_may_come_as_papermill_or_a_notebook_gives_it(given):
    assert settings.checked(settings.Counts, sizes=given) == [4, 5]
    assert params.instances.replace(homes=given, seeds=7).model_dump()["homes"] == [4, 5]


@pytest.mark.parametrize("given", ["4,5", "four", [], 2.5, True])
def test_a_bad_parameter_is_refused_by_name(given):
    with pytest.raises(core.InputError, match="the parameter sizes"):
        settings.checked(settings.Counts, sizes=given)


@pytest.mark.parametrize(
    ("rates", "expected"),
    [([0.01, 1.0, 0.1], "0.1 1"), ([0.3, 1.0, 3.0], "0.3 1"), ([0.2, 2.0, 5], "0.2 2"), ([3], "3")],
)
def test_further_rates_never_push_out_the_papers(rates, expected):
    eight = PapersEight.among(all_settings(params.algorithm1.replace(adam_rates=rates)))
    assert eight.adam_full == [f"Adam full {rate}" for rate in expected.split()]


def test_a_rivals_passes_are_counted_and_its_price_is_judged_on_a_problem_of_our_own():
    def rival(problem, start, seed):
        point = problem.evaluate(start)
        problem.batch_gradient(point, np.array([0]))
        problem.published_gradient(point, np.array([1, 2]))
        problem.followers.sums(start, jacobian=True)
        problem.goal.target_kw[:] = point.load_kw  # which would make any price look good
        return start

    run, (_, problem, start) = run_rival("cheat", rival, 4, 0), instance(4, 0)
    assert run.passes == 1 + 1 / 4 + 2 / 4 + 1
    assert run.point.objective == problem.evaluate(start).objective


STATEFUL = """
import loadshaper_core as core
adam = core.Adam(0.1)
def rival(problem, start, seed):
    return list(core.algorithm1(problem, adam, start=start, max_iterations=5))[-1].point.price
"""


def test_a_rival_keeps_no_state_from_one_run_to_the_next(tmp_path, monkeypatch):
    (tmp_path / "stateful_rival.py").write_text(STATEFUL)
    monkeypatch.syspath_prepend(tmp_path)
    exec(STATEFUL, in_a_notebook := {"__name__": "__main__"})
    _, problem, start = instance(4, 0)
    *_, fresh = core.algorithm1(problem, "adam", start=start, max_iterations=5)
    for given in 2 * ["stateful_rival:rival", in_a_notebook["rival"]]:
        run = run_rival("stateful", given, 4, 0)
        assert (run.point.objective, run.passes) == (fresh.point.objective, fresh.passes)


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        ("no_such_module:f", "cannot be loaded"),
        ("rivals:no_such_function", "cannot be loaded"),
        ("rivals:PASSES", "not a function"),
        (lambda problem, start, seed: start - 1, "does not allow"),
        (lambda problem, start, seed: start[:3], "one value for each slot"),
        (lambda problem, start, seed: start * np.nan, "nan"),
        (lambda problem, start, seed: None, "real numbers"),
    ],
)
def test_a_bad_rival_is_refused_by_name(given, cause):
    with pytest.raises(core.InputError, match=f"rival 'mine'.*{cause}"):
        run_rival("mine", given, 2, 0)


def by_seed(values):
    index = pd.MultiIndex.from_product(map(range, np.shape(values)), names=["homes", "seed"])
    return pd.Series(np.ravel(values), index)


def test_intervals_count_seeds_and_match_scipy():
    values = by_seed([[1, 2, 4, 9]] * 2)
    exact = stats.ttest_1samp([1, 2, 4, 9], 0).confidence_interval()
    assert ranking.interval(values) == pytest.approx((4, *exact))
    assert ranking.interval(values, least=0, most=9) == (4, 0, 9)
    exact = stats.binomtest(1, 4).proportion_ci(method="wilson")
    assert ranking.percent(values > 5) == pytest.approx((25, 100 * exact.low, 100 * exact.high))
    # Demšar's table has q = 3.031 for eight methods.
    assert ranking.critical_difference(8, 15) == pytest.approx(3.031 * (72 / 90) ** 0.5, 1e-3)


@pytest.mark.parametrize("seeds", [5, 20])
@pytest.mark.parametrize("agreement", [0, 0.5, 1])
def test_the_interval_of_a_share_stays_in_range_and_covers_the_truth(seeds, agreement):
    """Three sizes for each seed, which follow their seed's own draw with the chance `agreement`."""
    rng, covered = np.random.default_rng(0), []
    for share in rng.uniform(0.1, 0.9, 300):
        common, own = rng.random(seeds) < share, rng.random((3, seeds)) < share
        happened = np.where(rng.random((3, seeds)) < agreement, common, own)
        mean, low, high = ranking.percent(by_seed(happened))
        assert 0 <= low <= mean + 1e-9 and mean - 1e-9 <= high <= 100
        covered.append(low <= 100 * share <= high)
    assert np.mean(covered) > 0.9


def test_auto_runs_gurobi_on_the_papers_form_beside_a_stored_run_of_scip(params_file, tmp_path):
    """One home in three slots is small enough for the licence that comes with gurobipy."""
    if refusal := backends.gurobi_refusal(200):
        pytest.skip(refusal)
    params_file.write_text(TINY.replace("winter, step_minutes: 60", "winter, step_minutes: 480"))
    chapter, scip = Chapter("centralized", tmp_path), params.baseline.replace(time_limit=60)
    auto = scip.replace(solver="auto")
    done = [baseline.solve_if_missing(chapter, 1, 0, each) for each in (scip, auto, auto, scip)]
    assert [text.split(": ")[1].split(",")[0] for text in done] == [
        "ran scip",
        "ran gurobi-bilinear",
        "kept the run of gurobi-bilinear",
        "kept the run of scip",
    ]
    found = baseline.matching(chapter, 1, 0)
    assert [each["status"] for each in found.values()] == ["optimal", "optimal"]
    assert found["scip"]["objective"] == pytest.approx(found["gurobi-bilinear"]["objective"], 1e-4)


@pytest.mark.parametrize(("refusal", "expected"), [(None, "gurobi-bilinear"), ("small", "scip")])
def test_the_stored_runs_of_scip_do_not_stand_in_for_gurobi(
    refusal, expected, monkeypatch, tmp_path
):
    monkeypatch.setattr(settings, "ROOT", ROOT)
    monkeypatch.setattr(backends, "gurobi_refusal", lambda variables: refusal)
    assert baseline.choose_solver(50, 0, "auto")[0] == expected
    assert "scip" in baseline.matching(Chapter("centralized", tmp_path), 50, 0)


def test_a_sweep_meets_only_the_solvers_runs_on_its_own_instances(tmp_path):
    chapter = Chapter("sweep", tmp_path)
    sweep = Sweep.read(chapter)
    assert len(solver_runs(chapter, sweep)["SCIP"]) == 15
    assert len(solver_runs(chapter, Sweep(sweep.runs.query("homes == 50")))["SCIP"]) == 5
    chapter.record_instances()  # as after a sweep on hourly slots
    assert not solver_runs(chapter, sweep)
