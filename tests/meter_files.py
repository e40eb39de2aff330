"""Made-up meter exports in the standard formats."""

import pandas as pd


def nem12(channels, first_day="2024-01-15"):
    """`channels` maps (suffix, unit) to an array with a row for each day."""
    lines = ["100,NEM12,202402010000,MDP,RETAILER"]
    for (suffix, unit), days in channels.items():
        lines.append(f"200,6001234567,E1B1,1,{suffix},N1,M123,{unit},{1440 // days.shape[1]},")
        for day, values in zip(pd.date_range(first_day, periods=len(days)), days, strict=True):
            lines.append(f"300,{day:%Y%m%d},{','.join(map(str, values))},A,,,20240201000000,")
    return "\n".join([*lines, "900"])


def green_button(channels, start, step_s=3600):
    """`channels` pair a reading type's fields with whole numbers. The clock is New York's."""

    def tags(**fields):
        return "".join(f"<espi:{name}>{value}</espi:{name}>" for name, value in fields.items())

    def entry(content, *links):
        written = "".join(f'<link rel="{rel}" href="{address}"/>' for rel, address in links)
        return f"<entry>{written}<content>{content}</content></entry>"

    rules = tags(dstEndRule="B40E2000", dstOffset=3600, dstStartRule="360E2000", tzOffset=-18000)
    entries = [entry(tags(LocalTimeParameters=rules))]
    first_s = int(pd.Timestamp(start, tz="America/New_York").timestamp())
    for index, (fields, values) in enumerate(channels):
        own, kind = f"UsagePoint/7/MeterReading/{index}", f"ReadingType/{index}"
        periods = (tags(duration=step_s, start=first_s + n * step_s) for n in range(len(values)))
        readings = "\n".join(
            tags(IntervalReading=tags(cost=819, timePeriod=period, value=value))
            for period, value in zip(periods, values, strict=True)
        )
        related = [("related", f"{own}/IntervalBlock"), ("related", kind)]
        entries.append(entry("<espi:MeterReading/>", ("self", own), *related))
        entries.append(entry(tags(IntervalBlock=readings), ("up", f"{own}/IntervalBlock")))
        entries.insert(0, entry(tags(ReadingType=tags(**fields)), ("self", kind)))
    spaces = 'xmlns="http://www.w3.org/2005/Atom" xmlns:espi="http://naesb.org/espi"'
    return "\n".join(
        ['<?xml version="1.0" encoding="UTF-8"?>', f"<feed {spaces}>", *entries, "</feed>"]
    )
