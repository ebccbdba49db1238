# Two schemes that damp nothing, so that the boundary decides.
results: results/examples

studies:
  # With a lag of 0 the outflow side grows like n, and the closed box exponentially. A lag of 1 is stable.
  leapfrog:
    kind: spectrum
    update: transport.py:leapfrog
    dimensions: 1
    parameters: {lag: [0, 1]}

  # The energy estimate needs a penalty of 1/2. Below it each side is stable, but the closed box grows.
  # Far above it, the penalty itself is too stiff for this step.
  by_parts:
    kind: spectrum
    rhs: transport.py:by_parts
    integrator: rk4
    dimensions: 1
    parameters: {penalty: [0.3, 1, 4]}
