"""What the runs of one search for a limit hand on to the later ones."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from lwlab.stability.grid.twin_run import TwinRun
from lwlab.user_code.script import Script


class StableRun(NamedTuple):
    """A whole run that was stable. Runs with a larger time step are compared with it."""

    time_step: float
    run: TwinRun
    is_quiet: bool
    """True if no error has grown in it, not even by the equation's own doing."""


@dataclass(eq=False)
class EarlierRuns:
    """What a search has learnt from its runs, and above all from the first."""

    failed_step: float = math.nan
    """The time step of the first run, if that was not stable. A smaller one must get as far in time."""
    counts: Mapping[int, int] = field(default_factory=dict)
    """The passes of the first run in each loop, by its line."""
    total: int | None = None
    """The passes of the first run in all."""
    model_holds: bool | None = None
    """True while the lifted linear step has predicted every run. None until there has been a run."""
    checked_step: float = 0.0
    """The largest stable time step at which a run has confirmed that model. A smaller one needs no run."""
    tried: Script | None = None
    """A script whose loop has been tried. Once only runs count, that trial stands for all other values."""
    time_to_fail: float = 0.0
    """The longest time that a run has needed to fail."""
    finest_stable: StableRun | None = None
    """The stable run with the smallest time step."""
    is_searching: bool = False

    def stable_below(self, time_step: float) -> StableRun | None:
        """Return a whole stable run with a smaller time step, if one has been made."""
        stable = self.finest_stable
        return stable if stable and stable.time_step < time_step else None
