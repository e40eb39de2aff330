import json
from dataclasses import replace

import numpy as np
import pytest

import loadshaper as ls
from support import ROOT

HOMES, START = ls.generate(2), ls.random_price()


def of(homes=HOMES, **spec):
    return ls.fingerprint(homes, ls.Problem(homes, 5.0, **spec), START)


@pytest.mark.parametrize("seed", range(5))
def test_the_stored_baselines_belong_to_the_homes_that_are_generated_today(seed):
    stored = json.loads((ROOT / f"results/baseline/homes50_seed{seed}.json").read_text())
    homes = ls.generate(50, seed)
    problem = ls.Problem(homes)
    start = problem.start(ls.random_price(96, seed))
    assert ls.same_instance(stored["fingerprint"], ls.fingerprint(homes, problem, start))


@pytest.mark.parametrize("name", ["today", "cost", "limit_kw", "tracking_weight"])
def test_a_goal_makes_another_instance(name):
    assert ls.same_instance(of(**{name: 0.5}), of(**{name: 0.5}))
    assert not ls.same_instance(of(**{name: 0.5}), of(**{name: 0.6}))
    assert not ls.same_instance(of(**{name: 0.5}), of())


def test_so_does_a_row_beyond_the_papers():
    gain = np.where(HOMES.appliance[:, None] == "hvac", 1.1, np.ones(96))
    assert not ls.same_instance(of(replace(HOMES, gain=gain)), of())
