"""How homes answer prices, learned from their total load."""
