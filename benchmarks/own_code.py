"""Reading and judging own code, on the reference functions of the tests."""

import json
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from timing import medians, timed

import lwlab

TESTS = Path(__file__).parents[1] / "tests"
sys.path.append(str(TESTS))

from own_codes import REFERENCE_KEYS, keys_of, name_of  # noqa: E402

REFERENCE = json.loads((TESTS / "reference_steps.json").read_text())


def _against_numpy(keys: dict[str, Any]) -> float:
    """How many times as fast a long run is as the function's own steps, on 500x800."""
    extras = keys.get("fields", {"u": [0, 0], "old": [0, 0]}).values()
    fields = [np.ones(np.add((500, 800), extra)) for extra in extras]
    runs = {steps: timed(lwlab.simulate, **keys, grid="500x800", steps=steps) for steps in (1, 4001)}
    seconds = medians(
        {"own": timed(keys["update"], *fields, keys["cfl"]), **{str(n): run for n, run in runs.items()}}, 3
    )
    return seconds["own"] / ((seconds["4001"] - seconds["1"]) / 4000)


def own_runs() -> Iterator[str]:
    wave = REFERENCE_KEYS["wave_fixed"]["update"]
    seconds = medians({"reading": timed(lambda: lwlab.OwnCode(wave).step)})["reading"]
    yield f"reading a 5-point wave step on 64x64: {1000 * seconds:.0f} ms"
    for name in ("wave_fixed", "water_open"):
        gain = _against_numpy(REFERENCE_KEYS[name] | {"cfl": 0.5})
        yield f"{name} on 500x800, over the function itself: {gain:.1f}"


def _range(what: str, seconds: dict[str, float]) -> str:
    slowest = max(seconds, key=seconds.__getitem__)
    return f"{what} on 64x64: {min(seconds.values()):.1f} to {seconds[slowest]:.1f} s ({slowest})"


def own_verdicts() -> Iterator[str]:
    """Each once, after a first that loads the compiled code."""
    cases = {name: keys | {"cfl": 0.3} for name, keys in REFERENCE_KEYS.items()}
    cases |= {name_of(entry): keys_of(entry) for entry in REFERENCE["unstable"]}
    lwlab.spectrum(**cases["water_open"])
    yield _range("a verdict", {name: timed(lwlab.spectrum, **keys)() for name, keys in cases.items()})


def own_thresholds() -> Iterator[str]:
    entries = REFERENCE["largest_stable_cfl"]
    yield _range(
        "a threshold", {name_of(entry): timed(lwlab.threshold, **keys_of(entry))() for entry in entries}
    )
