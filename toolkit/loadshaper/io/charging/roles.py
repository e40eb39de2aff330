"""The words by which exports of charging sessions name their columns. They have no accents."""

from loadshaper.io.table.columns import Role

_ID = r"ids?|no|nr|num(ber)?|name|full|code|key|uu?id|uid|ref|hash(ed)?|anon\w*|serial|e ?mail"
_NOT_WHO = (
    r"post\w*|zip\w*|plz|groups?|types?|category|class|segment|count|city|state|country|county"
    r"|region|zone|plan|tariff|inputs?|age|gender|make|model|brand|status|cost|price|fee|soc"
    r"|battery|capacity|[km]?wh?|power|rat(ed|ing)|time|date|\w*connected|level|firmware"
)
_CHARGER = (
    r"(charg(e|ing) ?)?(station|point)(id)?|charger(id)?|cp(id)?|evse(id)?|wallbox|device|box"
    r"|lade(punkt|station)|laadpaal|borne"
)
_PORT = r"connector|outlet|socket|port|space|bay"
USER = Role(
    "user",
    "the user or the charger",
    (
        r"(user|driver|customer|resident|member|participant|owner|employee|household)(id|name)?"
        r"|home|who|(be)?nutzer|fahrer|gebruiker|bruker|utilisateur",
        r"account|e ?mail",
        r"vehicle|car|ev|vin|fahrzeug",
        r"rfid|card|(id)?tag|token|chip|badge|kennung|identifier",
        _CHARGER,
        _PORT,
    ),
    harmless=_ID,
    unless=rf"{_NOT_WHO}|session|transaction|event",
    full_first=True,
)
# Where a session took place. It tells two sessions apart that are otherwise alike.
PLACE = Role("charger", "the charger", (_CHARGER, _PORT, "site|location|garage"), _ID, _NOT_WHO)
SESSION = Role(
    "session",
    "the session's number",
    (r"(session|transaction|charging ?event|event|cdr|ladevorgang)(id)?", r"^(uu)?id$"),
    harmless=rf"{_ID}|identifier|charg\w*",
    unless=rf"{_NOT_WHO}|start|end|stop|duration|energy",
)

_WHEN = (
    r"time|date|day|datetime|timestamp|stamp|at|on|of|local|car|ev|vehicle|cable|actual"
    r"|datum|zeit|uhrzeit|dd|mm|yyyy|hh|ss"
)
_NOT_WHEN = (
    r"meter|odometer|\w*zahler\w*|soc|[km]?wh|zone|timezone|tz|offset|duration|dauer|id|requested"
    r"|expected|planned|scheduled|estimated|desired|cost|price|fee|reason|by"
)
_STAY = r"session|transaction|park\w*|stay|visit"
_CHARGING = r"charg(e|ing)|power|energy|current"
_START, _END = r"start\w*|begin\w*", r"end(ed|time|date)?|stop\w*|finish\w*|done|complet\w*"


def _of(what: str, edge: str) -> str:
    """Both "charge end" and "end time of charging"."""
    return rf"({what}) ?((date|time) )*({edge})|({edge}) ((date|time|of) )*({what})"


def _not_of_charging(words: str) -> str:
    return rf"^(?!.*\b({_CHARGING})(?! (session|transaction)))(.* )?({words})"


END_OF_CHARGING = rf"{_of(_CHARGING, _END)}|fully charged|ladeende"
PLUG_IN = Role(
    "plug_in",
    "the time of plugging in",
    (
        r"plug(ged)? ?in|connect(ed|ion)?|arriv\w*|(an|ein)gesteckt|ankunft",
        _of(_STAY, _START),
        _not_of_charging(rf"{_START}|from|von|anfang|debut"),
        rf"{_of(_CHARGING, _START)}|lade(beginn|start)",
        r"created|opened",
        r"^(date|time|date ?time|timestamp|datum|zeit|uhrzeit)$",
    ),
    harmless=rf"{_WHEN}|{_CHARGING}",
    unless=rf"{_NOT_WHEN}|{_END}|out",
)
PLUG_OUT = Role(
    "plug_out",
    "the time of unplugging",
    (
        r"plug(ged)? ?out|unplug\w*|disconnect\w*|depart\w*|left|leav(e|ing)"
        r"|(cable|plug) remov\w*|a(b|us)gesteckt|abfahrt"
        rf"|{_of(r'connect(ed|ion)?|plug(ged)? ?in', _END)}",
        _of(_STAY, _END),
        _not_of_charging(rf"{_END}|to|until|closed|ende|endzeit\w*|beendet|bis|einde?|fin|slutt"),
        END_OF_CHARGING,
    ),
    harmless=rf"{_WHEN}|{_CHARGING}",
    unless=_NOT_WHEN,
)
JUST_AN_END = 2  # from this pattern on, a name may mean the end of charging

