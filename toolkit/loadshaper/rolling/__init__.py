"""Repricing over several days, with homes that may differ from the model."""
