"""What one cell or one header says, taken alone: a time, a clock or a unit.

`times` reads dates and times of day, `zones` names of clocks, and `units` units, which it finds
among a header's `words`.
"""
