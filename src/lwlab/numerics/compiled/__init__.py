"""The `numba` engine. From the bottom up: `jit`, `simd`, `memory`, `rows`, `tiles`, `solver`, `window`."""
