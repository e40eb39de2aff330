"""The leader's problem for several blocks. `pricing.layout` has the mathematics."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from loadshaper.billing.revenue import RevenueTarget
from loadshaper.memory import require_memory
from loadshaper.pricing.allowed import Allowed, AllowedPrices, GroupPrices
from loadshaper.pricing.blocks.model import BlockModel
from loadshaper.pricing.constraints import LoadLimits
from loadshaper.pricing.goals import CombinedGoal, Cost, TotalsTracking
from loadshaper.pricing.layout import Layout
from loadshaper.pricing.matrices import Matrix
from loadshaper.pricing.objective import ObjectiveSpec
from loadshaper.pricing.problem import Baseline, LeaderProblem, model_under
from loadshaper.pricing.tariff import Tariff
from loadshaper.response.model import FollowerModel
from loadshaper_core.arrays import Floats, Ints, per_slot
from loadshaper_core.errors import InputError

JACOBIAN_COPIES = 24  # held at once by the points and the matrices of a step


class Block(NamedTuple):
    """A set of followers, and its place in the leader's problem.

    Attributes
    ----------
    model : FollowerModel
    weight : float
        What its cost, discomfort and bills count: 1 for a zone, 1 / S for one of S possible days.
    group : int
        Which set of prices it sees, from 0.
    variable : array of int, optional
        For each slot, which price of its group. By default each slot has its own.
    today, cost : array_like, optional
        The current tariff (by default that of its homes), and the cost of a kWh, in each slot.
    """

    model: FollowerModel
    weight: float = 1.0
    group: int = 0
    variable: Ints | None = None
    today: ArrayLike | None = None
    cost: ArrayLike | None = None


class BlockLimits(NamedTuple):
    """Limit l holds `reach[l] @ loads` from `least_kw[l]` to `most_kw[l]`, slot by slot.

    reach: limits x blocks, with no negative entry. The sides broadcast to limits x slots, and are
    infinite where there is none. Where limits are out of reach, those of one of the `families` are
    widened by the same amount; by default each is a family of its own.
    """

    reach: Matrix
    least_kw: ArrayLike = -np.inf
    most_kw: ArrayLike = np.inf
    families: Ints | None = None


def block_problem(
    blocks: Sequence[Block],
    tariff: Tariff | AllowedPrices | Sequence[AllowedPrices],
    *,
    limits: BlockLimits | None = None,
    totals: Matrix | None = None,
    target_kw: ArrayLike | None = None,
    tracking_weight: float = 0.0,
    revenue_neutral: bool = False,
    progress: bool = False,
) -> LeaderProblem:
    """The problem of minimizing the blocks' weighted cost and discomfort, plus any tracking.

    Parameters
    ----------
    blocks : sequence of Block
        All have the same number of slots, and every group has at least one.
    tariff : Tariff, AllowedPrices or sequence of AllowedPrices
        The rules on each group's prices. AllowedPrices suit prices that are not one for each slot.
        A sequence has those of each group, which may differ in their ranges and caps.
    limits : BlockLimits, optional
    totals : matrix, optional
        Totals x blocks: the loads that follow a target. By default each block's own. A total
        counts with the mean weight of its blocks.
    target_kw : array_like, optional
        Broadcasts to totals x slots, in kW. By default each total's mean baseline load.
    tracking_weight : float
    revenue_neutral : bool
        Each group's weighted bills equal those under the current tariff.
    """
    horizon, rules = blocks[0].model.horizon, tariff if isinstance(tariff, Tariff) else Tariff()
    slots = horizon.slots
    if any(block.model.horizon.slots != slots for block in blocks):
        raise InputError("all days and zones that are priced together need the same slots")
    require_memory(8 * JACOBIAN_COPIES * len(blocks) * slots**2, f"pricing {len(blocks):,} blocks")
    given = tariff.allowed(horizon) if isinstance(tariff, Tariff) else tariff
    allowed = (given,) if isinstance(given, AllowedPrices) else tuple(given)
    ticks = None if allowed[0].tick is None else allowed
    if isinstance(tariff, Tariff) and tariff.tick is not None:
        ticks = (tariff.on_ticks(horizon),)
    layout = _layout(blocks, len(allowed[0].low), limits, totals)

    def each_group(prices: tuple[AllowedPrices, ...]) -> Allowed:
        if layout.groups == 1:
            return prices[0]
        return GroupPrices(prices * (layout.groups // len(prices)))

    todays = [block.model.context.today if block.today is None else block.today for block in blocks]
    today, cost = _joined("today", todays, slots), _joined("cost", [b.cost for b in blocks], slots)
    own = [None] * len(blocks) if today is None else np.split(today, len(blocks))
    models = [model_under(block.model, each) for block, each in zip(blocks, own, strict=True)]
    model, weights = BlockModel(models, layout.weights), layout.slot_weights
    baseline = Baseline.of(model, today)
    if revenue_neutral and today is None:
        raise InputError("--revenue-neutral needs the price that homes pay now; give --today")
    totals_kw = layout.totals @ baseline.load_kw.reshape(-1, slots)
    wanted_kw = totals_kw.mean(axis=1, keepdims=True) if target_kw is None else target_kw
    paid = np.zeros(len(weights)) if today is None else today
    groups = layout.group.repeat(slots)
    return LeaderProblem(
        model=model,
        goal=CombinedGoal(
            TotalsTracking(np.broadcast_to(wanted_kw, totals_kw.shape), tracking_weight, layout),
            None if cost is None else Cost(weights * cost, weights * paid, baseline.load_kw),
        ),
        tariff=rules,
        allowed=each_group(allowed),
        ticks=each_group(ticks) if ticks else None,
        layout=layout,
        baseline=baseline,
        limits=limits and _load_limits(limits, slots),
        revenue=RevenueTarget.neutral(paid, baseline.load_kw, weights, groups)
        if revenue_neutral
        else None,
        spec=ObjectiveSpec(tracking_weight=tracking_weight, revenue_neutral=revenue_neutral),
        progress=progress,
    )


def _layout(
    blocks: Sequence[Block], size: int, limits: BlockLimits | None, totals: Matrix | None
) -> Layout:
    slots, count = np.arange(blocks[0].model.horizon.slots), len(blocks)
    index = np.array(
        [b.group * size + (slots if b.variable is None else b.variable) for b in blocks]
    )
    weights = np.array([block.weight for block in blocks], float)
    reach = sparse.csr_array(np.ones((1, count)) if limits is None else limits.reach, dtype=float)
    totals = sparse.csr_array(sparse.eye_array(count) if totals is None else totals, dtype=float)
    members = (totals != 0).astype(float)
    given = limits and limits.families
    return Layout(
        index,
        max(block.group for block in blocks) + 1,
        size,
        weights,
        reach,
        totals,
        members @ weights / (members @ np.ones(count)),
        np.arange(reach.shape[0]) if given is None else np.asarray(given),
    )


def _load_limits(limits: BlockLimits, slots: int) -> LoadLimits:
    zero = np.zeros((limits.reach.shape[0], slots))
    return LoadLimits(zero + np.asarray(limits.least_kw), zero + np.asarray(limits.most_kw))


def _joined(name: str, series: Sequence[Any], slots: int) -> Floats | None:
    """The blocks' series end to end, with 0 for a block that has none; None if none has one."""
    if all(each is None for each in series):
        return None
    return np.concatenate([per_slot(name, 0 if each is None else each, slots) for each in series])
