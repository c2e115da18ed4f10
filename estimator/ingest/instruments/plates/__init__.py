"""Microplate readers. Each layout finds reads, and `reader` makes a sample of each well."""
