from pathlib import Path

from lwlab.figures.gallery import save_all
from lwlab.sweep.jobs import job, open_cube
from lwlab.sweep.seal import sealed

study = snakemake.params.task.study
schemes = {scheme.name: scheme.weights for scheme in study.scheme.values}

with job(snakemake), sealed(Path(snakemake.output.figures), digest=snakemake.params.digest) as folder:
    save_all(open_cube(snakemake), schemes, folder, with_paper=study.paper_figures)
