# Snakemake reads this profile on every run.
rerun-incomplete: true  # carry on after a killed run
# lwlab hashes its code and inputs into params. The other triggers would recompute after a mere `touch`.
rerun-triggers: [mtime, params]
scheduler: greedy  # no job here competes for temporary files, which is what the other one solves for
logger: lwlab  # progress, errors and a summary; --verbose shows all
show-failed-logs: true
