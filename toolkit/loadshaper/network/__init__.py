"""Prices by zone, under the limits of a tree of zones or of a feeder's transformers."""
