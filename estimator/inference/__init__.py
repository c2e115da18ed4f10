"""From readings and a model to constants, their uncertainty and the evidence."""
