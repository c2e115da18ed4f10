"""The one exception that a user's mistake raises."""


class EstimatorError(ValueError):
    """Bad input, or data that cannot answer the question. The message names the cause and the remedy."""
