from pathlib import Path

from lwlab.pipeline.jobs import importing, job, open_cube

with job(snakemake):
    with importing():
        from lwlab.store.ownership import write_table
        from lwlab.tables.frames import as_text

    cube = open_cube(snakemake)
    for path in map(Path, snakemake.output):
        write_table(path, as_text(snakemake.params.kind.files[path.name](cube)))
