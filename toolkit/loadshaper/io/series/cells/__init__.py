"""Stage 1: from a file to its data rows, as text under their column names.

`layout` finds the header and the data, and `rows` keeps those that the user asks for. The result
is a `source.Source`, which every later stage reads and reports its errors through.
"""
