"""Kinetics carried to ideal reactors, with heat balance and polymers."""
