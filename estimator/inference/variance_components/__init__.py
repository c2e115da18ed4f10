"""The sizes of the errors of real runs, and the best constants under them."""
