from pathlib import Path

from lwlab.sweep.jobs import job
from lwlab.sweep.stores import run_batch

with job(snakemake):
    run_batch(snakemake.params.batch, Path(snakemake.output.store), snakemake.threads)
