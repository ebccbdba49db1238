"""The end of a run: one line for each study."""

from contextlib import suppress
from pathlib import Path

from lwlab.plan.study_plan import StudyJobs
from lwlab.store.seal import StoreError, read_seal


def closing_lines(results: Path, studies: list[StudyJobs]) -> str:
    rows = []
    for jobs in studies:
        with suppress(StoreError):
            if (seal := read_seal(jobs.folder / "sweep.zarr"))["digest"] == jobs.cube_digest:
                rows.append((f"{jobs.task.name}:", _in_words(seal["tally"]), str(jobs.folder)))
    if not rows:
        return ""
    widths = [max(len(row[column]) for row in rows) for column in (0, 1)]
    lines = [f"{name:{widths[0]}} {tally:{widths[1]}}  {folder}" for name, tally, folder in rows]
    return "\n".join([f"Results are in {results.resolve()}:", *lines])


def _in_words(tally: dict[str, int]) -> str:
    """
    >>> _in_words({"points": 1200, "stable": 1199, "unstable": 1, "disagree": 1})
    '1,200 points, 1,199 stable, 1 unstable, 1 run disagrees'
    """
    forms = {"points": ("point", "points"), "disagree": ("run disagrees", "runs disagree")}
    return ", ".join(
        f"{count:,} {forms.get(name, (name, name))[count != 1]}" for name, count in tally.items()
    )
