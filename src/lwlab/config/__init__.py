"""Turning what a person typed into a `Study`: files, numbers, axes, and the user's own code."""
