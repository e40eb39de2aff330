"""Stage 1: from a file to its data rows, as text under their column names."""
