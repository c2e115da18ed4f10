"""Studies and results as Python users meet them: summaries, tables, figures, ArviZ and a progress bar."""
