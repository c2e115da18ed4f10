"""What each column of a table means, and the values in it."""
