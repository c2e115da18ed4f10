"""PEtab 1 (Schmiester et al., PLoS Comput. Biol. 17 (2021) e1008646): an SBML model with its data and noise."""

PROBLEM_MODEL = "petab"  # the name of a problem's model
