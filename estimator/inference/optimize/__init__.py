"""The best values: global search, local optimisation, standard errors and profiles."""
