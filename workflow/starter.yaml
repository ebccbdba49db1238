# yaml-language-server: $schema=config.schema.json
# Check this file with `lwlab check`, and run it with `snakemake --cores 2`.
# An omitted key takes the value in Benoit and Coulombel's paper.

results: results

studies:
  # Which corner coefficients are stable? Runs, with the exact boundary drawn over them.
  corner_map:
    grid: 40x64
    cfl: {from: 0.3, to: 0.8, count: 11}
    corner: {from: -300, to: 700, count: 21}
    initial: impulse
    steps: 400
    history_every: 0  # keep no histories; the tables are still made from every step

  # The same question without runs: the exact interval at each cfl.
  corner_intervals:
    kind: spectrum
    cfl: [0.3, 0.4, 0.5, 0.6, 0.7]

  # What does the boundary cost in accuracy?
  accuracy:
    kind: convergence
    grid: [75x120, 150x240, 300x480]
    extrapolation: [1, 2]
    final_time: 0.6
