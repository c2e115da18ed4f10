"""Reaction kinetics from batch runs: the rate law, its uncertainty and the next experiment."""

__version__ = "0.1.0"
