"""The time of each reading."""
