rule draw_figures:
    input:
        cube=rules.assemble_cube.output.cube,
        remake=if_damaged("figures"),
    output:
        figures=filed(
            directory(f"{STUDY}/figures"),
            "figure",
            patterns=["{figure}.png"],
            subcategory="Figures",
            labels={"figure": "{figure}"},
        ),
    log:
        f"{STUDY}/logs/figures.log",
    priority: 1  # Some take long, so none is left to the end.
    conda:
        ENVIRONMENT
    resources:
        mem_mb=doubled_on_retry(planned("aggregation_mb")),
        runtime=doubled_on_retry(planned("aggregation_minutes")),
    params:
        task=planned("task"),
        digest=planned("figures_digest"),
    script:
        "../scripts/draw_figures.py"
