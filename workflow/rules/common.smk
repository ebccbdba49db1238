from lwlab.kinds import KINDS
from lwlab.pipeline.startup import one_of, remake_trigger, start

CONFIG, PLANS = start(workflow, globals().get("DEFAULT_CONFIG", "config.yaml"))
EVERYTHING = [target for plan in PLANS.values() for target in plan.targets]
STUDY = str(CONFIG.results / "{study}")
ENVIRONMENT = "../envs/lwlab.yaml"


wildcard_constraints:
    study=one_of(PLANS),


def batch(wildcards):
    return PLANS[wildcards.study].batches[wildcards.batch]


def planned(attribute):
    return lambda wildcards: getattr(PLANS[wildcards.study], attribute)


def if_damaged(output):
    return lambda wildcards: remake_trigger(PLANS[wildcards.study], output.format(**wildcards))


def doubled_on_retry(attribute):
    return lambda wildcards, attempt: planned(attribute)(wildcards) * 2 ** (attempt - 1)


def filed(path, caption, **options):
    """Mark an output for the report, under its study."""
    options = {"subcategory": "Tables", "labels": {"table": Path(path).name}} | options
    return report(path, caption=f"../report/{caption}.rst", category="{study}", **options)
