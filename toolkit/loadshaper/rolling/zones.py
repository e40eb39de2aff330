"""What a run in zones keeps beside its loads: each limit's charge, and a feeder's power flows."""

from typing import Any

import numpy as np

from loadshaper.network.flow import Flow
from loadshaper.network.outcome import FlowCheck, SlotCounts, ZoneOutcome
from loadshaper.pricing.constraints import LoadLimits
from loadshaper.pricing.priced import Priced
from loadshaper.rolling.progress import Progress
from loadshaper.rolling.run import Run
from loadshaper.rolling.segment import Segment

FLOWS = ("before", "after")
MAX_FLOW_VALUES = 1_000_000  # loads x slots; a longer run of totals keeps each segment's extremes
EXTREMES = {"lowest_pu": np.min, "highest_pu": np.max, "line_loading": np.max}


def note_search(run: Run, priced: Priced, slots: slice, progress: Progress) -> None:
    """Keep the charges and the limits with which these slots were last priced."""
    if run.grid is None:
        return
    figures = {"charge": priced.charge, "out_of_reach": priced.out_of_reach[:, None]}
    for name, values in (figures | priced.limits._asdict() | {"rounds": priced.rounds}).items():
        progress.by_slot(f"zone_{name}", len(run.placement.zones))[:, slots] = values


def check_feeder(run: Run, segment: Segment, progress: Progress, keeps_totals: bool) -> None:
    """Run the power flows of a finished segment, while each home's load is still known."""
    network, ran, own = run.study.network, segment.span.run, segment.span.own
    if run.grid is None or network is None or network.feeder is None:
        return
    horizon, records = (
        run.timetable.horizon.window(ran.start, ran.stop - ran.start),
        progress.records,
    )
    before_kw, after_kw = (
        segment.home_kw(power_kw, ran)
        for power_kw in (segment.baseline_kw[:, own], progress.power_kw)
    )
    check = run.grid.check(horizon, before_kw, after_kw)
    assert check is not None
    records["sagged"] = records.get("sagged", False) or check.sagged
    too_many = keeps_totals and len(network.feeder.loads) * run.timetable.slots > MAX_FLOW_VALUES
    for when, flow in zip(FLOWS, (check.before, check.after), strict=True):
        for name, values in flow._asdict().items():
            extreme = EXTREMES.get(name) if too_many else None
            progress.extend(
                f"{when}_{name}", extreme(values, 1, keepdims=True) if extreme else values
            )
        for name, count in check.slot_counts(flow)._asdict().items():
            records[f"{when}_{name}"] = records.get(f"{when}_{name}", 0) + count
    if "zone_charge" not in records:  # no search has tightened the limits
        for name, values in run.grid.limits(horizon)._asdict().items():
            progress.by_slot(f"zone_{name}", len(run.placement.zones))[:, ran] = values


def outcome(run: Run, progress: Progress, one_price: bool) -> ZoneOutcome:
    """What the finished run did in each zone."""
    network, ran, records = run.study.network, slice(0, run.timetable.slots), progress.records
    assert network is not None and run.grid is not None
    horizon, zones = run.timetable.horizon.window(0, ran.stop), len(run.placement.zones)

    def noted(name: str, otherwise: float) -> Any:
        values = records.get(f"zone_{name}")
        return np.full((zones, 1), otherwise) if values is None else values[:, ran]

    check = None
    if network.feeder is None:
        limits = run.grid.limits(horizon)
    else:
        limits = LoadLimits(noted("least_kw", -np.inf), noted("most_kw", np.inf))
        before, after = (_stored(Flow, when, records) for when in FLOWS)
        check = FlowCheck(
            feeder=network.feeder,
            power_factor=network.power_factor,
            band=network.band,
            before=before,
            after=after,
            sagged=bool(records["sagged"]),
            rounds=int(noted("rounds", 0).max()),
            counts=(_stored(SlotCounts, FLOWS[0], records), _stored(SlotCounts, FLOWS[1], records)),
        )
    return ZoneOutcome(
        placement=run.placement,
        horizon=horizon,
        group_price=progress.group_price[:, ran],
        group_kw=progress.group_kw[:, ran],
        group_desired_kw=progress.group_desired_kw[:, ran],
        limits=limits,
        out_of_reach=noted("out_of_reach", 0).any(axis=1),
        worth_per_kw=noted("charge", np.nan).sum(axis=1) * horizon.step_hours,
        one_price=one_price,
        check=check,
    )


def _stored(kind: Any, when: str, records: dict[str, Any]) -> Any:
    return kind(*(records[f"{when}_{name}"] for name in kind._fields))
