# Is the diagonal rule u[-1,-1] = 2 u[0,0] - u[1,1] a safe corner for second-order boundaries?
results: results/examples

studies:
  diagonal_corner:
    extrapolation: 2
    corner_weights: [[2, 0], [0, -1]]  # row j, column k: the weight of u[j,k]
    corner: {from: -150, to: 300, count: 31}  # scales the rule
    cfl: {from: 0.3, to: 0.7, count: 17}
    grid: 30x48
    initial: noise
    steps: 400

  diagonal_spectrum:
    kind: spectrum
    extrapolation: 2
    corner_weights: [[2, 0], [0, -1]]
    cfl: [0.3, 0.5, 0.7]
    grid: 30x48
