"""What a home pays: rates, bills, the revenue to raise, rebates and the neutral shift."""
