"""From a law and what is done to a run, to concentrations against time."""
