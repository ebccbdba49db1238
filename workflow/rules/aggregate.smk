rule assemble_cube:
    input:
        runs=planned("stores"),
        remake=if_damaged("sweep.zarr"),
    output:
        cube=directory(f"{STUDY}/sweep.zarr"),
    log:
        f"{STUDY}/logs/cube.log",
    conda:
        ENVIRONMENT
    resources:
        mem_mb=doubled_on_retry("aggregation_mb"),
        runtime=doubled_on_retry("aggregation_minutes"),
    params:
        task=planned("task"),
        digest=planned("cube_digest"),
    script:
        "../scripts/assemble_cube.py"


rule tabulate_growth:
    input:
        cube=rules.assemble_cube.output.cube,
    output:
        table=filed(f"{STUDY}/growth.csv", "growth"),
        disagreements=filed(f"{STUDY}/disagreements.csv", "disagreements"),
    log:
        f"{STUDY}/logs/tables.log",
    conda:
        ENVIRONMENT
    resources:
        mem_mb=doubled_on_retry("aggregation_mb"),
        runtime=doubled_on_retry("aggregation_minutes"),
    script:
        "../scripts/write_tables.py"


use rule tabulate_growth as tabulate_convergence with:
    output:
        table=filed(f"{STUDY}/convergence.csv", "convergence"),
        latex=filed(f"{STUDY}/convergence.tex", "convergence"),


use rule tabulate_growth as tabulate_spectrum with:
    output:
        table=filed(f"{STUDY}/spectrum.csv", "spectrum"),


use rule tabulate_growth as tabulate_energy with:
    output:
        table=filed(f"{STUDY}/energy.csv", "energy"),
