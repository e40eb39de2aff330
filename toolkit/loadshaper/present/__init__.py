"""Plots, reports and notebook widgets."""
