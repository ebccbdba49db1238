import logging
import shutil

from lwlab.pipeline.jobs import job

with job(snakemake):
    for path in snakemake.params.unused:
        shutil.rmtree(path)
        logging.getLogger("lwlab").info("removed %s", path)
    print(f"Removed {len(snakemake.params.unused)} unused stores; see {snakemake.log[0]}")
