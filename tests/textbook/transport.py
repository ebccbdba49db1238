"""Transport to the right, `u_t + u_x = 0`, and first-order systems on one grid."""

from math import sqrt

import numpy as np

from textbook.known import known

GKS = "Gustafsson, Kreiss and Sundström (1972)"
ENDS = "side [0]; side [-1]"
CORNERS = "corner [0, 0]; corner [0, -1]; corner [-1, 0]; corner [-1, -1]"


def centred(u):
    return (np.roll(u, -1) - np.roll(u, 1)) / 2


@known("Courant, Isaacson and Rees (1952)", limit=1)
def upwind(u, cfl):
    u[1:] -= cfl * (u[1:] - u[:-1])


@known("LeVeque, Finite Volume Methods for Hyperbolic Problems", limit=1 / 1.5, dimensions=2)
def donor_cell(u, cfl):
    un = u.copy()
    u[1:, 1:] = un[1:, 1:] - cfl * (un[1:, 1:] - un[:-1, 1:]) - 0.5 * cfl * (un[1:, 1:] - un[1:, :-1])
    u[0, :] = u[:, 0] = 1


@known("Richtmyer and Morton, Difference Methods for Initial-Value Problems", limit=0)
def forward_time_centred_space(u, cfl):
    return u - cfl * centred(u)


@known("Lax (1954)", limit=1)
def lax_friedrichs(u, cfl):
    return (np.roll(u, 1) + np.roll(u, -1)) / 2 - cfl * centred(u)


@known("Warming and Beam (1976)", limit=2)
def beam_warming(u, cfl):
    back, further = np.roll(u, 1), np.roll(u, 2)
    return u - cfl / 2 * (3 * u - 4 * back + further) + cfl**2 / 2 * (u - 2 * back + further)


@known("Leonard (1979)", limit=1)
def quickest(u, cfl):
    ahead, back = np.roll(u, -1), np.roll(u, 1)
    face = (u + ahead) / 2 - cfl / 2 * (ahead - u) - (1 / 6 - 1 / 6 * cfl**2) * (ahead - 2 * u + back)
    return u - cfl * (face - np.roll(face, 1))


@known("MacCormack (1969)", limit=1)
def maccormack_acoustics(p, u, cfl):
    p_star, u_star = p - cfl * (np.roll(u, -1) - u), u - cfl * (np.roll(p, -1) - p)
    return (
        (p + p_star - cfl * (u_star - np.roll(u_star, 1))) / 2,
        (u + u_star - cfl * (p_star - np.roll(p_star, 1))) / 2,
    )


def lax_wendroff_inside(u, cfl):
    new = np.zeros_like(u)
    new[1:-1] = u[1:-1] - cfl / 2 * (u[2:] - u[:-2]) + cfl**2 / 2 * (u[2:] - 2 * u[1:-1] + u[:-2])
    return new


@known(GKS, limit=1)
def lax_wendroff_extrapolated(u, cfl):
    new = lax_wendroff_inside(u, cfl)
    new[-1] = 2 * new[-2] - new[-3]
    return new


@known(GKS, limit=0, fails_at="side [0]", instability="algebraic")
def lax_wendroff_extrapolated_at_inflow(u, cfl):
    new = lax_wendroff_inside(u, cfl)
    new[0], new[-1] = new[1], new[-2]
    return new


def leapfrog_inside(u, old, cfl):
    new = np.zeros_like(u)
    new[1:-1] = old[1:-1] - cfl * (u[2:] - u[:-2])
    return new


@known(GKS, limit=0, fails_at="side [-1]", instability="algebraic")
def leapfrog_extrapolated_in_space(u, old, cfl):
    new = leapfrog_inside(u, old, cfl)
    new[-1] = new[-2]
    return new, u


@known(GKS, limit=1)
def leapfrog_extrapolated_obliquely(u, old, cfl):
    new = leapfrog_inside(u, old, cfl)
    new[-1] = 2 * u[-2] - old[-3]
    return new, u


@known(GKS, limit=1)
def leapfrog_with_upwind_outflow(u, old, cfl):
    new = leapfrog_inside(u, old, cfl)
    new[-1] = u[-1] - cfl * (u[-1] - u[-2])
    return new, u


@known(GKS, limit=1)
def leapfrog_with_averaged_outflow(u, old, cfl):
    new = leapfrog_inside(u, old, cfl)
    new[-1] = ((1 - cfl) * old[-1] + 2 * cfl * u[-2]) / (1 + cfl)
    return new, u


