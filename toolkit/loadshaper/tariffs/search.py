"""The search over the periods' boundaries.

A pass over the design days gives a local model, which ranks all neighbors of a pattern at the cost
of a tiny QP each. The most promising get passes of their own, which settle their levels or drop
them. The search always goes on from the best pattern that has neighbors left to try.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from itertools import islice

import numpy as np
from tqdm import tqdm

from loadshaper.pricing.problem import LeaderProblem
from loadshaper.tariffs.local_model import LocalModel
from loadshaper.tariffs.merit import Merit
from loadshaper.tariffs.periods import PeriodRules, pattern_of
from loadshaper_core.arrays import Floats, Ints

LEVEL_PASSES = 10  # the most that one pattern's levels get
KEPT_PATTERNS = 8  # to go on from
PROGRESS = 1e-6  # a smaller fall of the merit does not count
REVENUE_FACTORS = (5, 5)  # by which a miss of revenue comes to count more, one after the other


@dataclass(eq=False)
class _Candidate:
    """A pattern at its best levels. `untried` has its neighbors, the most promising first."""

    model: LocalModel
    merit: float
    untried: Iterator[tuple[Ints, Floats]]


@dataclass
class PeriodSearch:
    """Looks for the step prices of the lowest merit that follow the rules.

    Attributes
    ----------
    problem : LeaderProblem
        Of the design days, with a price for each step.
    breadth : int
        How many neighbors of a pattern are tried.
    """

    problem: LeaderProblem
    rules: PeriodRules
    merit: Merit
    breadth: int
    progress: tqdm
    passes: int = 0
    _kept: list[_Candidate] = field(default_factory=list)
    _tried: set[bytes] = field(default_factory=set)
    _neutral: LocalModel | None = None  # the best so far that raises the revenue
    _failures: int = 0  # patterns in a row that brought nothing

    @property
    def best(self) -> LocalModel:
        return self._kept[0].model

    def model_at(self, step_prices: Floats) -> LocalModel:
        """One pass over the design days."""
        self.passes += 1
        self.progress.update()
        point = self.problem.evaluate(step_prices, jacobian=True)
        return LocalModel.of(point, self.merit)

    def start_at(self, step_prices: Floats) -> LocalModel:
        """Take in prices that follow the rules, and improve their levels. Returns their model."""
        model = self.model_at(step_prices)
        self._settle(pattern_of(step_prices)[0], model, np.inf)
        return model

    def start_near(self, model: LocalModel, pattern: Ints) -> None:
        """Take in a pattern, with the levels that a model favors."""
        if pattern.tobytes() not in self._tried:
            self._try(pattern, self._proposal(model, pattern, self._radius(model)), np.inf)

    def improve(self, passes: int, patience: int) -> None:
        """Go on for about so many passes, or until `patience` patterns in a row bring nothing."""
        last_pass = self.passes + passes
        while self.passes < last_pass and self._failures < patience:
            found = next(((c, n) for c in self._kept for n in c.untried), None)
            if found is None:
                return
            (candidate, (pattern, levels)), before = found, self._kept[0].merit
            allowed = self.rules.allowed(pattern)
            levels_on_ticks = candidate.model.on_ticks(pattern, levels, allowed, self.rules.tick)
            self._try(pattern, levels_on_ticks, candidate.merit)
            self._failures = 0 if self._kept[0].merit < before - PROGRESS else self._failures + 1

    def neutral_best(self, passes: int, patience: int) -> LocalModel:
        """The best that raises the revenue, if one is found in about so many more passes.

        The merit trades revenue for a lower peak, which lets the search cross between patterns.
        But revenue is a rule, so where the best still misses it, the search goes on at a higher
        weight. If no prices raise the revenue, a rebate has to, and the first best stands.
        """
        first = self.best
        for factor in REVENUE_FACTORS:
            if self.merit.neutral(self.best.surplus):
                break
            self.merit = self.merit._replace(revenue_weight=factor * self.merit.revenue_weight)
            models = [replace(each.model, scales=self.merit) for each in self._kept]
            self._kept, self._tried, self._failures = [], set(), 0
            for model in models:
                self._settle(pattern_of(model.at)[0], model, np.inf)
            self.improve(passes // len(REVENUE_FACTORS), patience)
        return self.best if self.merit.neutral(self.best.surplus) else self._neutral or first

    def _try(self, pattern: Ints, levels: Floats | None, to_beat: float) -> None:
        self._tried.add(pattern.tobytes())
        if levels is not None:
            self._settle(pattern, self.model_at(levels[pattern]), to_beat)

    def _settle(self, pattern: Ints, model: LocalModel, to_beat: float) -> None:
        """Step the levels while the model promises a merit below `to_beat`, and keep the best.

        Each step starts from the last even if that was worse, so that it can mend a small miss of
        the limit or the revenue.
        """
        best, radius, seen = model, self._radius(model) / 2, [model.at]
        self._note_if_neutral(model)
        for _ in range(LEVEL_PASSES):
            if (levels := self._proposal(model, pattern, radius)) is None:
                break
            prices = levels[pattern]
            promised = model.merits(prices[None])[0]
            if promised >= min(best.merit, to_beat) - PROGRESS and model is best:
                break
            if promised >= best.merit - PROGRESS or any((prices == each).all() for each in seen):
                if radius <= self.rules.tick:
                    break
                model, radius = best, radius / 4
                continue
            step, model = np.abs(prices - model.at).max(), self.model_at(prices)
            seen.append(prices)
            self._note_if_neutral(model)
            if model.merit < best.merit:
                best = model
            else:
                radius = max(step / 2, self.rules.tick)
        self._kept.append(_Candidate(best, best.merit, self._neighbors(best)))
        self._kept = sorted(self._kept, key=lambda each: each.merit)[:KEPT_PATTERNS]

    def _note_if_neutral(self, model: LocalModel) -> None:
        if self.merit.neutral(model.surplus):
            self._neutral = min(self._neutral or model, model, key=lambda each: each.merit)

    def _neighbors(self, model: LocalModel) -> Iterator[tuple[Ints, Floats]]:
        """They are ranked only when the first is asked for."""
        radius, ranked = self._radius(model) / 2, []
        for other in self.rules.neighbors(pattern_of(model.at)[0]):
            if other.tobytes() not in self._tried:
                levels = model.best_levels(other, self.rules.allowed(other), radius)
                if levels is not None:
                    ranked.append((model.merits(levels[other][None])[0], other, levels))
        ranked.sort(key=lambda each: each[0])
        fresh = ((p, levels) for _, p, levels in ranked if p.tobytes() not in self._tried)
        yield from islice(fresh, self.breadth)

    def _proposal(self, model: LocalModel, pattern: Ints, radius: float) -> Floats | None:
        allowed = self.rules.allowed(pattern)
        levels = model.best_levels(pattern, allowed, radius)
        return None if levels is None else model.on_ticks(pattern, levels, allowed, self.rules.tick)

    def _radius(self, model: LocalModel) -> float:
        """How far a model is trusted at first: by the usual price, within the range of prices."""
        width = self.rules.high - self.rules.low
        return max(float(np.clip(np.abs(model.at).mean(), width / 20, width)), self.rules.tick)
