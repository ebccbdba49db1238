# snakemake --profile <this folder>, for any scheduler. The commands are PBS's: put in your own.
executor: cluster-generic

# After `lwlab submit` comes the command that submits a script and prints the job's number.
cluster-generic-submit-cmd: >-
  lwlab submit qsub -V -l ncpus={threads},mem={resources.mem_mb}mb,walltime={resources.runtime}:00
# After --list comes a command that lists your queued and running jobs, each with its number first.
cluster-generic-status-cmd: lwlab status --list qstat
cluster-generic-cancel-cmd: qdel

jobs: 100         # in the queue at once
cores: 800        # the most threads of all jobs together
retries: 2        # each retry asks for twice the memory and more time
keep-going: true
latency-wait: 60  # seconds for a shared file system to show a new file

config:
  - batch_seconds=900  # long enough to be worth the wait in a queue
