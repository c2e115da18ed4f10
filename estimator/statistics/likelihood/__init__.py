"""How readings scatter about their predictions."""
