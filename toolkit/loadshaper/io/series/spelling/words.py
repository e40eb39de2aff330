"""A header as words, with one spelling for each unit: `Load (K W)` becomes `load ( kw )`."""

import re
import unicodedata

DEGREES = r"deg(?:rees?)?|grad(?:en|os|i|er)?|degres?"
_LONGEST_HEADER = 300
_START, _END = r"(?<![a-z])", r"(?![a-z])"  # of a word, which digits and underscores also bound
_WATT_HOURS = rf"w[ _·⋅*.-]*(?:h(?:ou)?r?s?|stunden?|heures?){_END}"
_SCALES = r"(?:(c)(?:elsius|entigrade)?|(f)(?:ahrenheit)?|(k)(?:elvin)?)"
# Rewritings of a header, in order. Each has an example of what it rewrites.
_WHILE_CASE_MATTERS = [
    ("GBp", " pence "),
    (r"(?<![A-Za-z])d°?C(?![A-Za-z]| ?[kM]?W)", " deci °C"),  # dC
    (r"10(?:\^|\*\*|(?=[⁻¹²³⁶]))", "1e"),  # 10^3
    (r"(?<=[a-z]{2})(?<!pea)(?=[kKMG][Ww]h?\b|[CF]$)", " "),  # loadkW, but not peakW
    (r"(?<=[a-z]{2})(?=[A-Z])", " "),  # SpotPrice
    ("[º˚]", "°"),
]
_ONE_SPELLING = [
    ("°", " deg "),
    (r"(?:(k)ilo|(m)ega|(g)iga)[ _-]?(?:watts?(?!t)|w(?=h?\b))", r" \1\2\3w"),  # kilo-watt
    (rf"{_START}([kmg]?)watts?(?!age)", r"\1w"),  # watts
    (rf"(?<![a-z\d])([kmg])[ _.·-]+(?=w(?:h(?:ou)?r?s?)?{_END})", r"\1"),  # k W
    (rf"(per)?([km]){_WATT_HOURS}", r" \1 \2wh"),  # EURperMWh, kW-hr
    (rf"{_START}([gt]?){_WATT_HOURS}", r"\1wh"),  # W h
    (rf"{_START}([kmg]?wh?)(?:_?el?|ac|dc){_END}", r"\1"),  # MWe
    (rf"{_START}(deci|centi|milli)(?=deg|grad(?!e)|cels|kelv|watt)", r"\1 "),  # decidegrees
    (rf"{_START}(?:{DEGREES}|temp|o(?=c))?{_SCALES}(?![a-z$€£])", r" \1\2\3 "),  # degC
    (r"(?<![\d.,])(?:0[.,]|(?<![a-z])\.)(0*1)(?![\d.])", r" 0.\1"),  # 0,1
    (r"(?<=\d)[,.' ](?=000(?!\d))", ""),  # 1,000
]


def header_words(text: str) -> str:
    """Lower case without accents, with one spelling for each unit and a space around each word."""
    text = text[:_LONGEST_HEADER]
    for pattern, replacement in _WHILE_CASE_MATTERS:
        text = re.sub(pattern, replacement, text)
    text = unicodedata.normalize("NFKD", text).lower()
    text = text.translate(str.maketrans("øł[]{}×⁄−", "ol()()*/-"))
    text = re.sub(r"[\u0300-\u036f]", "", text)
    for pattern, replacement in _ONE_SPELLING:
        text = re.sub(pattern, replacement, text)
    text = re.sub(r"(?<![\d/])1 ?/ ?1(0+)(?:ths?)?(?![\d/])", lambda m: f" 1e-{len(m[1])} ", text)
    words = re.findall(r"[kmt][$€£]|[a-z]+|1e-?\d|\d+(?:\.\d+)*|[/¢$€£¥₹₩()%*,;]", text)
    return f" {' '.join('/' if word in ('per', 'pro', 'par') else word for word in words)} "
