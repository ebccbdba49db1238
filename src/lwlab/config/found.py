"""What checking a study has found out about its methods. It goes along to each job."""

from dataclasses import dataclass, field

import numpy as np


@dataclass(frozen=True, eq=False)
class Found:
    geometries: dict[str, str] = field(default_factory=dict)
    """The geometry that each function has by itself. It is empty for one that has no stencil."""
    shapes: dict[str, tuple[int, ...]] = field(default_factory=dict)
    """For code that has a state: the cells of each field, at their largest."""
    is_one_size: bool = True
    """False if the size of that state depends on a parameter."""
    seconds_a_step: float = 0.0
    """For code that has no stencil: about how long one step of its analysis takes."""
    is_linear: bool = True
    fingerprints: np.ndarray | None = None
    """A hash for each point, of what the user's code does to fixed data."""
