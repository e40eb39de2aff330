"""Sliders for JupyterLab."""

from collections.abc import Callable, Mapping
from functools import cache
from typing import Any

from loadshaper.present import plots
from loadshaper.pricing.problem import Homes
from loadshaper.pricing.tariff import Tariff
from loadshaper.study.horizon import price_horizon
from loadshaper.study.options import Options
from loadshaper.study.study import Study
from loadshaper_core.errors import InputError


def explore(homes: Homes | Mapping[str, Homes | Callable[[], Homes]], **options: Any) -> Any:
    """Show sliders for the tariff's rules in JupyterLab. Each move prices the day again.

    Parameters
    ----------
    homes : Neighborhood, or a mapping of them
        As for `price`. Several by name, such as the same homes on several days, get a slider too.
        Each may be a function that builds the homes when they are first chosen.
    **options
        Passed on to `price`, such as `today` and `cost` per kWh, and `limit_kw`.

    Returns
    -------
    ipywidgets.interactive
    """
    try:
        import ipywidgets as widgets
    except ImportError:
        raise InputError("sliders need ipywidgets; install the extra [notebooks]") from None
    import matplotlib.pyplot as plt

    cases = homes if isinstance(homes, Mapping) else {"": homes}

    @cache
    def built(name: str) -> Any:
        case: Any = cases[name]
        return case() if callable(case) else case

    def draw(case: str, lowest: float, highest: float, block_minutes: int) -> None:
        try:
            tariff = Tariff(lowest, highest, block_minutes=block_minutes)
            asked = Options(**{"progress": False, **options}, tariff=tariff)
            result = price_horizon(Study.of("price", built(case), asked))
        except InputError as error:
            print(error)
            return
        title = f"objective {result.objective:,.0f}, peak {result.peak_kw:,.0f} kW"
        plots.overview(result).suptitle(title)
        plt.show()

    step = built(next(iter(cases))).horizon.step_minutes
    calm: dict[str, Any] = {
        "continuous_update": False,
        "style": {"description_width": "14em"},
        "layout": {"width": "36em"},
    }
    chooser = widgets.SelectionSlider(options=list(cases), description="Day or case", **calm)
    return widgets.interactive(
        draw,
        case=chooser if len(cases) > 1 else widgets.fixed(chooser.value),
        lowest=widgets.FloatSlider(
            0.1, min=-0.3, max=0.3, step=0.05, description="Lowest price (per kWh)", **calm
        ),
        highest=widgets.FloatSlider(
            1.0, min=0.3, max=2.0, step=0.05, description="Highest price (per kWh)", **calm
        ),
        block_minutes=widgets.SelectionSlider(
            options=[step * slots for slots in (1, 2, 4, 8, 16)],
            description="A price holds for (minutes)",
            **calm,
        ),
    )
