"""What the analyses of one search for a limit hand on to each other."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

from lwlab.stability.grid.twin_run import TwinRun
from lwlab.user_code.script import Script


@dataclass(eq=False)
class EarlierRuns:
    """What a search has learnt from its runs, and above all from the first."""

    step: float = math.nan
    """The time step of the first run, if that was not stable. A smaller one must get as far in time."""
    counts: Mapping[int, int] = field(default_factory=dict)
    total: int | None = None
    """The passes of the first run: in each loop, and in all."""
    model_holds: bool | None = None
    """True while every run has borne out the lifted step. None until there has been a run."""
    borne_out_step: float = 0.0
    """The largest time step at which one has. A smaller one needs no run of its own."""
    tried: Script | None = None
    """A script whose loop has been tried. Once only runs count, that trial stands for all other values."""
    horizon: float = 0.0
    """The longest time that a run has needed to fail."""
    calm_step: float = math.inf
    """The smallest time step with which a whole run was stable. The next three tell of that run."""
    quiet_time: float = 0.0
    """For how long no error has grown in it."""
    calm_flips: float = math.inf
    """The calm run's largest flip to and fro, as a share of the field."""
    calm_run: TwinRun | None = None
    is_searching: bool = False
