from pathlib import Path

from lwlab.pipeline.jobs import job

with job(snakemake):
    from lwlab.compute.batch import run_batch

    run_batch(snakemake.params.batch, Path(snakemake.output.store), snakemake.threads)
