"""Choosing among models: the candidates, the network search and the ranking."""
