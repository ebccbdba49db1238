"""An edge rule is a function from the Courant number across the side, and a count, to ghost cells.

Ghost cell `g`, which lies `g + 1` cells outside, is `sum(weights[g][i] * u[i])`. `u[0]` is next to the side.
"""


def reflection(courant: float, ghosts: int, gain: float) -> list[list[float]]:
    """The mirror image of the field times `gain`: a Neumann condition for 1, a Dirichlet one for -1."""
    return [[gain * (i == g) for i in range(ghosts)] for g in range(ghosts)]
