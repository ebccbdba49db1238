"""Marching an operator in time: in plain NumPy, or with the `compiled` kernel."""
