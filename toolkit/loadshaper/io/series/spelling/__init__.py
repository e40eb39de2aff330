"""What one cell or one header says, taken alone: a time, a clock or a unit."""
