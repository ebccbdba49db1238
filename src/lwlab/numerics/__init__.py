"""Grids, schemes, boundaries, initial data and the two engines. Arrays in, arrays out."""
