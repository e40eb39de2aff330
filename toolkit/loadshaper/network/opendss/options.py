"""What becomes of the options that a script gives to `Set` and `Solve`."""

import re

from loadshaper.network.opendss.script import Word

# These describe the circuit or its load, and are passed on.
OF_THE_CIRCUIT = {
    *("voltagebases", "defaultbasefrequency", "basefrequency", "earthmodel", "cktmodel"),
    *("loadmult", "genmult", "allocationfactors", "cfactors", "numallociterations", "%normal"),
    *("year", "%growth", "defaultdaily", "defaultyearly", "pricesignal", "pricecurve"),
    *("controlmode", "algorithm", "longlinecorrection", "neglectloady", "allowduplicates"),
}
# These change no flow: they are for reports, plots, the solver's effort, or studies of other kinds.
_WITHOUT_EFFECT = re.compile(
    r"number|stepsize|h|tolerance|m(ax|in)\w*iter\w*|random|%mean|%stddev|ldcurve|harmonics"
    r"|gen(kw|pf)|capkvar|addtype|autobuslist|zonelock|(ue|loss)(weight|regs)|trapezoidal"
    r"|\w*mark\w+|nodewidth|daisysize|editor|bus|terminal|circuit|casename|datapath|linetypes"
    r"|keep(list|load)|reduceoption|zmag|demandinterval|diverbose|\w*reports?|showexport|\w*log\w*"
    r"|recorder|tracecontrol|registryupdate|\w+time|sampleenergymeters|dssvisualizationtool"
    r"|num(cpus|cores|actors|anodes)|activeactor|cpu|actorprogress|parallel|seasonsignal"
)
# Why the others are not followed, and the values that change nothing anyway.
_NOT_FOLLOWED = {
    r"hour|sec|time": ("the run's own slots give the time", r"[0., ]*"),
    r"mode|loadshapeclass": ("each slot is a daily or yearly flow", r"s\w*|di\w*|t\w*|none"),
    r"controlmode": ("controls settle within each slot", r"s\w*|o\w*"),
    r"loadmodel": ("loads keep their own models", r"p\w*"),
    r"seasonrating": ("ratings are the normal ones", r"[nf]\w*"),
    r"(norm|emerg)vm(in|ax)pu": ("the band is --voltage-min to --voltage-max", r"(?!)"),
    r"frequency": ("flows are at the base frequency", r"(?!)"),
}


def shape_kind(option: Word) -> str | None:
    """Whether an option asks for the "daily" or the "yearly" shapes."""
    value = option.value.strip().lower()
    if option.name not in ("mode", "loadshapeclass") or not value:
        return None
    return next((kind for kind in ("daily", "yearly") if kind.startswith(value)), None)


def not_followed(option: Word) -> str | None:
    """For an option that could change a flow in OpenDSS and does not here: itself, and why."""
    for names, (reason, harmless) in _NOT_FOLLOWED.items():
        if re.fullmatch(names, option.name):
            if shape_kind(option) or re.fullmatch(harmless, option.value.strip().lower()):
                return None
            return f"{option.written()[:40]} ({reason})"
    if option.name in OF_THE_CIRCUIT or _WITHOUT_EFFECT.fullmatch(option.name):
        return None
    return f"{option.written()[:40]} (it is not known here)"
