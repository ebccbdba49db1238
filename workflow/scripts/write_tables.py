from pathlib import Path

from lwlab.sweep.jobs import job, open_cube
from lwlab.sweep.tables import write_tables

with job(snakemake):
    write_tables(open_cube(snakemake), {name: Path(path) for name, path in snakemake.output.items()})
