"""Prices as an OpenADR 3 event, which price servers and home controllers read."""

import hashlib
import re
import warnings
from datetime import UTC
from typing import Any

from loadshaper.network.part import InZones
from loadshaper.pricing.profiles import LoadProfiles
from loadshaper_core.arrays import Floats
from loadshaper_core.errors import InputError, InputWarning
from loadshaper_core.horizon import Horizon

PROGRAM_ID = "loadshaper"
VERSIONS, DEFAULT_VERSION = ("3.0", "3.1"), "3.1"
MAX_NAME = 128  # characters in a target of 3.1. A zone keeps the same name in 3.0


def openadr_event(
    result: LoadProfiles,
    currency: str,
    program_id: str = PROGRAM_ID,
    *,
    zone: str | None = None,
    version: str | None = None,
) -> dict[str, Any]:
    """Express a result's prices per kWh as an OpenADR 3 event. Nothing is sent.

    Parameters
    ----------
    result : Solution or Rollout
        Prices on a horizon that has a date and a time zone.
    currency : str
        An ISO 4217 code, such as "USD".
    program_id : str
        The program on the price server.
    zone : str, optional
        Where each zone has its own prices, the one that the event is for. A name of over 128
        characters is shortened, with a warning.
    version : {"3.0", "3.1"}, optional
        The version that the server takes; by default 3.1. They differ in how a zone is named.

    Returns
    -------
    dict
        The event, ready for `json.dump`.
    """
    horizon, price = result.horizon, _price_of(result, zone)
    check_event(horizon, currency, program_id)
    version, start = _known(version), horizon.time(0)
    name, targets = f"prices-{start:%Y-%m-%d}", {}
    if zone is not None:
        target = _target(zone)
        name = _shortened(f"{name}-{zone}")
        targets["targets"] = [target if version == "3.1" else {"type": "GROUP", "values": [target]}]
    return {
        "objectType": "EVENT",
        "programID": program_id,
        "eventName": name,
        **targets,
        "payloadDescriptors": [
            {
                "objectType": "EVENT_PAYLOAD_DESCRIPTOR",
                "payloadType": "PRICE",
                "units": "KWH",
                "currency": currency.upper(),
            }
        ],
        # Slots are equal in elapsed time, so one start and one length hold across a clock change.
        "intervalPeriod": {
            "start": f"{start.astimezone(UTC):%Y-%m-%dT%H:%M:%SZ}",
            "duration": f"PT{horizon.step_minutes}M",
        },
        "intervals": [
            {"id": slot, "payloads": [{"type": "PRICE", "values": [value]}]}
            for slot, value in enumerate(price.tolist())
        ],
    }


def event_note(version: str | None = None) -> str:
    """A line that says for which version the events are."""
    version = _known(version)
    (other,) = (each for each in VERSIONS if each != version)
    return f"OpenADR: events are for version {version}; --openadr-version {other} is the other"


def _known(version: str | None) -> str:
    """A release such as 3.0.1 takes the events of its version."""
    if version is None:
        return DEFAULT_VERSION
    if (short := ".".join(str(version).split(".")[:2])) not in VERSIONS:
        raise InputError(f"the OpenADR version must be {' or '.join(VERSIONS)}, not {version!r}")
    return short


def _target(zone: str) -> str:
    if (target := _shortened(zone)) != zone:
        text = (
            f"OpenADR takes names of up to {MAX_NAME} characters, so the event of the zone "
            f"{zone!r} has the target {target!r}; enrol its homes under that, or rename the zone"
        )
        warnings.warn(text, InputWarning, stacklevel=3)
    return target


def _shortened(name: str) -> str:
    """Its end is a digest of the whole name, so that two long names stay apart on every run."""
    if len(name) <= MAX_NAME:
        return name
    digest = hashlib.sha256(name.encode(errors="replace")).hexdigest()[:12]
    return f"{name[: MAX_NAME - len(digest) - 1]}-{digest}"


def _price_of(result: LoadProfiles, zone: str | None) -> Floats:
    zones = result.zones if result.part(InZones) else None
    if zone is None and (zones is None or zones.one_price):
        return result.price
    if zones is None or zone not in zones.priced_names:
        raise InputError(
            f"the result has no prices for the zone {zone!r}; give `zone`, with the name of one "
            "that holds homes, only if the homes are in zones"
        )
    return zones.group_price[zones.priced_names.index(zone)]


def check_event(horizon: Horizon, currency: str | None, program_id: str) -> None:
    """Raise unless prices on this horizon can be published."""
    if horizon.start is None or horizon.start.tzinfo is None:
        raise InputError("an OpenADR event is in UTC, so it needs --day YYYY-MM-DD and --timezone")
    if not re.fullmatch(r"[A-Za-z]{3}", currency or ""):
        raise InputError("an OpenADR event needs --currency with a code such as USD or EUR")
    if not re.fullmatch(r"[A-Za-z0-9_-]{1,128}", program_id):
        raise InputError("--program-id takes 1 to 128 letters, digits, hyphens and underscores")