@known(GKS, limit=0, fails_at="side [-1]", instability="algebraic")
def leapfrog_with_one_sided_outflow(u, old, cfl):
    new = leapfrog_inside(u, old, cfl)
    new[-1] = old[-1] - 2 * cfl * (u[-1] - u[-2])
    return new, u


@known("Kreiss and Oliger (1972)", limit=0.728745)
def leapfrog_fourth_order(u, old, cfl):
    slope = 2 / 3 * (np.roll(u, -1) - np.roll(u, 1)) - 1 / 12 * (np.roll(u, -2) - np.roll(u, 2))
    return old - 2 * cfl * slope, u


@known("Robert (1966), Asselin (1972)", limit=sqrt(0.9 / 1.1))
def filtered_leapfrog(u, old, cfl):
    new = old - 2 * cfl * centred(u)
    return new, u + 0.1 * (new - 2 * u + old)


@known("Durran (1991)", limit=0)
def adams_bashforth_2(u, before, cfl):
    rate = -centred(u)
    return u + cfl * (1.5 * rate - 0.5 * before), rate


@known("Durran (1991)", limit=0.723627)
def adams_bashforth_3(u, before, earlier, cfl):
    rate = -centred(u)
    return u + cfl * (23 / 12 * rate - 16 / 12 * before + 5 / 12 * earlier), rate, before


@known("Durran, Numerical Methods for Fluid Dynamics", limit=0, integrator="rk2")
def heun_centred(u):
    return -centred(u)


@known("Wicker and Skamarock (2002)", limit=1.625891, integrator="rk3")
def third_order_upwind(u):
    return -(1 / 3 * np.roll(u, -1) + 1 / 2 * u - np.roll(u, 1) + 1 / 6 * np.roll(u, 2))


@known("Wicker and Skamarock (2002)", limit=1.434984, integrator="rk3")
def fifth_order_upwind(u):
    weights = -1 / 30, 1 / 4, -1, 1 / 3, 1 / 2, -1 / 20
    return -sum(weight * np.roll(u, shift) for weight, shift in zip(weights, range(3, -3, -1), strict=True))


def by_parts_4_2(u):
    d = np.empty_like(u)
    d[2:-2] = 2 / 3 * (u[3:-1] - u[1:-3]) - 1 / 12 * (u[4:] - u[:-4])
    for out, v, sign in (d, u, 1), (d[::-1], u[::-1], -1):
        out[0] = sign * (-24 / 17 * v[0] + 59 / 34 * v[1] - 4 / 17 * v[2] - 3 / 34 * v[3])
        out[1] = sign * (v[2] - v[0]) / 2
        out[2] = sign * (4 / 43 * (v[0] - v[4]) + 59 / 86 * (v[3] - v[1]))
        out[3] = sign * (3 / 98 * v[0] - 59 / 98 * v[2] + 32 / 49 * v[4] - 4 / 49 * v[5])
    return d


@known("Strand (1994); Carpenter, Gottlieb and Abarbanel (1994)", 1.460712, fails_at=ENDS, integrator="rk4")
def by_parts_acoustics_between_walls(p, u):
    dp, du = -by_parts_4_2(u), -by_parts_4_2(p)
    dp[0] -= 48 / 17 * u[0]
    dp[-1] += 48 / 17 * u[-1]
    return dp, du


@known(
    "Kreiss and Scherer (1974); Carpenter, Gottlieb and Abarbanel (1994)",
    limit=sqrt(2),
    fails_at=CORNERS,
    integrator="rk4",
    dimensions=2,
)
def by_parts_acoustics_in_a_room(p, u, v):
    dp = -np.gradient(u, axis=0) - np.gradient(v, axis=1)
    dp[0] -= 2 * u[0]
    dp[-1] += 2 * u[-1]
    dp[:, 0] -= 2 * v[:, 0]
    dp[:, -1] += 2 * v[:, -1]
    return dp, -np.gradient(p, axis=0), -np.gradient(p, axis=1)


@known("Carpenter, Gottlieb and Abarbanel (1994)", limit=2 * sqrt(2), integrator="rk4")
def by_parts_coupled_flows(right, left):
    d_right, d_left = -np.gradient(right), np.gradient(left)
    d_right[0] -= 2 * (right[0] - 0.5 * left[0])
    d_left[-1] -= 2 * (left[-1] - 0.5 * right[-1])
    return d_right, d_left


@known("Carpenter, Gottlieb and Abarbanel (1994)", limit=0, fails_at="box", integrator="rk4")
def by_parts_with_a_weak_penalty(u):
    rate = -np.gradient(u)
    rate[0] -= 0.6 * u[0]
    return rate
