from pathlib import Path

from lwlab.pipeline.jobs import importing, job

with job(snakemake):
    with importing():
        from lwlab.compute.cube import assemble

    runs = [Path(path) for path in snakemake.input.runs]
    assemble(snakemake.params.task, runs, Path(snakemake.output.cube), snakemake.params.digest)
