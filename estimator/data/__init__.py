"""Runs as they were given, what was done to them, their units, and what their columns mean."""
