"""Stage 2: from cells to each row's date, time and clock."""
