# First- against second-order extrapolation: what is gained in accuracy, and what is lost in stability?
results: results/examples

studies:
  boundary_accuracy:
    kind: convergence
    extrapolation: [1, 2]
    grid: [75x120, 150x240, 300x480, 600x960]
    final_time: 0.6

  boundary_stability:
    kind: spectrum
    extrapolation: [0, 1, 2, 3]
