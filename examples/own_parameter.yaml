# A parameter of one's own scheme is an axis like any other.
results: results/examples

studies:
  # How does the stable range of the time step change from Lax-Wendroff to Beam-Warming?
  blend_stability:
    geometry: half
    scheme: own_scheme.py:blend
    parameters:
      theta: {from: 0, to: 1, count: 11}
    velocity: [1, 0]
    cfl: {from: 0.1, to: 2.2, count: 22}
    grid: 200x1
    initial: noise
    steps: 300

  # At cfl 0.5, Fromm's scheme has the least error: it is of third order there.
  blend_accuracy:
    kind: convergence
    geometry: periodic
    scheme: own_scheme.py:blend
    parameters:
      theta: [0, 0.25, 0.5, 1]
    velocity: [1, 0]
    grid: [200x1, 400x1, 800x1]
