"""Heat effects: the heat balance, peak temperatures, stability, ignition and extinction."""
