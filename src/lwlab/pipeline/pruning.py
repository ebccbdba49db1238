"""What `snakemake prune` deletes."""

from collections.abc import Iterable
from pathlib import Path

from lwlab.pipeline.records import Record
from lwlab.plan.estimates import size_text
from lwlab.plan.study_plan import StudyPlan
from lwlab.store.ownership import users_files
from lwlab.store.seal import is_abandoned


def prunable(plans: Iterable[StudyPlan]) -> list[Path]:
    """Stores with no point of their study, and what killed jobs left; but nothing that a live run uses."""
    live = [record for record in Record.own().others if not record.has_ended]
    paths = []
    for plan in plans:
        tickets = [ticket for record in live if (ticket := record.ticket(plan.task.name))]
        in_use = {store.resolve() for ticket in tickets for store in ticket.stores}
        paths += [store for store in plan.unused if store.resolve() not in in_use and not users_files(store)]
        partial = [*plan.folder.glob("runs/.*.partial-*"), *plan.folder.glob(".*.partial-*")]
        paths += sorted(filter(is_abandoned, partial)) if not tickets else []
    return paths


def listing(paths: list[Path]) -> str:
    sizes = [
        sum(file.stat().st_size for file in (path, *path.rglob("*")) if file.is_file()) for path in paths
    ]
    lines = [f"{size_text(size):>9}  {path}" for size, path in zip(sizes, paths, strict=True)]
    return "\n".join([f"Prune deletes {len(paths)} unused stores, {size_text(sum(sizes))} in all.", *lines])
