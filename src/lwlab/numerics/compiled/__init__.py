"""The `numba` engine. From the bottom up: `jit`, `simd`, `rows`, `memory`, `tiles`, `solver`, `window`."""
