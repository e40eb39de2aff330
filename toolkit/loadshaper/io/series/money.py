"""The ways in which a header can say what money buys how much energy."""

import re
import unicodedata

PRICE_NAME = r"price|preis|prix|pre[cz]+[io]o|pris|prijs|hinta|tarif|cost|(?<![a-z])rate(?![a-z])"
_CURRENCY = (
    r"(?:[$€£¥₹₩]|euros?|dollars?|pounds?|francs?|yen|rupees?|kr|zl|kc|ft|currency|eur|usd|gbp|chf"
    r"|sek|nok|dkk|isk|pln|czk|huf|ron|cad|nzd|aud|jpy|inr|cny|krw|zar|brl|mxn|try|uah|rub)"
)
_HUNDREDTH = (
    r"¢|cents?|cent(?:im|av|esim)\w*|penc?e|penny|gbx|snt|sentti\w*|rappen|grosz\w*|pais[ae]"
    r"|[oe]e?re|haler\w*|filler|kope[ck]\w*|stotink\w*|kurus"
)
_CENTS = re.compile(
    rf" (?:(?:{_CURRENCY}|us)?(?:{_HUNDREDTH})|(?:{_CURRENCY}|us)ct?s?|ct?{_CURRENCY}) "
    # Short names count only where a unit stands: last, alone in brackets, or before the energy.
    rf"| (?:cts?|rp|gr|sen|hal) (?:\) )?$|\( (?:cts?|rp|p) \)"
    rf"| (?:cts?|rp|gr|sen|hal|[cp]) (?:\) )?(?:{_CURRENCY} (?=/))?(?:/ )?[km]wh "
)
_KWH = {"Wh": 1e-3, "kWh": 1, "MWh": 1e3, "GWh": 1e6}


def _words(text: str) -> str:
    """Lower case without accents, with a space around each word and sign, and "/" for "per"."""
    text = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", text.replace("GBp", " pence "))
    text = unicodedata.normalize("NFKD", text).lower().translate(str.maketrans("øł[]", "ol()"))
    text = re.sub(r"[\u0300-\u036f]", "", text)
    text = re.sub(r"(?:(k)ilo|(m)ega).?watt(?:s\b)?", r" \1\2w", text)
    text = re.sub(r"(per)?([km]) ?w[ ·*.-]?(?:h(?:ou)?r?s?|stunden?)(?![a-z])", r" \1 \2wh", text)
    words = re.findall(r"[a-z]+|\d+|[/¢$€£¥₹₩()]", text)
    return f" {' '.join('/' if word in ('per', 'pro', 'par') else word for word in words)} "


def names_currency(text: str) -> bool:
    return bool(re.search(f" {_CURRENCY} ", _words(text)))


def price_unit(text: str) -> tuple[str, float] | None:
    """The name of the one unit that `text` states, and how many of it make a price per kWh."""
    words = _words(text)
    money = ("currency", 1)
    if _CENTS.search(words) or re.search(r" mills? / ", words):
        money = ("cents", 100) if _CENTS.search(words) else ("mills", 1000)
    elif not re.search(rf"/|lb?mp|spot|{PRICE_NAME}|{_CURRENCY} ", words):
        return None
    energies = (
        set(re.findall(r"/ (10{0,3} )?([kmg]?wh) ", words))
        or set(re.findall(r"(?<!\d) ()([km]wh) ", words))  # and not "for 3500 kWh a year"
        or ({("", "mwh")} if " / mw " in words else set())  # as some markets write it
        or ({("", "kwh")} if money[1] > 1 else set())
    )
    if len(energies) != 1:
        return None
    count, energy = energies.pop()
    energy = next(name for name in _KWH if name.lower() == energy)
    return f"{money[0]} per {count}{energy}", money[1] * int(count or 1) * _KWH[energy]
