"""Verdicts on own code: the reference values, what counts, and searches that give up."""

import json
from dataclasses import replace

import crosscheck
import numpy as np
import pytest
import reference_steps
from own_codes import REFERENCE_KEYS, keys_of, name_of
from projects import ROOT
from random_codes import method_of

import lwlab
from lwlab import CodeStability
from lwlab.stability import eigenpairs
from lwlab.stability.general import corners
from lwlab.stability.general.sides import circles, opposite, strip
from lwlab.stability.grid import run_length as extent
from lwlab.stability.proofs import shortcuts

REFERENCE = json.loads((ROOT / "tests/reference_steps.json").read_text())


def target_of(entry):
    """A threshold in two dimensions takes up to 45 s, so most are left to `make crosscheck`."""
    if "dimensions" in entry:
        return []
    is_showcase = entry.get("update") in ("water_open", "wave_dashpot") and "geometry" not in entry
    return [pytest.mark.slow if is_showcase else pytest.mark.crosscheck]


@pytest.fixture(autouse=True)
def without_the_shortcut(monkeypatch, request):
    """These are tests of the searches. Only the reference's entries go the way that a user's call does."""
    if "entry" not in request.fixturenames:
        monkeypatch.setattr(shortcuts, "has_energy", lambda *arguments: False)


def verdict(name, unstable_if=None, **keys):
    return CodeStability(method_of(REFERENCE_KEYS[name] | keys), unstable_if).verdict()


@pytest.mark.parametrize(
    "entry",
    [pytest.param(each, marks=target_of(each)) for each in REFERENCE["largest_stable_cfl"]],
    ids=name_of,
)
def test_reference_limits(entry):
    (window,) = lwlab.threshold(**keys_of(entry), grid=24).to_dict("records")
    assert (window["high"], window["above"]) == (pytest.approx(entry["high"], abs=1e-5), entry["above"])
    assert window["below"] == "" and window["error"] < 1e-4


@pytest.mark.parametrize("entry", REFERENCE["unstable"], ids=name_of)
def test_reference_instabilities(entry):
    row = lwlab.spectrum(**keys_of(entry)).iloc[0]
    assert (row.predicted, row.unstable_at) == ("unstable", entry["unstable_at"])
    assert row.instability == entry.get("instability", "exponential")
    for column, tolerance in (
        ("predicted_growth_factor", 1e-5),
        ("box_growth_factor", 1e-5),
        ("growth_order", 0.25),
    ):
        if column in entry:
            assert row[column] == pytest.approx(entry[column], abs=tolerance)


def test_the_notes_of_the_reference():
    assert verdict("wave_dashpot", cfl=0.6, geometry="half").growth_factor == pytest.approx(
        1.6130432, abs=1e-5
    )
    keys = {"dimensions": 1, "cfl": 0.2, "parameters": {"penalty": 0.4}}
    factors = [verdict("summation_by_parts", grid=grid, **keys).box_growth_factor for grid in (128, 256)]
    assert factors == pytest.approx([1.0006688, 1.0003407], abs=1e-6)


@pytest.mark.slow
def test_the_paper_as_code_has_the_papers_corners():
    (window,) = lwlab.threshold(
        update=reference_steps.paper, solve_for="corner", corner=[-200, 1, 400], grid="25x40"
    ).itertuples()
    assert (window.low, window.high) == pytest.approx((-91.42130199, 275.38826737), abs=1e-5)
    assert window.below == window.above == "corner [0, 0]"
    assert verdict("paper", corner=290, grid="25x40").eigenvalue == pytest.approx(-1.0832759382, abs=1e-8)


@pytest.mark.parametrize("gain", [0.5, 0.9, 0.99, 0.999, 1.1, 1.15, 1.5, 4])
def test_the_mode_that_widens_without_bound(gain):
    found = verdict("crossing", cfl=0.4, parameters={"gain": gain})
    assert (found.predicted, found.unstable_at) == (
        ("unstable", "corner [0, 0]") if gain > 1 else ("stable", "")
    )
    assert gain < 1 or found.growth_factor == pytest.approx(1 + 0.4 * (gain - 1) ** 2 / gain, abs=1e-5)


