from pathlib import Path

from lwlab.pipeline.jobs import job, open_cube

with job(snakemake):
    from lwlab.figures.gallery import save_all
    from lwlab.plan.points import Points
    from lwlab.store.seal import sealed

    with sealed(Path(snakemake.output.figures), digest=snakemake.params.digest) as folder:
        save_all(open_cube(snakemake), Points(snakemake.params.task.study), folder)
