"""A study's cube in, matplotlib figures out. Each generator yields `(name, figure)`."""
