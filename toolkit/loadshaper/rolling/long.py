"""`roll_long`: a run of months or years, which keeps only totals in memory."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from loadshaper.homes.population import Population
from loadshaper.io.homes.table import HomesTable
from loadshaper.pricing.respond import response_of
from loadshaper.response.schedules import breaks_comfort
from loadshaper.rolling.checkpoint import run_to_end
from loadshaper.rolling.parts import Parts
from loadshaper.rolling.progress import Progress
from loadshaper.rolling.rollout import RollingResult
from loadshaper.rolling.run import Run
from loadshaper.rolling.segment import Segment, cut
from loadshaper.rolling.setters import GivenPrices
from loadshaper_core.arrays import Floats
from loadshaper_core.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

BILL_COLUMNS = ["energy_kwh", "bill", "discomfort", "today_bill", "comfort_given_up"]
MAX_RELAXED = 1000


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class LongRollout(RollingResult):
    """What a run of months or years realized. `roll_long` returns it.

    It has the prices and total loads of a `Rollout`. Of single homes it keeps only totals.

    Attributes
    ----------
    bills : pandas.DataFrame
        Each home's energy in kWh, bill and discomfort, over all days.
    violations : int
        The slots, over all appliances, in which comfort was missed.
    relaxed : tuple of str
        A sentence for each constraint that was relaxed, up to 1,000.
    """

    bills: "pd.DataFrame"
    violations: int
    relaxed: tuple[str, ...]
    parts: Parts | None

    def by_home(self) -> "pd.DataFrame":
        """As for a `Response`, over all days."""
        return self.bills.copy()

    def rebates(self) -> Floats:
        """Each home's equal share of the `rebate`."""
        return self.home_rebates(len(self.bills))

    def summary(self) -> dict[str, Any]:
        return super().summary() | {"homes": len(self.bills), "comfort_violations": self.violations}


@dataclass
class Totals:
    """Records each home's totals. With a `checkpoint`, the segments go to a folder beside it."""

    run: Run
    checkpoint: str | Path | None
    parts: Parts | None = None
    keeps: str = "totals"

    def record(self, segment: Segment, progress: Progress) -> None:
        homes, ran, own = segment.homes, segment.span.run, segment.span.own
        horizon = self.run.timetable.horizon.window(ran.start, ran.stop - ran.start)
        done = response_of(
            cut(homes, own, horizon, progress.target_kw[ran]),
            progress.price[ran],
            progress.power_kw,
            segment.baseline_kw[:, own],
            self.run.spec.window(ran),
        )
        power_kw, records = segment.simulated_power_kw(progress), progress.records
        violations = breaks_comfort(homes, power_kw)[:, own].sum()
        relaxed = [*records.get("relaxed", ()), *homes.relaxed]
        records["bills"] = records.get("bills", 0) + done.by_home().to_numpy()
        records["violations"] = records.get("violations", 0) + violations
        records["relaxed"] = np.array(relaxed[:MAX_RELAXED], str)
        if done.exported_kw is not None:
            before = records.get("exported_kw", np.empty((2, 0)))
            records["exported_kw"] = np.hstack([before, done.exported_kw])
        if self.checkpoint is not None:
            self.parts = self.parts or Parts(self.checkpoint, homes, self.run.timetable.slots)
            built = replace(done, horizon=homes.horizon, neighborhood=homes, power_kw=power_kw)
            self.parts.write(ran, done, lambda: built.states()[:, own.start : own.stop + 1])

    def result(self, done: Progress) -> LongRollout:
        """What the finished run realized."""
        import pandas as pd

        run, homes, bills = self.run, self.run.source.homes, done.records["bills"]
        ran = slice(run.timetable.slots)
        return LongRollout(
            horizon=homes.horizon.window(0, ran.stop),
            price=done.price[ran],
            desired_kw=done.desired_kw[ran],
            target_kw=done.target_kw[ran],
            load_kw=done.load_kw[ran],
            discomfort=float(bills[:, BILL_COLUMNS.index("discomfort")].sum()),
            outdoor_c=None if homes.outdoor_c is None else np.asarray(homes.outdoor_c)[ran],
            today=None if run.today is None else run.today[ran],
            spec=run.spec.window(ran),
            exported_kw=done.records.get("exported_kw"),
            bills=pd.DataFrame(
                bills, pd.Index(homes.names, name="home"), BILL_COLUMNS[: bills.shape[1]]
            ),
            violations=int(done.records["violations"]),
            relaxed=tuple(done.records["relaxed"].tolist()),
            parts=self.parts,
            **LongRollout.fields_of(run, done),
        )


def roll_long(
    homes: Population | HomesTable,
    *,
    season: str | None = None,
    checkpoint: str | Path | None = None,
    progress: bool = True,
    **options: Any,
) -> LongRollout:
    """The same run as `roll`, in memory that hardly grows with the days.

    Parameters
    ----------
    homes : Population or HomesTable
        Homes on whole days, one more than are run.
    season : {"winter", "summer"}
        Holds a Population to heating or to cooling. A HomesTable has its own.
    checkpoint : path
        A file to resume from. The days so far, and the schedules, go in a folder beside it.
    progress : bool
        Show a progress bar.
    **options
        As for `roll`.

    Returns
    -------
    LongRollout
    """
    if not isinstance(homes, Population | HomesTable):
        raise InputError("a long run builds its own days; give it a Population or a HomesTable")
    if isinstance(homes, Population) and season is not None:
        homes = replace(homes, season=season)
    run = Run.of(homes, **options)
    recorder = Totals(run, checkpoint)
    result = recorder.result(run_to_end(run, recorder, checkpoint, progress))
    result.warn(optimized=not isinstance(run.setter, GivenPrices))
    return result
