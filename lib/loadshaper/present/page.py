"""What the self-contained pages share."""

import base64
import io
from collections.abc import Callable
from typing import Any

import jinja2
import matplotlib as mpl
import numpy as np
from matplotlib.figure import Figure

from loadshaper.present import plots
from loadshaper.response.profiles import figure


def render(template: str, **context: Any) -> str:
    """Fill a template of this folder. All text is escaped."""
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("loadshaper.present", "."),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
    )
    environment.filters |= {"figure": figure, "money": _money}
    return environment.get_template(template).render(**context)


def chart(draw: Callable[[Figure], Any], height_inches: float) -> str:
    """A figure as an SVG data address. In an image, text from the user's files can run nothing."""
    with mpl.rc_context(plots.STYLE | {"svg.hashsalt": "loadshaper"}):
        fig, buffer = Figure(figsize=(9, height_inches)), io.BytesIO()
        if draw(fig) is False:
            return ""
        fig.savefig(buffer, format="svg", metadata={"Date": None})
    return "data:image/svg+xml;base64," + base64.b64encode(buffer.getvalue()).decode()


def _money(value: float) -> str:
    return f"{round(value, 2) + 0.0:,.2f}" if np.isfinite(value) else "n/a"