_LENGTH = r"duration|time|hours|hrs|min(ute)?s?|sec(ond)?s?|dauer"
LENGTH_OF_STAY = (
    rf"(connect\w*|plug\w*|park\w*|stay|dwell) (in )?({_LENGTH})|dwell|(stand|park)(zeit|dauer)"
    rf"|({_LENGTH}) (connected|plugged( in)?|parked|of stay)"
)
LENGTH_OF_CHARGING = (
    rf"({_CHARGING}|active) ({_LENGTH})|({_LENGTH}) (of )?({_CHARGING})|lade(dauer|zeit)"
    r"|dauer aktiv\w*"
)
DURATION = Role(
    "duration",
    "the length of the stay",
    (
        LENGTH_OF_STAY,
        rf"(total|session) ({_LENGTH})|dauer gesamt|gesamtdauer",
        _not_of_charging(r"duration|hours|minutes|dauer(?! aktiv)|duur|duree"),
        LENGTH_OF_CHARGING,
    ),
    harmless=rf"{_LENGTH}|total|in|[hms]|hh|mm|ss|days?",
    unless=rf"idle|overstay|cost|price|fee|requested|available|kilowatt|watt|{_START}|{_END}",
)

_KWH = r"[km]?wh|kilowatt hours?"
_METER = r"meter|register|reading|\w*zahler\w*"
_NOT_ENERGY = r"cost|price|fee|amount due|per|rate|soc|capacity|requested|needed|type|source|unit"
DISCHARGE = r"discharg\w*|export\w*|v2[ghx]|returned|fed|entlad\w*"
_ENERGY = r"energ(y|ie|i|ia)|consum\w*|charged|delivered|volume|usage|verbr\w*|lademenge|geladen\w*"
ENERGY = Role(
    "energy",
    "the energy",
    (_KWH, _ENERGY),
    harmless=r"total|session|charg\w*|in|used|added|supplied|dispensed|amount|active",
    unless=(
        rf"{_NOT_ENERGY}|{_METER}|{DISCHARGE}|{_START}|{_END}|battery|solar|pv|green|sonne|co2"
        r"|eur|usd|gbp|km|miles?|cumulative|lifetime"
    ),
    full_first=True,
)
_FIRST, _LAST = rf"{_START}|anfang\w*|initial|before", rf"{_END}|ende|endzahler\w*|final|after"
METER_START, METER_END = (
    Role(name, meaning, (rf"^(?=.*\b({_METER}|{_KWH})\b).*\b({edge})\b.*",), unless=_NOT_ENERGY)
    for name, meaning, edge in (
        ("meter_start", "the meter at the start", _FIRST),
        ("meter_end", "the meter at the end", _LAST),
    )
)
RATING = Role(
    "rating",
    "the charger's rating",
    (
        r"(rated|rating|charger|nominal|evse|connector)\b.*\b(power|kw)|(power|kw) rating",
        r"(max\w*|peak)\b.*\b(power|kw|leistung)",
        r"^(power )?kw$",
    ),
    harmless=r"kw|w|power|max\w*",
    unless=r"battery|cost|price|fee|type|average|avg|mean",
)
TIME_ZONE = Role("timezone", "the time zone", (r"(time|zeit) ?zone|tz|(utc|gmt) offset|offset",))

ROLES = [USER, PLUG_IN, PLUG_OUT, DURATION, ENERGY, METER_START, METER_END, RATING]
ROLES += [TIME_ZONE, SESSION]
