"""The information that a run would bring, and the search for the best run."""
