"""Stage 3: from cells to one column of numbers, with a unit that is understood."""
