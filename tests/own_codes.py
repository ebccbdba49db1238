"""Functions as users write them, with the keys that each needs, and the function itself as the reference."""

import inspect
from functools import cache
from itertools import product

import numpy as np
import reference_steps

STAGGERED = {"h": [0, 0], "u": [1, 0], "v": [0, 1]}
_KEYS = {
    "paper": {"corner": 3},
    "wave_fixed": {},
    "wave_free": {},
    "wave_dashpot": {},
    "wave_mur": {},
    "wave_higdon": {},
    "water_walls": {"fields": STAGGERED},
    "water_open": {"fields": STAGGERED},
    "leapfrog_copy": {"dimensions": 1},
    "leapfrog_slanted": {"dimensions": 1},
    "crossing": {"parameters": {"gain": 0.9}},
    "one_sided_wave": {"dimensions": 1, "integrator": "rk4"},
    "summation_by_parts": {"integrator": "rk4", "parameters": {"penalty": 1}},
}
REFERENCE_KEYS = {
    name: {"rhs" if "integrator" in keys else "update": getattr(reference_steps, name), **keys}
    for name, keys in _KEYS.items()
}


def marched_by_itself(keys, fields, steps, **values):
    """The fields after each step. A right-hand side takes the classical Runge-Kutta method."""
    function = keys.get("update") or keys["rhs"]
    values |= keys.get("parameters", {})
    values = {name: value for name, value in values.items() if name in inspect.signature(function).parameters}

    def called(arrays):
        arrays = [each.copy() for each in arrays]
        result = function(*arrays, **values)
        return arrays if result is None else list(result) if isinstance(result, tuple) else [result]

    def moved(arrays, slopes, share):
        return [each + share * keys["cfl"] * slope for each, slope in zip(arrays, slopes, strict=True)]

    history = [fields]
    for _ in range(steps):
        if "update" in keys:
            history.append(called(history[-1]))
            continue
        slopes, new = [called(history[-1])], history[-1]
        for share in (0.5, 0.5, 1):
            slopes.append(called(moved(history[-1], slopes[-1], share)))
        for slope, share in zip(slopes, (1 / 6, 1 / 3, 1 / 3, 1 / 6), strict=True):
            new = moved(new, slope, share)
        history.append(new)
    return history


def random_code(seed):
    """Its keys: random fields, staggering, reach, depth and wrapping, in place or not, an update or not."""
    rng = np.random.default_rng(seed)
    dimensions, count = int(rng.choice([1, 2, 2, 2])), int(rng.choice([1, 2, 3, 5]))
    wraps = rng.random(dimensions) < 0.3
    extras = rng.integers(0, 3, (count, dimensions)) * (rng.random() < 0.5) * ~wraps
    reach = rng.choice([0, 1, 1, 2, 3, 8], dimensions)
    depths = rng.choice([0, 1, 2, 5, 32], (dimensions, 2), p=[0.25, 0.3, 0.2, 0.2, 0.05])
    depths = np.maximum(depths, 0) * ~wraps[:, None]

    def some_terms(number):
        pairs = [*zip(range(count), range(count), strict=True), *rng.integers(count, size=(number, 2))]
        return [(*pair, rng.integers(-reach, reach + 1), rng.normal() / 2) for pair in pairs]

    # The last terms of a side vary with the distance from it, so the corners differ from both sides.
    interior = some_terms(4 * count)
    sides = {side: (some_terms(count), rng.normal(size=32)) for side in product(range(dimensions), (0, 1))}

    @cache
    def sources(old_shape, offset, shape):
        cells = np.indices(shape) + np.reshape(offset, (-1,) + (1,) * dimensions)
        is_inside = [wraps[axis] | (each == each % old_shape[axis]) for axis, each in enumerate(cells)]
        return np.ravel_multi_index(tuple(cells), old_shape, "wrap"), np.all(is_inside, axis=0)

    def shifted(field, offset, shape):
        cells, is_inside = sources(field.shape, tuple(offset), shape)
        return field.take(cells) * is_inside

    def combination(fields, terms):
        new = [np.zeros_like(each) for each in fields]
        for written, read, offset, weight in terms:
            new[written] += weight * shifted(fields[read], offset, new[written].shape)
        return new

    is_rhs, is_in_place = rng.random() < 0.25, rng.random() < 0.5

    def step(*fields):
        new = combination(fields, interior)
        for (axis, end), (terms, profile) in sides.items():
            for each, more in zip(new, combination(fields, terms), strict=True):
                depth = min(depths[axis, end], 32 - extras[:, axis].max())
                layer, extra = (
                    np.moveaxis(array, axis, -1)[..., :: 1 - 2 * end][..., :depth] for array in (each, more)
                )
                layer += profile[:depth] * extra
        if is_rhs or not is_in_place:
            return tuple(new)
        for field, values in zip(fields, new, strict=True):
            field[...] = values
        return None

    least = 2 * (np.maximum(depths.max(axis=1), reach) + extras.max(axis=0)) + 7
    grid = "x".join(map(str, least + rng.integers(0, 14, dimensions)))
    keys = {
        "fields": {f"f{i}": each.tolist() for i, each in enumerate(extras)},
        "dimensions": dimensions,
        "grid": grid,
    }
    return keys | ({"rhs": step, "integrator": "rk4", "cfl": 0.3} if is_rhs else {"update": step, "cfl": 0.5})


_OF_AN_ENTRY = (
    "update",
    "rhs",
    "integrator",
    "dimensions",
    "geometry",
    "grid",
    "cfl",
    "parameters",
    "unstable_if",
)


def keys_of(entry):
    """Of an entry of reference_steps.json."""
    keys = {key: entry[key] for key in _OF_AN_ENTRY if key in entry}
    name = keys[code := "update" if "update" in keys else "rhs"]
    return keys | {code: getattr(reference_steps, name)} | ({"fields": STAGGERED} if "water" in name else {})


def name_of(entry):
    return " ".join(str(entry[key]) for key in _OF_AN_ENTRY if key in entry)
