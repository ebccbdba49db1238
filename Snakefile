DEFAULT_CONFIG = "config.yaml"


include: "workflow/Snakefile"


rule all:
    input:
        EVERYTHING,
