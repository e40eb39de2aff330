"""The price driver: from a study to the prices of its one horizon."""

from typing import Any

from loadshaper.homes.source import HomeSource
from loadshaper.network.pricing import price_in_zones
from loadshaper.network.reliable import price_zones_on_days
from loadshaper.pricing import methods
from loadshaper.pricing.solution import Solution
from loadshaper.reliability.pricing import price_on_days
from loadshaper.study.study import Study


def price_horizon(study: Study) -> Solution:
    """The best prices for the study's homes, in zones or not, on a known day or possible ones."""
    terms, spec, search, risk = study.terms, study.terms.spec, study.search, study.risk
    options: dict[str, Any] = {"target_kw": terms.target_kw, "tariff": study.tariff}
    options |= spec.series() | search.options | {"progress": study.progress}
    options |= {"tracking_weight": spec.tracking_weight, "revenue_neutral": spec.revenue_neutral}
    if risk or study.network:
        options.pop("explain", None)
        options["followers"] = search.followers
    if risk:
        options |= {"test_days": risk.test_days, "threads": risk.threads}
        if study.network:
            return price_zones_on_days(risk.days, risk.reliability, study.network, **options)
        return price_on_days(risk.days, risk.reliability, **options)
    if study.network:
        return price_in_zones(study.homes, study.network, **options)
    homes = study.homes
    if isinstance(homes, HomeSource) and (study.options.followers or study.options.threads):
        homes = search.followers(homes if terms.today is None else homes.with_today(terms.today))
    options |= {"certify": search.certify, "certify_passes": search.certify_passes}
    return methods.price(homes, search.method, today=terms.today, goal=spec.goal, **options)
