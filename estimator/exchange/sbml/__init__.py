"""SBML (Keating et al., Mol. Syst. Biol. 16 (2020) e9110), through libSBML."""
