"""The verdicts on `random_codes` against `code_brute_force`. `crosscheck` runs it."""

from functools import cached_property

import code_brute_force as brute
import numpy as np
import random_codes

from lwlab import CodeStability

SIDES = {
    1: [["side [0]", "side [-1]"]],
    2: [["side [0, :]", "side [-1, :]"], ["side [:, 0]", "side [:, -1]"]],
}
CORNERS = ["corner [0, 0]", "corner [0, -1]", "corner [-1, 0]", "corner [-1, -1]"]
PLACES = ["plane", *np.ravel(SIDES[2]).tolist(), *SIDES[1][0], *CORNERS, "box"]
GROWS = 2e-6
"""A computed rate above this is growth. Rounding splits a double eigenvalue by 1e-7."""
HIGHER_ORDER = 0.25
FASTER_BOX = 1.07, 1.13
"""A box counts from 1.1 times the rate of its parts, which is known here to 3%."""


class Truth:
    def __init__(self, keys, is_careful):
        self.code, self.is_careful = brute.Code(keys), is_careful

    @cached_property
    def plane(self):
        return brute.plane_rate(self.code, self.is_careful)

    @cached_property
    def sides(self):
        return {
            name: rate
            for axis, names in enumerate(SIDES[self.code.dimensions])
            for name, rate in zip(names, brute.side_rates(self.code, axis, self.is_careful), strict=True)
        }

    @cached_property
    def box(self):
        return brute.box_modes(self.code, self.code.grid)

    def agrees_on_powers(self, axis, are_unbounded):
        """Powers take time to show their order, so longer strips may overrule shorter ones."""
        etas = [0, 0.1, 0.25, 0.6, np.pi] if self.code.dimensions == 2 else [0]
        for size, slowness in [(16, 1), (40, 1), (40, 25) if are_unbounded else (120, 1)]:
            order, eta = brute.excess_order(self.code, axis, size, etas, slowness)
            if (order > HIGHER_ORDER) == are_unbounded:
                return True
            etas = etas if size == 16 else sorted({eta, eta if eta == np.pi else eta / 2})
        return False

    def has_mode_at(self, axis, name):
        if self.is_careful and self.sides[name] <= GROWS and self.code.dimensions == 2:
            self.sides[name] = brute.wide_side_rates(self.code, axis)[SIDES[2][axis].index(name)]
        return self.sides[name] > GROWS

    @cached_property
    def corners(self):
        """Modes that sit at a corner of a whole matrix or of a run, and keep their rate in a larger box."""
        rates = dict.fromkeys(CORNERS, 0.0)
        if self.code.dimensions == 1:
            return rates
        modes = brute.box_modes(self.code, (22, 23)) if self.is_careful else self.box
        size, steps = (70, 6000) if self.is_careful else (30, 600)
        run_rate, state = self.code.run((size, size), steps)
        if run_rate > 8 / steps and (
            not self.is_careful or self.code.run((size // 2,) * 2, steps)[0] < 1.3 * run_rate
        ):
            modes = [*modes, (run_rate, state)]
        for rate, mode in modes:
            shares = brute.corner_shares(mode)
            if shares.sum() > 0.6 and (rate < 12 / steps or run_rate > 0.8 * rate):
                for name in np.array(CORNERS)[shares > 0.1]:
                    rates[name] = max(rates[name], rate)
        return rates


def against_the_parts(claim, truth):
    """The claimed part must fail, and none before it."""
    if truth.plane <= 1e-7 if claim.unstable_at == "plane" else truth.plane > GROWS:
        return f"the plane grows by {truth.plane:.3g}"
    if claim.unstable_at == "plane":
        return ""
    for axis, names in enumerate(SIDES[truth.code.dimensions]):
        for name in names:
            if name == claim.unstable_at:
                has_mode = claim.instability == "exponential" and truth.has_mode_at(axis, name)
                is_shown = has_mode or truth.agrees_on_powers(axis, True)
                is_shown = is_shown or brute.has_growing_resolvent(truth.code, axis, -names.index(name))
                return "" if is_shown else f"nothing grows at the {name}"
            if truth.sides[name] > GROWS:
                return f"the {name} grows by {truth.sides[name]:.3g}"
        if not truth.agrees_on_powers(axis, False):
            return f"the powers across axis {axis} grow faster than the plane's"
    for name in CORNERS:
        if name == claim.unstable_at:
            return "" if truth.corners[name] > GROWS else f"nothing grows at the {name}"
        if truth.corners[name] > GROWS:
            return f"the {name} grows by {truth.corners[name]:.3g}"
    rate = max((rate for rate, _ in truth.box), default=0.0)
    return "" if (rate > GROWS) == (claim.unstable_at == "box") else f"the box grows by {rate:.3g}"


def against_the_rate(claim, truth):
    """The rate is that of the fastest part, or that of the closed box if this is clearly faster."""
    claimed, box = claim.growth_factor - 1, max((rate for rate, _ in truth.box), default=0.0)
    rate = box
    if claim.unstable_at != "box":
        rate = max(truth.plane, *truth.sides.values())
        if abs(rate - claimed) > 0.03 * rate + 1e-5:
            rate = max(rate, *truth.corners.values())
        may_count, must_count = (box > factor * rate for factor in FASTER_BOX)
        if must_count or (may_count and abs(box - claimed) < abs(rate - claimed)):
            rate = box
    return "" if abs(rate - claimed) < 0.03 * claimed + 5e-5 else f"it grows by {rate:.6g}"


def objection(claim, keys, is_careful):
    """What brute force holds against the claim, or ""."""
    if claim.predicted == "undecided":
        return ""
    truth = Truth(keys, is_careful)
    found = against_the_parts(claim, truth)
    if not found and claim.instability == "exponential":
        found = against_the_rate(claim, truth)
    return found and f"{claim}, but {found}"


def verdict_and_problem(seed):
    keys = random_codes.drawn(seed)
    return CodeStability(random_codes.method_of(keys)).verdict(), keys
