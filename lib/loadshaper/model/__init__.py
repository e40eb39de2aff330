"""Appliances in physical units, and the arrays that they reduce to."""
