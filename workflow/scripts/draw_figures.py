from pathlib import Path

from lwlab.pipeline.jobs import job, open_cube

with job(snakemake):
    from lwlab.figures.gallery import save_all
    from lwlab.plan.forms import points_of
    from lwlab.store.seal import sealed

    with sealed(Path(snakemake.output.figures), digest=snakemake.params.digest) as folder:
        save_all(open_cube(snakemake), points_of(snakemake.params.task.study), folder)
