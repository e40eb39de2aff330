"""A fit's files. model.json holds the model as plain numbers."""

import json
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from loadshaper.io.atomic import staged_folder, write_text
from loadshaper.learning.baseline import Terms
from loadshaper.learning.mixture import Mixture
from loadshaper.learning.model import Model
from loadshaper.learning.stores import Stores
from loadshaper_core.arrays import Floats, numbers
from loadshaper_core.errors import InputError
from loadshaper_core.horizon import DAY_MINUTES

if TYPE_CHECKING:
    from loadshaper.learning.fit import Fit

FIT_FILES = ("held_out.csv", "model.json", "report.html", "summary.json")
FORMAT, FORMAT_VERSION = "loadshaper model", 1
MAX_BYTES = 1_000_000
MAX_KNOTS, MAX_STORES, MAX_SLOTS = 100, 1000, 96
PLAIN = ("responds", "reason", "signal", "homes", "price_step")
ARRAYS = ("price_range", "day_range_c", "usual_price", "mean_day_c")
# The least and the most of each store's figures.
STORE_LIMITS = {
    "peaks": (0, 1),
    "loss_per_hour": (0, 10),
    "ahead_hours": (0, 1e3),
    "behind_hours": (0, 1e3),
    "due_every_hours": (0.1, 24),
    "due_at_hour": (0, 24),
    "give": (1e-6, 1e6),
    "top": (0, 1e3),
    "share": (1e-9, 2),
}


def save_fit(
    fit: "Fit", folder: str | Path, report: str, files: dict[str, str] | None = None
) -> list[str]:
    """Write `FIT_FILES` and any other `files` into `folder`, all or none."""
    summary = json.dumps({"format_version": FORMAT_VERSION} | fit.summary(), indent=2) + "\n"
    held_out = fit.to_frame().to_csv(
        float_format="%.8g", date_format="%Y-%m-%dT%H:%M", lineterminator="\n"
    )
    texts = dict(zip(FIT_FILES, (held_out, model_json(fit), report, summary), strict=True))
    texts = (files or {}) | texts
    with staged_folder(folder) as staged:
        for name, text in texts.items():
            write_text(staged / name, text)
    return sorted(texts)


def model_json(model: Model) -> str:
    """The file's text, with a line for each entry."""
    stores, shares, coefficients, floor_kw = model.mixture
    entries: dict[str, Any] = {"format": FORMAT, "format_version": FORMAT_VERSION}
    entries |= {name: getattr(model, name) for name in (*PLAIN, *ARRAYS)}
    entries |= stores._asdict() | {"share": shares, "floor_kw": floor_kw}
    entries |= model.terms._asdict() | {"coefficients": coefficients}
    lines = (f'  "{name}": {json.dumps(np.asarray(x).tolist())}' for name, x in entries.items())
    return "{\n" + ",\n".join(lines) + "\n}\n"


def load_model(path: str | Path) -> Model:
    """Read the model.json that `fit` wrote. It holds numbers and text, and nothing that runs."""
    remedy = "give the model.json that `loadshaper fit` writes"
    try:
        with Path(path).open("rb") as file:
            text = file.read(MAX_BYTES + 1)
        if len(text) > MAX_BYTES:
            raise InputError(f"it is past the limit of {MAX_BYTES:,} bytes")
        entries = json.loads(text)
        if not isinstance(entries, dict) or entries.get("format") != FORMAT:
            raise InputError(f'it lacks "format": "{FORMAT}"')
        if entries["format_version"] != FORMAT_VERSION:
            remedy = "fit it again, or upgrade loadshaper"
            raise InputError(f"its format_version is not {FORMAT_VERSION}")
        return _model(entries)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}; {remedy}") from None
    except KeyError as error:
        raise InputError(f"{path} is not a usable model: it lacks {error}; {remedy}") from None
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is not a usable model: {error}; {remedy}") from None


def _model(entries: dict[str, Any]) -> Model:
    def values(name: str, sizes: range, least: float = -np.inf, most: float = np.inf) -> Floats:
        array = numbers(name, entries[name])
        if array.ndim != 1 or len(array) not in sizes or ((array < least) | (array > most)).any():
            raise InputError(f"{name} has too few or too many values, or one out of range")
        return array

    def exactly(name: str, size: int, *limits: float) -> Floats:
        return values(name, range(size, size + 1), *limits)

    def rising(name: str, array: Floats) -> Floats:
        if (np.diff(array) < 0).any():
            raise InputError(f"{name} is not in rising order")
        return array

    def positive(name: str) -> float:
        if (value := numbers(name, entries[name])).ndim or not value > 0:
            raise InputError(f"{name} must be one number above 0")
        return float(value)

    usual_price = values("usual_price", range(2, MAX_SLOTS + 1))
    if DAY_MINUTES % len(usual_price):
        raise InputError("the slots of usual_price do not divide a day")
    if not isinstance(entries["responds"], bool) or entries["signal"] not in ("price", "event"):
        raise InputError("responds must be true or false, and signal must be price or event")
    count = len(values("share", range(entries["responds"], MAX_STORES)))
    *stores, shares = (exactly(name, count, *limits) for name, limits in STORE_LIMITS.items())
    terms = Terms(
        rising("knots_c", values("knots_c", range(1, MAX_KNOTS))),
        rising("knots_day", values("knots_day", range(1, MAX_KNOTS), 1, date.max.toordinal())),
    )
    mean_day_c = exactly("mean_day_c", len(usual_price))
    width = len(terms.columns(np.ones(1, np.int64), mean_day_c[None])[1])
    return Model(
        responds=entries["responds"],
        reason=str(entries["reason"]),
        signal=entries["signal"],
        usual_price=usual_price,
        price_step=positive("price_step"),
        price_range=rising("price_range", exactly("price_range", 2)),
        mean_day_c=mean_day_c,
        day_range_c=rising("day_range_c", exactly("day_range_c", 2)),
        homes=None if entries["homes"] is None else positive("homes"),
        terms=terms,
        mixture=Mixture(
            Stores(*stores), shares, exactly("coefficients", width), positive("floor_kw")
        ),
    )
