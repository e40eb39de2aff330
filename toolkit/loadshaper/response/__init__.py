"""The followers: how homes respond to a price."""
