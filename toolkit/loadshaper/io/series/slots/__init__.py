"""Stage 4: from times and values to a value for each slot.

`fill` leads. `days` finds the day, `timeline` puts rows and slots on one axis of seconds, `spans`
gives each row its length, and `resample` averages the rows over the slots.
"""
