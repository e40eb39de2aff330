"""model.json, which holds a fitted model as plain numbers."""

import json
from datetime import date
from pathlib import Path
from typing import Any

import numpy as np

from loadshaper.learning.baseline import Terms
from loadshaper.learning.climate import Climate
from loadshaper.learning.days import MAX_DAYS
from loadshaper.learning.mixture import Mixture, Prototypes
from loadshaper.learning.model import Model
from loadshaper.learning.shedding import Shedding
from loadshaper.learning.stores import Stores
from loadshaper.learning.uncertainty import MOST_ERROR_UNITS, MOST_SPREAD, Uncertainty
from loadshaper_core.arrays import Floats, Ints, numbers
from loadshaper_core.errors import InputError
from loadshaper_core.horizon import DAY_MINUTES

FORMAT, FORMAT_VERSIONS = "loadshaper model", (1, 2)
MAX_BYTES = 1_000_000
MAX_KNOTS, MAX_PROTOTYPES, MAX_SLOTS = 100, 1000, 96
LAST_DAY = date.max.toordinal()
# The key of each field of `Stores`, in its order, with the least and the most value.
STORE_LIMITS = {
    "peaks": (0, 1),
    "loss_per_hour": (0, 10),
    "ahead_hours": (0, 1e3),
    "behind_hours": (0, 1e3),
    "due_every_hours": (0.1, 24),
    "due_at_hour": (0, 24),
    "give": (1e-6, 1e6),
    "top": (0, 1e3),
}


def model_json(model: Model) -> str:
    """The file's text, with a line for each entry. A model that came from version 1 stays so."""
    prototypes, shares, coefficients, floor_kw = model.mixture
    stores, shedding = prototypes.stores, prototypes.shedding
    entries = {
        "format": FORMAT,
        "format_version": 1,
        "responds": model.responds,
        "reason": model.reason,
        "signal": model.signal,
        "homes": model.homes,
        "price_step": model.price_step,
        "price_range": model.price_range,
        "day_range_c": model.day_range_c,
        "usual_price": model.usual_price,
        "mean_day_c": model.mean_day_c,
        **dict(zip(STORE_LIMITS, stores, strict=True)),
        "share": shares[: stores.size],
        "floor_kw": floor_kw,
        **model.terms._asdict(),
        "coefficients": coefficients,
    }
    if model.climate is not None and model.uncertainty is not None:
        entries |= {
            "format_version": 2,
            "load_shift_minutes": model.load_shift_minutes,
            "shedding_knots_price": shedding.knots_price,
            "shedding_curves": shedding.curves,
            "shedding_lag_hours": shedding.lag_hours,
            "shedding_reached": shedding.reached,
            "shedding_share": shares[stores.size :],
            "months": model.climate.months,
            "month_day_c": model.climate.month_day_c,
            "response_spread": model.uncertainty.response_spread,
            "held_out_days": model.uncertainty.day,
            "held_out_unit_kw": model.uncertainty.unit_kw,
            "held_out_errors": model.uncertainty.errors,
        }
    lines = (f'  "{name}": {json.dumps(np.asarray(x).tolist())}' for name, x in entries.items())
    return "{\n" + ",\n".join(lines) + "\n}\n"


def load_model(path: str | Path) -> Model:
    """Read a fitted model. The file holds numbers and text, and nothing that runs.

    Parameters
    ----------
    path : str or Path
        The model.json that `Fit.save` or ``loadshaper fit`` wrote.

    Returns
    -------
    Model
    """
    remedy = "give the model.json that `loadshaper fit` writes"
    try:
        with Path(path).open("rb") as file:
            text = file.read(MAX_BYTES + 1)
        if len(text) > MAX_BYTES:
            raise InputError(f"it is past the limit of {MAX_BYTES:,} bytes")
        entries = json.loads(text)
        if not isinstance(entries, dict) or entries.get("format") != FORMAT:
            raise InputError(f'it lacks "format": "{FORMAT}"')
        if entries["format_version"] not in FORMAT_VERSIONS:
            remedy = "fit it again, or upgrade loadshaper"
            raise InputError("its format_version is neither 1 nor 2")
        return _model(_Entries(entries))
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}; {remedy}") from None
    except KeyError as error:
        raise InputError(f"{path} is not a usable model: it lacks {error}; {remedy}") from None
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is not a usable model: {error}; {remedy}") from None


