"""Stage 4: from times and values to a value for each slot."""
