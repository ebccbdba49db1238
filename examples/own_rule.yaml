# How strongly may an outflow side reflect? `gain` is an argument of the rule, and so an axis.
results: results/examples

studies:
  reflecting_outflow:
    geometry: half
    scheme: third-order
    outflow: own_rule.py:reflection
    parameters:
      gain: {from: -20, to: 20, count: 21}
    velocity: [1, 0]
    cfl: {from: 0.1, to: 0.9, count: 9}
    grid: 100x1
    initial: noise
    steps: 1000
