"""Chromatographs: from reports and sequence summaries to injections, and from their peaks to species."""
