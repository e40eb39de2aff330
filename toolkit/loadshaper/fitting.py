"""The front of `fit`: read a history, fit a model to it, and save the model with its report."""

import json
import warnings
from datetime import date
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import pandas as pd

from loadshaper.io.atomic import staged_folder, write_text
from loadshaper.io.history import History, read_history
from loadshaper.io.model import model_json
from loadshaper.io.names import FIT_FILES
from loadshaper.learning.fit import ValidatedModel
from loadshaper.present.fit_report import fit_report_html
from loadshaper_core.errors import InputError, InputWarning

SUMMARY_VERSION = 1
KEYWORDS = {"history_timezone": "file_timezone"}


class Fit(ValidatedModel):
    """A `Model` with the evidence for it. `fit` returns it.

    Attributes
    ----------
    p_value : float or None
        The p-value of the test for a response, where the history allows one.
    forecasts : dict
        For the model and its two rivals, the held-out forecast in kW: days x slots.
    description : str
        How the history was read.
    """

    def save(self, folder: str | Path, *, files: dict[str, str] | None = None) -> list[str]:
        """Write model.json, summary.json, held_out.csv and report.html, all or none.

        Parameters
        ----------
        folder
            Where to write. Other files there are kept.
        files
            More texts to write with the rest, by file name.

        Returns
        -------
        list of str
            The names of the files that were written.
        """
        for name in files or {}:
            if name.lower() in (*FIT_FILES, "", "..") or Path(name).name != name:
                raise InputError(
                    f"{name!r} cannot be saved with a fit; give a plain file name other than "
                    + ", ".join(FIT_FILES)
                )
        held_out = self.to_frame().to_csv(
            float_format="%.8g", date_format="%Y-%m-%dT%H:%M", lineterminator="\n"
        )
        summary = json.dumps({"format_version": SUMMARY_VERSION} | self.summary(), indent=2) + "\n"
        own = (held_out, model_json(self), fit_report_html(self), summary)
        texts = dict(zip(FIT_FILES, own, strict=True)) | (files or {})
        with staged_folder(folder) as staged:
            for name, text in texts.items():
                write_text(staged / name, text)
        return list(texts)


def fit(
    history: str | Path | pd.DataFrame,
    *,
    first_day: date | str | None = None,
    last_day: date | str | None = None,
    **options: Any,
) -> Fit:
    """Learn how a total load responds to prices, and test that on held-out days.

    Parameters
    ----------
    history : str, Path or pandas.DataFrame
        A table with time, load, a price or a 0/1 event, and temperature. Its headers give the
        units.
    first_day, last_day : date or str, optional
        Use only these days and those between.
    **options
        How to read it, such as ``load_column`` or ``history_where``: the command's flags by name.

    Returns
    -------
    Fit

    Warns
    -----
    InputWarning
        If the load seems shifted in time against the price.

    Examples
    --------
    >>> import numpy as np, pandas as pd
    >>> import loadshaper as ls
    >>> price, noise, outdoor_c = np.random.default_rng(0).uniform(0.1, 1, (3, 24 * 30))
    >>> columns = {"load (kW)": 50 - 10 * price + noise, "price (per kWh)": price}
    >>> history = pd.DataFrame(columns | {"temperature (C)": outdoor_c})
    >>> history.index = pd.date_range("2024-01-01", periods=len(history), freq="h")
    >>> ls.fit(history).responds
    True
    """
    first, last = _day(first_day, date.min), _day(last_day, date.max)
    options = {
        KEYWORDS.get(name, name.removeprefix("history_")): value for name, value in options.items()
    }
    frame, description, clock_changes = _read(history, options)
    chosen = frame[(first <= frame.index.date) & (frame.index.date <= last)]
    if chosen.empty:
        raise InputError(
            f"the history runs from {frame.index[0]:%Y-%m-%d} to {frame.index[-1]:%Y-%m-%d}, and "
            "has no day from the first day to the last that were asked for; change them"
        )
    result = Fit.of(chosen, clock_changes, description)
    if text := result.shift_caution():
        warnings.warn(text, InputWarning, stacklevel=2)
    return result


def _read(history: str | Path | pd.DataFrame, options: dict[str, Any]) -> History:
    """A DataFrame goes through the reader as a file, so that both mean the same."""
    if isinstance(history, str | Path):
        return read_history(history, **options)
    if not isinstance(history, pd.DataFrame):
        raise InputError(f"a history is a path or a DataFrame, not a {type(history).__name__}")
    with TemporaryDirectory() as folder:
        path, timed = Path(folder, "DataFrame"), not pd.api.types.is_integer_dtype(history.index)
        label = [name or "time" for name in history.index.names]
        history.to_csv(path, index=timed, index_label=label)
        try:
            return read_history(path, **{"decimal": "point"} | options)
        except InputError as error:
            raise InputError(str(error).replace(str(path), "the DataFrame")) from None


def _day(given: date | str | None, default: date) -> date:
    try:
        return default if given is None else date.fromisoformat(str(given).split(" ")[0])
    except ValueError:
        raise InputError(f"the day {given!r} is not a date; write it as YYYY-MM-DD") from None
