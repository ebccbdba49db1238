from pathlib import Path

from lwlab.pipeline.jobs import import_seaborn_lightly, importing, job, open_cube

with job(snakemake):
    with importing():
        import_seaborn_lightly()
        from lwlab.figures.gallery import save_all
        from lwlab.plan.forms import points_of
        from lwlab.store.seal import sealed

    with sealed(Path(snakemake.output.figures), digest=snakemake.params.digest) as folder:
        save_all(open_cube(snakemake), points_of(snakemake.params.task.study), folder)
