# How large a time step does dimensional splitting allow?
results: results/examples

studies:
  splitting:
    geometry: periodic
    scheme: [lax-wendroff, own_scheme.py:split_lax_wendroff]  # the file is next to this one
    courant:
      alpha: {from: 0, to: 1.2, count: 17}
      beta: {from: 0, to: 1.2, count: 17}
    grid: 24
    initial: noise
    steps: 200
