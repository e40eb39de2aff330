"""The leader: methods that choose the price."""
