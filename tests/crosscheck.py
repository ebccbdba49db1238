"""`make crosscheck`: the verdicts on random methods against `brute_force`. ARGS may give another count."""

import sys
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, replace
from math import factorial

import brute_force
import numpy as np
from scipy.signal import convolve2d

from lwlab import Discretization, Stability
from lwlab.numerics.schemes import SCHEMES

SECOND_DIFFERENCES = [
    np.outer(x, y) for x, y in [([1, -2, 1], [0, 1, 0]), ([0, 1, 0], [1, -2, 1]), ([-1, 0, 1], [-1, 0, 1])]
]
NAMES = list(SCHEMES)


def random_scheme(rng, name):
    """A built-in scheme, with some dissipation and random terms that keep it consistent."""
    shape = rng.choice([1, 3], 2)
    terms = sum(convolve2d(rng.normal(size=shape), each) for each in SECOND_DIFFERENCES) * rng.uniform(
        0.002, 0.02
    )
    dissipation = rng.uniform(0.02, 0.2) * (SECOND_DIFFERENCES[0] + SECOND_DIFFERENCES[1])

    def scheme(alpha, beta):
        parts = [
            np.asarray(SCHEMES[name](alpha, beta)),
            np.hypot(alpha, beta) * terms,
            np.hypot(alpha, beta) * dissipation,
        ]
        size = np.max([part.shape for part in parts], axis=0)
        return sum(np.pad(part, np.repeat((size - part.shape)[:, None] // 2, 2, axis=1)) for part in parts)

    return scheme


def random_rule(rng, built_in):
    if rng.random() < 0.7:
        return str(rng.choice(built_in))
    weights = rng.normal(size=(8, rng.integers(1, 5))) * rng.choice([0.3, 1, 2.5])
    return lambda courant, ghosts: weights[:ghosts]


def random_method(rng):
    name = str(rng.choice(NAMES))
    integrator = str(rng.choice(["rk2", "rk3", "rk3", "rk4", "rk4", "euler"]))
    if NAMES.index(name) < NAMES.index("upwind-1") and rng.random() < 0.85:
        integrator = "euler"
    elif rng.random() < 0.2:
        coefficients = [
            1,
            1,
            0.5,
            *(rng.uniform(0.8, 1.3) / factorial(k) for k in range(3, rng.integers(4, 7))),
        ]
        integrator = coefficients.copy
    angle = rng.uniform(0, 2 * np.pi)
    flow = rng.uniform(0.08, 0.9) * np.array([np.cos(angle), np.sin(angle)])
    if rng.random() < 0.05:
        flow[rng.integers(2)] = 0.0
    inflow = random_rule(rng, ["zero", "zero", "s1ilw2", "s2ilw3", "s1ilw3", "s2ilw4", "s3ilw5"])
    return Discretization(
        *flow.tolist(),
        geometry=str(rng.choice(["periodic", "half", "quarter"], p=[0.1, 0.3, 0.6])),
        corner=1.0 if rng.random() < 0.6 else float(rng.normal() * rng.choice([3, 30, 300])),
        scheme=random_scheme(rng, name) if rng.random() < 0.35 else name,
        integrator=integrator,
        outflow=random_rule(rng, [f"extrapolation-{order}" for order in range(6)]),
        inflow=inflow,
        parameters={"offset": rng.uniform(0, 1)} if "ilw" in str(inflow) else {},
    )


def beside_a_threshold(method, rng):
    """The method at a cfl, or a corner coefficient, 0.05% to 1% from where its verdict changes; or None."""
    by_corner = method.corner_matters and rng.random() < 0.4

    def scaled(factor):
        if by_corner:
            return replace(method, corner=method.corner * factor)
        return replace(method, alpha=method.alpha * factor, beta=method.beta * factor)

    def is_stable(factor):
        return Stability(scaled(factor)).first_failure(scaled(factor).corner)[0] == "stable"

    low, high = (0.1, 1e4) if by_corner else (0.15 / method.cfl, 3 / method.cfl)
    if not is_stable(low) or is_stable(high):
        return None
    while high > 1.0002 * low:
        low, high = (middle, high) if is_stable(middle := np.sqrt(low * high)) else (low, middle)
    return scaled(low * (1 + rng.choice([-1, 1]) * 10 ** rng.uniform(-3.3, -2)))


def as_arrays(method):
    """What the user's functions return. Nothing is mirrored or trimmed."""
    weights, rules = np.array(method.scheme(method.alpha, method.beta), float), []
    outflow = int(method.alpha > 0), int(method.beta > 0)
    for axis in range(["periodic", "half", "quarter"].index(method.geometry)):
        arguments = abs((method.alpha, method.beta)[axis]), weights.shape[axis] // 2
        pair = [
            np.array(method.outflow(*arguments)),
            np.array(method.inflow(*arguments, **method.parameters)),
        ]
        rules.append(pair[::-1] if outflow[axis] else pair)
    return brute_force.Problem(weights, np.array(method.integrator(), float), rules, outflow, method.corner)


def objection(verdict, problem, is_careful):
    """What brute force holds against the verdict, or ""."""
    rates = brute_force.rates(problem, is_careful)
    rate, claimed = max(rates.values()), verdict.growth_factor - 1
    if verdict.predicted == "undecided":
        return f"undecided, but it grows by {rate:.3g}" if rate >= 0.01 else ""
    if verdict.instability == "exponential":
        is_seen = rates.get(verdict.unstable_at, 0) > (0 if verdict.unstable_at == "plane" else 1e-9)
        is_outflow = verdict.unstable_at == "outflow side"
        ends = [(axis, int(problem.outflow[axis] == is_outflow)) for axis in range(len(problem.rules))]
        if not is_seen and verdict.unstable_at.endswith("side"):  # It may be a later part whose mode grows.
            is_seen = any(brute_force.power_growth(problem, *end) > 1.3 for end in ends)
        is_rough = verdict.unstable_at != "outflow corner" and problem.corner != 1
        tolerance = 0.02 * (1 + claimed if is_rough else claimed) + 1e-7
        if is_careful and len(problem.rules) == 2 and claimed > 1e-3 and rate < claimed - tolerance:
            # A central scheme's modes may reach hundreds of cells. Only a run can hold that box.
            rate = brute_force.run_rate(problem, 300, min(15_000, int(100 / claimed)))
            is_seen = is_seen or any(brute_force.side_rate(problem, *end, 360, 3) > 1e-9 for end in ends)
        is_right = is_seen and abs(rate - claimed) < tolerance
        return "" if is_right else f"claimed {claimed:.6g} at {verdict.unstable_at}, but {rate:.6g}: {rates}"
    # Algebraic growth comes from a Jordan block, whose eigenvalues rounding splits by a root of itself.
    if rate > (1e-6 if verdict.instability else 1e-9) or rates["plane"] > 1e-15:
        return f"called {verdict.instability or 'stable'}, but {rates}"

    speeds = [
        np.sum(np.moveaxis(problem.weights, axis, 1) * (np.arange(n) - n // 2))
        for axis, n in enumerate(problem.weights.shape)
    ]
    sides = [(axis, end) for axis in range(len(problem.rules)) for end in (0, 1)]
    sides = [side for side in sides if verdict.instability or abs(speeds[side[0]]) < 1e-12]
    growth = max((brute_force.power_growth(problem, *side) for side in sides), default=1.0)
    if (growth > 1.3) != (verdict.instability == "algebraic"):
        return f"called {verdict.instability or 'stable'}, but the powers grow by {growth:.3g}"
    if verdict.predicted == "stable" and len(problem.rules) == 2 and "feed" not in verdict.reason:
        size, steps = (100, 12_000) if is_careful else (24, 1000)
        if (late := brute_force.run_rate(problem, size, steps)) > 2 / steps:
            return f"called stable, but a run grows by {late:.3g}"
    return ""


@dataclass
class Outcome:
    seed: int
    verdict: str
    is_near_threshold: bool
    objection: str


def method_of(seed):
    """One in four lies beside a threshold."""
    rng = np.random.default_rng(seed)
    method = random_method(rng)
    while seed % 4 == 3 and not (method := beside_a_threshold(method, rng)):
        method = random_method(rng)
    return method


def check(seed):
    """Small matrices may mislead, so an objection stands only if larger ones bear it out."""
    method = method_of(seed)
    verdict, problem = Stability(method).verdict(), as_arrays(method)
    found = objection(verdict, problem, is_careful=False) and objection(verdict, problem, is_careful=True)
    name = ", ".join(filter(None, [verdict.predicted, verdict.unstable_at, verdict.instability]))
    return Outcome(seed, name, seed % 4 == 3, found)


def main(count):
    outcomes = []
    with ProcessPoolExecutor() as pool:
        for outcome in pool.map(check, range(count), chunksize=5):
            outcomes.append(outcome)
            if outcome.objection or outcome.verdict == "undecided":
                print(f"seed {outcome.seed}: {outcome.objection or outcome.verdict}", flush=True)
    tally = Counter(outcome.verdict for outcome in outcomes)
    wrong = sum(bool(outcome.objection) for outcome in outcomes)
    print(*(f"{number:5} {name}" for name, number in sorted(tally.items())), sep="\n")
    print(f"{count} methods, {sum(each.is_near_threshold for each in outcomes)} of them beside a threshold:")
    print(f"{wrong} objections, {tally['undecided'] / count:.2%} undecided")
    return wrong > 0 or tally["undecided"] > 0.02 * count


if __name__ == "__main__":
    sys.exit(main(int(sys.argv[1]) if sys.argv[1:] else 2000))
