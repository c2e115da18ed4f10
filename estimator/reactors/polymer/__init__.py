"""Chain lengths in step-growth and free-radical polymerisation."""
