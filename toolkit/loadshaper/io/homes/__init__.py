"""The homes table: its columns and defaults, its files, and the homes that it describes."""
