"""A model and many parameter sets in, trajectories out. The only compiled code."""
