"""How readily homes move their load, and what trials of time-of-use tariffs have measured."""

from loadshaper_core.errors import InputError

# What default comfort weights are multiplied by. "typical" brings the sample table, and the
# generated homes, closest to TRIAL_DROPS; benchmarks/reliability.py finds these factors.
TABLE_FACTORS = {"automated": 1.0, "typical": 13.0}
GENERATED_FACTORS = {"automated": 1.0, "typical": 9.0}
# The drop of a whole home's load in the peak period, by the ratio of peak to off-peak price, over
# the trials of Arcturus 2.0 (Faruqui, Sergici and Warner, 2017), as others quote it.
TRIAL_DROPS = {2: 0.056, 4: 0.101}
TRIAL_DROPS_WITH_TECHNOLOGY = {2: 0.088, 4: 0.165}


def weight_factor(responsiveness: str, factors: dict[str, float] = TABLE_FACTORS) -> float:
    """What default weights are multiplied by."""
    if responsiveness not in factors:
        raise InputError(f"the responsiveness must be automated or typical, not {responsiveness!r}")
    return factors[responsiveness]
