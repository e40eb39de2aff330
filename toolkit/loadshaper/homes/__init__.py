"""The neighborhood, its checks, and the paper's population."""
