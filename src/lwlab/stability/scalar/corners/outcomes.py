"""What can be found at a corner, whichever method finds it."""

from lwlab.stability.findings import Finding

ON_THE_CIRCLE = 1e-10
"""An eigenvalue this close to the circle, relative to its radius, is taken to lie on it."""

HAS_MODE = "an eigenvalue of the corner lies outside the unit circle"
ON_A_THRESHOLD = Finding(
    "undecided", "the corner is on a threshold, within the truncation error", has_suspect=True
)
SCATTERED = Finding(
    "undecided",
    "rounding scatters a multiple eigenvalue of the corner across the unit circle",
    has_suspect=True,
)
TOO_COSTLY = Finding("undecided", "the corner needs a larger box than the effort allows", has_suspect=True)
NOTHING_FASTER = Finding("undecided", "a corner cannot be shown stable unless the plane and its sides are")


def has_mode(eigenvalue: complex, count: int | None) -> Finding:
    upper = complex(eigenvalue.real, abs(eigenvalue.imag))
    return Finding("unstable", HAS_MODE, abs(upper), count, upper)
