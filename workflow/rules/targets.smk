rule prune:
    """Delete the stored runs that hold no point of the configured studies."""
    log:
        CONFIG.results / "prune.log",
    localrule: True
    conda:
        ENVIRONMENT
    params:
        unused=lambda _: [path for plan in PLANS.values() for path in plan.unused],
    script:
        "../scripts/prune_runs.py"


# Each study is a target, as in `snakemake --cores 2 paper`.
for study_name in [name for name in PLANS if name != "all" and not workflow.is_rule(name)]:

    rule:
        name:
            study_name
        input:
            PLANS[study_name].targets,
