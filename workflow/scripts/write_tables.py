from pathlib import Path

from lwlab.pipeline.jobs import job, open_cube
from lwlab.tables.frames import write_table

with job(snakemake):
    cube = open_cube(snakemake)
    for path in map(Path, snakemake.output):
        write_table(snakemake.params.kind.files[path.name](cube), path)
