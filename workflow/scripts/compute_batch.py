from pathlib import Path

from lwlab.compute.batch import run_batch
from lwlab.pipeline.jobs import job

with job(snakemake):
    run_batch(snakemake.params.batch, Path(snakemake.output.store), snakemake.threads)
