"""All that a verb is asked to do, checked once, and the drivers for one horizon."""
