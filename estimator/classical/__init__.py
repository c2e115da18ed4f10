"""The textbook's graphical methods, as a cross-check."""
