"""The response of each kind of row: the core's kernel, and solvers for what goes beyond it."""
