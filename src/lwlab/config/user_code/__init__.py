"""Running the user's Python files, and noticing when they change."""
