"""The statistical model: parameters and priors, what is observed, and the likelihood."""
