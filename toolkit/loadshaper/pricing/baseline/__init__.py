"""The centralized baseline: the single-level KKT problem in a general solver."""
