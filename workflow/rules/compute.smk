# Stores of earlier sweeps match no rule, so Snakemake reads them and never replaces them.
rule compute_batch:
    input:
        remake=if_damaged("runs/{batch}.zarr"),
    output:
        store=directory(f"{STUDY}/runs/{{batch}}.zarr"),
    log:
        f"{STUDY}/logs/{{batch}}.log",
    wildcard_constraints:
        batch=one_of(name for plan in PLANS.values() for name in plan.batches),
    conda:
        ENVIRONMENT
    threads: lambda wildcards: batch(wildcards).threads
    resources:
        mem_mb=lambda wildcards, attempt: batch(wildcards).mem_mb * 2 ** (attempt - 1),
        runtime=lambda wildcards, attempt: batch(wildcards).minutes(attempt),
    params:
        batch=batch,
    script:
        "../scripts/compute_batch.py"
