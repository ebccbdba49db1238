from lwlab.pipeline.jobs import job

with job(snakemake):
    from lwlab.store.seal import remove

    print(snakemake.params.listing)
    for path in snakemake.params.unused:
        remove(path)
