# How large a step do absorbing boundaries allow? The plane allows 0.7071.
results: results/examples

studies:
  # mur keeps 0.7071. The damper's corners fail at 0.4082, and the sponge's at 0.5441.
  absorbing_limits:
    kind: threshold
    update: [waves.py:mur, waves.py:damper, waves.py:sponge]
    cfl: [0.3, 0.8]
    grid: 32

  # No mode grows at any stable step, but the sides drift like n^1.5, where the plane has n.
  higdon:
    kind: spectrum
    update: waves.py:higdon
    cfl: 0.4
    grid: 32