@pytest.mark.parametrize("name", ["wave_fixed", "wave_free", "wave_mur", "water_walls", "leapfrog_slanted"])
@pytest.mark.parametrize("size", [0, 1e-14])
def test_undamped_waves_are_stable_whatever_their_rounding(name, size):
    function = REFERENCE_KEYS[name]["update"]

    def rounded(*fields, cfl):
        new = function(*fields, cfl * (1 + size)) or fields
        return [each * (1 + size * (-1) ** (index // 2)) for index, each in enumerate(new)]

    fields = REFERENCE_KEYS[name].get("fields", ["u", "old"])
    found = verdict(name, update=rounded, fields=fields, cfl=0.55)
    assert found.predicted == "stable"
    assert ("the plane grows like n" in found.reason) == name.startswith("wave")


def test_a_jordan_block_in_the_plane_is_algebraic():
    at_the_limit = verdict("leapfrog_slanted", cfl=1.0)
    assert (at_the_limit.unstable_at, at_the_limit.instability, at_the_limit.growth_order) == (
        "plane",
        "algebraic",
        1,
    )

    def drifting_twice(u, v, w):
        return u + v, v + w, w + 0.1 * (np.roll(w, 1) - w)

    assert lwlab.spectrum(update=drifting_twice, dimensions=1).growth_order.item() == 2


def test_a_narrow_band_between_the_samples_of_an_undamped_plane():
    def leapfrog_4(u, old, cfl):
        slope = 8 * (np.roll(u, 1) - np.roll(u, -1)) - (np.roll(u, 2) - np.roll(u, -2))
        return old + cfl * slope / 6, u

    limit = 1 / max(abs(8 * np.sin(xi := np.linspace(0, np.pi, 100_001)) - np.sin(2 * xi)) / 6)
    assert lwlab.threshold(update=leapfrog_4, dimensions=1).high.item() == pytest.approx(limit, abs=1e-6)


@pytest.mark.parametrize(("j", "k"), [(1, 1), (1, -1), (-1, 1), (-1, -1)])
def test_places_are_named_by_the_users_indices(j, k):
    def mirrored(h, u, v, cfl):
        reference_steps.water_open(h[::j, ::k], u[::j, ::k], v[::j, ::k], cfl)

    first, second = (0 if each == 1 else -1 for each in (j, k))
    assert (
        verdict("water_open", update=mirrored, cfl=0.68, grid=20).unstable_at == f"corner [{first}, {second}]"
    )
    assert verdict("water_open", update=mirrored, cfl=0.7, grid=20).unstable_at == f"side [{first}, :]"


class TestCellsThatTheInteriorNeverInfluences:
    @staticmethod
    def with_own_wave(speed):
        def step(u, old, cfl):
            new, _ = reference_steps.wave_fixed(u, old, cfl)
            new[0, 1:-1] = 2 * u[0, 1:-1] - old[0, 1:-1] + speed**2 * (u[0, 2:] - 2 * u[0, 1:-1] + u[0, :-2])
            return new, u

        return step

    def test_a_row_that_runs_its_own_wave_is_data(self):
        found = verdict("wave_fixed", update=self.with_own_wave(0.5), cfl=0.5, grid=24)
        assert (
            found.predicted == "stable"
            and "taken as boundary data: " in found.reason
            and "u[0, :]" in found.reason
        )

    def test_such_a_row_may_grow_by_itself(self):
        found = verdict("wave_fixed", update=self.with_own_wave(1.25), cfl=0.5, grid=24)
        assert (found.unstable_at, found.growth_factor) == ("side [0, :]", pytest.approx(4))
        assert "by themselves" in found.reason

    def test_an_inflow_rule_that_holds_its_cell_is_algebraic_as_weights_alone(self):
        def upwind(u, cfl):
            u[1:] -= cfl * np.diff(u)

        as_code = lwlab.spectrum(update=upwind, dimensions=1).iloc[0]
        as_weights = lwlab.spectrum(
            scheme="upwind-1", inflow="extrapolation-1", dimensions=1, velocity=1
        ).iloc[0]
        assert (as_code.predicted, as_code.reason.endswith("u[0]")) == ("stable", True)
        assert (as_weights.instability, as_weights.growth_order) == ("algebraic", 0.5)

    @pytest.mark.parametrize("beta", [0, 0.3])
    def test_an_upwind_inflow_rule_that_grows_by_itself(self, beta):
        def second_order(u):
            around = np.vstack([3 * u[0] - 2 * u[1], 2 * u[0] - u[1], u])
            new = u - 0.2 * (3 * u - 4 * around[1:-1] + around[:-2]) + 0.08 * np.diff(around, 2, axis=0)
            return new - beta * (new - np.roll(new, 1, axis=1))

        row = lwlab.spectrum(update=second_order, grid=20).iloc[0]
        assert (row.unstable_at, row.instability) == ("side [0, :]", "algebraic")


@pytest.mark.parametrize(("cfl", "place"), [(0.6666, ""), (0.6667, "corner [0, 0]"), (0.689, "side [0, :]")])
def test_the_units_of_the_fields_decide_nothing(cfl, place):
    def in_pascals(h, u, v, cfl):
        h /= 1.5e6
        reference_steps.water_open(h, u, v, cfl)
        h *= 1.5e6

    found = verdict("water_open", update=in_pascals, cfl=cfl)
    assert (found.predicted, found.unstable_at) == ("unstable" if place else "stable", place)


@pytest.mark.parametrize(("gain", "expected"), [(1, ["stable"] * 2), (-9, ["unstable", "undecided"])])
def test_a_seam_is_judged_by_the_closed_box(gain, expected):
    def upwind(u):
        new = (u + np.roll(u, 1)) / 2
        new[0] += (gain - 1) * u[0] / 2
        return new

    rows = [lwlab.spectrum(update=upwind, dimensions=1, unstable_if=each) for each in (None, "exponential")]
    assert [row.predicted.item() for row in rows] == expected


def damped_acoustics(p, u, v, cfl, gain, shift=1, sign=1):
    """Upwinding, periodic along its sides. At the first, the wave that enters is `gain` times the other.

    It is undamped at the tangential frequencies `eta` with `sign * exp(i * shift * eta) = 1`.
    """
    entering, leaving = p + u, p - u
    entering = entering - cfl * np.diff(entering, axis=0, prepend=gain * leaving[:1])
    leaving = leaving + cfl * np.diff(leaving, axis=0, append=0)
    up, down = (
        cfl * (sign * np.roll(each, int(by), axis=1) - each) for each, by in ((p + v, shift), (p - v, -shift))
    )
    return (entering + leaving + up + down) / 2, (entering - leaving) / 2, v + (up - down) / 2


@pytest.mark.parametrize(("shift", "sign"), [(1, 1), (1, -1), (2, -1)], ids=["0", "pi", "pi/2"])
@pytest.mark.parametrize(("gain", "order"), [(0.5, np.nan), (2, 0.5)])
def test_a_reflection_that_is_infinite_only_towards_an_undamped_frequency(gain, order, shift, sign):
    """With a gain above 1, the exact problem reflects the wave at one angle infinitely."""
    parameters = {"gain": gain, "shift": shift, "sign": sign}
    row = lwlab.spectrum(update=damped_acoustics, cfl=0.3, parameters=parameters, grid=20).iloc[0]
    assert row.predicted == ("unstable" if gain > 1 else "stable")
    assert row.growth_order == pytest.approx(order, nan_ok=True)


@pytest.mark.parametrize(("is_complete", "turns"), [(False, 0), (True, 1)])
def test_the_circles_of_long_waves_count_like_the_others(monkeypatch, is_complete, turns):
    def spoiled(line, *arguments):
        circle = circles.follow_circle(line, *arguments)
        if line.eta != 0.002:
            return circle
        logs = circle.logs - 1j * turns * np.outer(circle.angles, [1, 0, 0])
        return replace(circle, logs=logs, is_complete=is_complete)

    monkeypatch.setattr(opposite, "follow_circle", spoiled)
    assert verdict("water_walls", cfl=0.4, geometry="half").predicted == "undecided"


@pytest.mark.parametrize("cfl", [0.05, 0.002])
def test_the_band_of_a_slow_wave_is_sampled(cfl):
    """At a small step it lies between two evenly spaced samples, and leaves hardly a trace in them."""
    step = method_of(REFERENCE_KEYS["wave_free"] | {"cfl": cfl}).step
    circle = circles.follow_circle(
        strip.FourierStrip(strip.Strip(step, 0), np.pi), step.polynomial, 1.0, 1e-6, 1.0
    )
    speeds = np.sin(circle.angles / 2) / cfl
    assert circle.is_complete and ((speeds > 1) & (speeds < 2**0.5)).any()
    assert verdict("wave_free", ["exponential", "algebraic"], cfl=cfl, geometry="half").predicted == "stable"


@pytest.mark.parametrize("name", ["water_open", "wave_dashpot"])
@pytest.mark.parametrize("cfl", [0.4, 0.68, 0.7])
def test_symmetries_change_no_verdict(monkeypatch, name, cfl):
    stability = CodeStability(method_of(REFERENCE_KEYS[name] | {"cfl": cfl, "grid": 16}), ["exponential"])
    assert (
        shortcuts.has_like_axes(stability.step)
        and strip.FourierStrip(strip.Strip(stability.step, 0), 1.0).is_mirrored
    )
    with_them, places = stability.verdict(), [part.place for part in stability.parts()]
    assert "corner [-1, 0]" in places
    monkeypatch.setattr(shortcuts, "has_like_axes", lambda step: False)
    monkeypatch.setattr(strip.FourierStrip, "is_mirrored", False)
    without = verdict(name, ["exponential"], cfl=cfl, grid=16)
    assert (with_them.unstable_at, with_them.reason) == (without.unstable_at, without.reason)
    assert with_them.growth_factor == pytest.approx(without.growth_factor, nan_ok=True)


def test_a_symmetry_is_lost_with_one_weight():
    def lopsided(h, u, v, cfl):
        h[-1, 0] *= 1 + 1e-9
        reference_steps.water_open(h, u, v, cfl)

    def drifting(h, u, v, cfl):
        h[0, 1:] += 1e-9 * h[0, :-1]
        reference_steps.water_open(h, u, v, cfl)

    first, second = (
        method_of(REFERENCE_KEYS["water_open"] | {"update": each}).step for each in (lopsided, drifting)
    )
    assert not shortcuts.has_like_axes(first)
    assert not strip.FourierStrip(strip.Strip(second, 0), 1.0).is_mirrored


class TestWhatCounts:
    def test_growth_that_does_not_count_is_named(self):
        found = verdict("leapfrog_copy", ["exponential"], cfl=0.5)
        assert found.predicted == "stable" and np.isnan(found.box_growth_factor)
        assert found.reason.endswith("not counted: algebraic growth like n^1 at the side [0]")
        assert verdict("leapfrog_copy", ["exponential", "box"], cfl=0.5).unstable_at == "box"

    def test_a_mode_that_does_not_count_may_hide_what_does(self):
        assert verdict("leapfrog_copy", ["algebraic"], cfl=1.1).predicted == "undecided"

    @pytest.mark.parametrize("geometry", ["half", "quarter"])
    def test_algebraic_growth_of_weights(self, geometry):
        keys = {"scheme": "third-order", "inflow": "extrapolation-2", "geometry": geometry}
        assert lwlab.spectrum(**keys)[["instability", "growth_order"]].values.tolist() == [["algebraic", 1.5]]
        row = lwlab.spectrum(**keys, unstable_if="exponential").iloc[0]
        assert row.predicted == "stable" and "not counted: algebraic growth like n^1.5" in row.reason

    def test_the_box_of_weights(self):
        keys = {
            "scheme": "central-2",
            "integrator": "rk4",
            "dimensions": 1,
            "velocity": 1,
            "grid": 40,
            "cfl": 0.3,
        }
        keys |= {"outflow": lambda courant, ghosts: [[-0.6]]}
        assert lwlab.spectrum(**keys).predicted.item() == "stable"
        row = lwlab.spectrum(**keys, unstable_if=["exponential", "algebraic", "box"]).iloc[0]
        radius = lwlab.worst_case(**keys, steps=1).spectral_radius.item()
        assert (row.unstable_at, row.box_growth_factor) == ("box", pytest.approx(radius, abs=1e-7))

    @pytest.mark.crosscheck
    def test_a_box_that_grows_at_small_steps_alone_ends_the_window(self):
        keys = REFERENCE_KEYS["summation_by_parts"] | {"dimensions": 1, "parameters": {"penalty": 0.4}}
        (window,) = lwlab.threshold(**keys, cfl=[0.2, 1.5, 2]).itertuples()
        assert window.low > 0.2 and window.below == "box"
        radii = lwlab.worst_case(**keys, cfl=[0.99 * window.low, 1.01 * window.low], steps=1).spectral_radius
        assert radii.notna().tolist() == [True, False]

    @pytest.mark.parametrize("value", [[], ["boxes"], 3])
    def test_a_mistake(self, value):
        with pytest.raises(lwlab.ConfigError, match=r"key 'unstable_if'"):
            lwlab.spectrum(unstable_if=value)


def test_a_right_hand_side_in_other_units_finds_its_own_range():
    def heat(u):
        return 1e6 * (np.roll(u, 1) - 2 * u + np.roll(u, -1))

    assert lwlab.threshold(rhs=heat, dimensions=1).high.item() == pytest.approx(5e-7, rel=1e-5)


@pytest.mark.parametrize(
    ("module", "name", "value", "cfl"),
    [
        (circles, "_MOST_SAMPLES", 70, 0.4),
        (opposite, "_MOST_CIRCLES", 14, 0.4),
        (opposite, "zeros_from", lambda *arguments: np.zeros(0), 0.6),
        (corners, "_SETTLED", 0.0, 0.45),
        (eigenpairs, "_CONVERGED", 0.0, 0.45),
        (extent, "_LEAST_TIME", 1e9, 0.4),
    ],
)
def test_a_search_that_is_cut_short_never_says_stable(monkeypatch, module, name, value, cfl):
    monkeypatch.setattr(module, name, value)
    monkeypatch.setattr(corners, "ROOMS", (14, 16, 18))
    monkeypatch.setattr(corners, "_KEPT", 0.0)
    geometry = "half" if module is opposite else "quarter"
    assert verdict("wave_dashpot", ["exponential"], cfl=cfl, geometry=geometry).predicted == "undecided"


def test_the_box_has_a_corners_mode_that_is_too_slow_for_its_run():
    found = verdict("water_open", cfl=0.666668)
    assert (
        found.box_growth_factor == pytest.approx(found.growth_factor, abs=1e-9)
        and found.growth_factor < 1.0001
    )


def test_the_closed_box_finds_a_mode_that_the_narrow_search_misses(monkeypatch):
    monkeypatch.setattr(corners.AbsorbingCorner, "_guesses", lambda *arguments: [])
    assert verdict("water_open", cfl=0.668).unstable_at == "corner [0, 0]"


@pytest.mark.parametrize("seed", [1, 2, 3, 8, 13, 15, 20, 27, 29])
def test_random_code_against_brute_force(seed):
    assert crosscheck.check(seed, "code").objection == ""


@pytest.mark.slow
@pytest.mark.parametrize(("seed", "is_careful"), [(466, True), (480, False)])
def test_brute_force_asks_for_the_rate_of_a_box_that_outgrows_its_side(seed, is_careful):
    family = crosscheck.FAMILIES["code"]
    found, problem = family.verdict_and_problem(seed)
    claim = crosscheck.Claim("unstable", found.unstable_at, "exponential", found.growth_factor)
    assert found.fastest_at == "box" and not family.objection(claim, problem, is_careful)
    of_the_side = claim._replace(growth_factor=found.first_growth_factor)
    assert "it grows by" in family.objection(of_the_side, problem, is_careful)


@pytest.mark.slow
def test_brute_force_objects_to_a_false_algebraic_side():
    family, claim = crosscheck.FAMILIES["code"], crosscheck.Claim("unstable", "side [0, :]", "algebraic", 1.0)
    assert "nothing grows" in family.objection(claim, family.verdict_and_problem(0)[1], is_careful=False)


@pytest.mark.parametrize("seed", [1, 8, 13, 20, 27])
@pytest.mark.slow
def test_brute_force_objects_to_a_false_stable(seed):
    family = crosscheck.FAMILIES["code"]
    assert family.objection(crosscheck.Claim("stable"), family.verdict_and_problem(seed)[1], is_careful=False)


@pytest.mark.parametrize("penalty", [0.2, 0.45, 0.55, 1.0, 2.0])
def test_the_eigenvalues_of_a_small_box_agree_with_a_run_of_noise(penalty, monkeypatch):
    keys = {"dimensions": 1, "cfl": 0.6, "grid": 32, "parameters": {"penalty": penalty}}
    by_eigenvalues = verdict("summation_by_parts", **keys)
    monkeypatch.setattr("lwlab.stability.grid.small_box._MOST_UNKNOWNS", 0)
    by_run = verdict("summation_by_parts", **keys)
    assert by_eigenvalues.predicted == by_run.predicted == ("stable" if penalty > 0.5 else "unstable")
    assert by_eigenvalues.box_growth_factor == pytest.approx(by_run.box_growth_factor, abs=1e-6, nan_ok=True)
