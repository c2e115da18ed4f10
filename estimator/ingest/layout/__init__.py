"""Where a grid's tables are, and which of their rows make each run."""
