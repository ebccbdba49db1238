"""The `numba` engine. From the bottom up: `jit`, `simd`, `rows`, `tiles`, `solver`, `window`."""