class _Entries(dict[str, Any]):
    """The file's entries, each checked as it is read."""

    def array(
        self, name: str, shape: tuple[int, ...], least: float = -np.inf, most: float = np.inf
    ) -> Floats:
        values = numbers(name, self[name])
        fits = values.shape == shape or (values.size == 0 and 0 in shape)
        if not fits or ((values < least) | (values > most)).any():
            raise InputError(f"{name} has too few or too many values, or one out of range")
        return values.reshape(shape)

    def length(self, name: str, least: int, most: int) -> int:
        if not (isinstance(self[name], list) and least <= len(self[name]) <= most):
            raise InputError(f"{name} has too few or too many values, or is no list")
        return len(self[name])

    def whole(self, name: str, shape: tuple[int, ...], least: float, most: float) -> Ints:
        values = self.array(name, shape, least, most)
        if (values % 1).any():
            raise InputError(f"{name} must hold whole numbers")
        return values.astype(np.int64)

    def rising(self, name: str, shape: tuple[int, ...], *limits: float) -> Floats:
        values = self.array(name, shape, *limits)
        if (np.diff(values) < 0).any():
            raise InputError(f"{name} is not in rising order")
        return values

    def knots(self, name: str, *limits: float) -> Floats:
        return self.rising(name, (self.length(name, 1, MAX_KNOTS),), *limits)

    def positive(self, name: str) -> float:
        if (value := numbers(name, self[name])).ndim or not value > 0:
            raise InputError(f"{name} must be one number above 0")
        return float(value)


def _model(entries: _Entries) -> Model:
    slots = entries.length("usual_price", 2, MAX_SLOTS)
    if DAY_MINUTES % slots:
        raise InputError("the slots of usual_price do not divide a day")
    if not isinstance(entries["responds"], bool) or entries["signal"] not in ("price", "event"):
        raise InputError("responds must be true or false, and signal must be price or event")
    terms = Terms(entries.knots("knots_c"), entries.knots("knots_day", 1, LAST_DAY))
    mean_day_c = entries.array("mean_day_c", (slots,))
    width = len(terms.columns(np.ones(1, np.int64), mean_day_c[None])[1])
    prototypes, shares = _prototypes(entries, slots)
    coefficients = entries.array("coefficients", (width,))
    return Model(
        responds=entries["responds"],
        reason=str(entries["reason"]),
        signal=entries["signal"],
        price_range=entries.rising("price_range", (2,)),
        mean_day_c=mean_day_c,
        day_range_c=entries.rising("day_range_c", (2,)),
        homes=None if entries["homes"] is None else entries.positive("homes"),
        terms=terms,
        mixture=Mixture(prototypes, shares, coefficients, entries.positive("floor_kw")),
        **({} if entries["format_version"] == 1 else _since_version_2(entries, slots)),
    )


def _prototypes(entries: _Entries, slots: int) -> tuple[Prototypes, Floats]:
    """The prototypes and their shares."""
    shedding, shed = Shedding.none(), np.zeros(0)
    if entries["format_version"] != 1:
        count = entries.length("shedding_share", 0, MAX_PROTOTYPES)
        shed = entries.array("shedding_share", (count,), 1e-9, 1e6)
        knots = entries.knots("shedding_knots_price")
        if not np.diff(knots).all():
            raise InputError("shedding_knots_price holds a price twice")
        curves = entries.rising("shedding_curves", (count, len(knots)), 0, 1)
        lag_hours = entries.array("shedding_lag_hours", (count,), 0, 24)
        reached = entries.array("shedding_reached", (count,), 0, 1)
        shedding = Shedding(knots, curves, lag_hours, reached)
    count = entries.length("share", int(entries["responds"] and not shed.size), MAX_PROTOTYPES)
    stores = Stores(*(entries.array(key, (count,), *ends) for key, ends in STORE_LIMITS.items()))
    usual_price, price_step = entries.array("usual_price", (slots,)), entries.positive("price_step")
    shares = np.r_[entries.array("share", (count,), 1e-9, 2), shed]
    return Prototypes(stores, shedding, usual_price, price_step), shares


def _since_version_2(entries: _Entries, slots: int) -> dict[str, Any]:
    """The fields of `Model` that version 1 lacks."""
    months, days = entries.length("months", 1, 12), entries.length("held_out_days", 1, MAX_DAYS)
    shift_minutes = entries.whole("load_shift_minutes", (), -DAY_MINUTES, DAY_MINUTES)
    return {
        "load_shift_minutes": int(shift_minutes),
        "climate": Climate(
            entries.whole("months", (months,), 1, 12), entries.array("month_day_c", (months, slots))
        ),
        "uncertainty": Uncertainty(
            entries.whole("held_out_days", (days,), 1, LAST_DAY),
            entries.whole("held_out_errors", (days, slots), -MOST_ERROR_UNITS, MOST_ERROR_UNITS),
            entries.positive("held_out_unit_kw"),
            float(entries.array("response_spread", (), 0, MOST_SPREAD)),
        ),
    }
