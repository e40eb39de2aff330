"""How homes respond to prices, learned from their total load."""
