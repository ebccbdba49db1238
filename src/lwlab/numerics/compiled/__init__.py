"""The `numba` engine.

From the bottom up: `cache`, `jit`, `simd`, `memory`, `rows`, `tiles`, `solver`, `window`.
"""
