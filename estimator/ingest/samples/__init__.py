"""From an instrument's wells and samples to runs: the map, blanks and standards."""
