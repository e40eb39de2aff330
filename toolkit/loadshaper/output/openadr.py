"""Prices as an OpenADR 3 event, which price servers and home controllers read."""

import re
from datetime import UTC
from typing import Any

from loadshaper.network.part import InZones
from loadshaper.pricing.profiles import LoadProfiles
from loadshaper_core.arrays import Floats
from loadshaper_core.errors import InputError
from loadshaper_core.horizon import Horizon

PROGRAM_ID = "loadshaper"


def openadr_event(
    result: LoadProfiles, currency: str, program_id: str = PROGRAM_ID, *, zone: str | None = None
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
        Where each zone has its own prices, the one that the event is for.

    Returns
    -------
    dict
        The event, ready for `json.dump`.
    """
    horizon, price = result.horizon, _price_of(result, zone)
    check_event(horizon, currency, program_id)
    start = horizon.time(0)
    return {
        "objectType": "EVENT",
        "programID": program_id,
        "eventName": f"prices-{start:%Y-%m-%d}" + ("" if zone is None else f"-{zone}"),
        **({} if zone is None else {"targets": [zone]}),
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
