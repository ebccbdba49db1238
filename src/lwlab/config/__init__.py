"""From what a person typed to a `Study`: files, numbers, axes, and the user's own code."""
