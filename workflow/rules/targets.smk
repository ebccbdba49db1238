rule prune:
    """Delete the stored runs that hold no point of the configured studies."""
    log:
        ".snakemake/prune.log",
    localrule: True
    conda:
        ENVIRONMENT
    params:
        unused=lambda _: prunable(RUN.plans.values()),
        listing=lambda _: listing(prunable(RUN.plans.values())),
    message:
        "{params.listing}"
    script:
        "../scripts/prune_runs.py"


# Each study is a target, as in `snakemake --cores 2 paper`.
for study_name in RUN.named_targets():

    rule:
        name:
            study_name
        input:
            RUN.targets[study_name],
