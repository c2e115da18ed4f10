"""How runs differ from one another, and how readings drift within a run."""
