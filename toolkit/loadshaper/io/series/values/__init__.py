"""Stage 3: from cells to one column of numbers, with a unit that is understood.

`columns` chooses the columns, `units` settles their unit, and `numbers` reads and adds them into
a `Column`. `checks` doubts values that look wrong, and `sun` finds a weather file's irradiance.
"""
