"""Arithmetic expressions: their trees, and the grammar that reads and writes them."""
