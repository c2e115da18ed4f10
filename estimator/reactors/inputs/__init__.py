"""From a user's settings and constants to the numbers of one reactor."""
