"""The names of output files, for code that should not import what writes them."""

FIT_FILES = ("held_out.csv", "model.json", "report.html", "summary.json")
