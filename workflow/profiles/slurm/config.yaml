# snakemake --profile <this folder>
executor: slurm

default-resources:
  # Remove the # to set them; otherwise Slurm's defaults for your user apply.
  # slurm_partition: compute
  # slurm_account: my-project
  tmpdir: system_tmpdir

jobs: 100         # in the queue at once
cores: 800        # the most threads of all jobs together
retries: 2        # each retry asks for twice the memory and more time
keep-going: true
latency-wait: 60  # seconds for a shared file system to show a new file

config:
  - batch_seconds=900  # long enough to be worth the wait in a queue
