# The paper's scheme and its extrapolation, applied to a system.
results: results/examples

studies:
  # Between walls (a mirror of -1) it is stable. But sound enters through every side, so extrapolation
  # (a mirror of 1) is an inflow rule too, and the powers of the step grow like n^0.5.
  acoustics:
    kind: spectrum
    update: acoustics.py:lax_wendroff
    parameters: {mirror: [-1, 1]}
    cfl: 0.4
    grid: 32
