"""The posterior and the evidence, by Markov chain Monte Carlo."""
