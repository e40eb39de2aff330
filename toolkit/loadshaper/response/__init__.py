"""The followers: how homes answer a price."""
