"""Verdicts on unbounded domains: the whole plane, each side, and each corner."""
