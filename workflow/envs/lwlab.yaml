# The libraries that the jobs import, for --software-deployment-method conda.
# Snakemake puts its own site-packages, and so an installed lwlab, on each script's path.
channels:
  - conda-forge
dependencies:
  - python >=3.11
  - matplotlib-base >=3.10
  - numba >=0.61
  - numpy >=2.0
  - pandas >=2.2
  - pyyaml >=6.0
  - scipy >=1.14
  - xarray >=2025.6
  - zarr >=3.1,<4
