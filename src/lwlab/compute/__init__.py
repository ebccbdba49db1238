"""Doing what was planned: the results of some points, the store of a batch, and the cube of a study."""
