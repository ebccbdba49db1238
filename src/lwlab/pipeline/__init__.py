"""The glue to Snakemake: what the Snakefile and the scripts of its jobs call."""
