"""What the self-contained pages share."""

import base64
import io
from collections.abc import Callable
from typing import Any

import jinja2
import matplotlib as mpl
from matplotlib.figure import Figure

from loadshaper.present import plots
from loadshaper.present.money import to_cents
from loadshaper.pricing.profiles import figure

MARGINS_INCHES = {"left": 0.95, "right": 0.3, "top": 0.35, "bottom": 0.35, "wspace": 0.65}


def render(template: str, **context: Any) -> str:
    """Fill a template of this folder. All text is escaped."""
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("loadshaper.present", "."),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
    )
    environment.filters |= {"figure": figure, "money": to_cents, "upper_first": upper_first}
    return environment.get_template(template).render(**context)


def upper_first(text: str) -> str:
    """Begin with a capital, and leave units such as kW as they are."""
    return text[:1].upper() + text[1:]


def chart(draw: Callable[[Figure], Any], height_inches: float, **margins_inches: float) -> str:
    """A figure as an SVG data address. In an image, text from the user's files can run nothing.

    margins_inches: any of MARGINS_INCHES. Fitting them to the labels takes three times as long.
    """
    style: dict[Any, Any] = {"svg.hashsalt": "loadshaper", "axes.titley": 1.0}
    style |= {"figure.constrained_layout.use": not margins_inches}
    with mpl.rc_context(plots.STYLE | style):
        fig, buffer = Figure(figsize=(9, height_inches)), io.BytesIO()
        if draw(fig) is False:
            return ""
        if margins_inches:
            _set_margins(fig, **MARGINS_INCHES | margins_inches)
        fig.savefig(buffer, format="svg", metadata={"Date": None})
    return "data:image/svg+xml;base64," + base64.b64encode(buffer.getvalue()).decode()


def _set_margins(
    fig: Figure, left: float, right: float, top: float, bottom: float, wspace: float
) -> None:
    width, height = fig.get_size_inches()
    between = 2 * wspace / (width - left - right - wspace)  # as a share of a column, one of two
    fig.subplots_adjust(left / width, bottom / height, 1 - right / width, 1 - top / height, between)
