results: my results
batch_seconds: 0.15

studies:
  runs:
    grid: 30x40
    cfl: [0.3, 0.5, 0.9]
    corner: [-40, 1, 290, 5000]
    geometry: [half, quarter]
    steps: 50
  errors:
    kind: convergence
    grid: [75x120, 150x240]
    snapshots: 1
  exact:
    kind: spectrum
    corner: [1, 290]
  lemmas:
    kind: energy
    geometry: half
