"""What each column is and what part each species plays, worked out once from a study."""
