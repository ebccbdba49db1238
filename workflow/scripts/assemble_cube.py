from pathlib import Path

from lwlab.pipeline.jobs import job

with job(snakemake):
    from lwlab.compute.cube import assemble

    runs = [Path(path) for path in snakemake.input.runs]
    assemble(snakemake.params.task, runs, Path(snakemake.output.cube), snakemake.params.digest)
