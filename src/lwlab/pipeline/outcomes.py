"""The end of a run: one line for each study."""

from collections.abc import Collection
from pathlib import Path

from lwlab.plan.study_plan import StudyJobs
from lwlab.store.seal import StoreError, read_seal

_QUIET_NOTE = (
    "* Such a run is too short, or its box too small, to show the instability. That is to be expected\n"
    "  near a threshold, and disagreements.csv gives the cause for each."
)


def closing_lines(results: Path, studies: list[StudyJobs], failed: Collection[str] = ()) -> str:
    """`failed` names the studies in which a job has failed for good."""
    rows, has_quiet_runs = [], False
    for jobs in studies:
        name, tally = jobs.task.name, _tally(jobs)
        if name in failed:
            rows.append((f"{name}:", f"FAILED; see {jobs.folder / 'logs'}"))
        elif tally:
            rows.append((f"{name}:", _in_words(tally)))
            has_quiet_runs |= bool(tally.get("quiet"))
        elif failed:
            rows.append((f"{name}:", "not finished"))
    if not rows:
        return ""
    width = max(len(name) for name, _ in rows)
    lines = [f"Results are in {results.resolve()}, in a folder for each study:"]
    lines += [f"{name:{width}} {words}" for name, words in rows]
    return "\n".join([*lines, _QUIET_NOTE] if has_quiet_runs else lines)


def _tally(jobs: StudyJobs) -> dict[str, int] | None:
    try:
        seal = read_seal(jobs.folder / "sweep.zarr")
    except StoreError:
        return None
    return seal["tally"] if seal["digest"] == jobs.cube_digest else None


def _in_words(tally: dict[str, int]) -> str:
    """
    >>> _in_words({"points": 1200, "stable": 1190, "unstable": 10, "undecided": 0, "quiet": 3, "growing": 0})
    '1,200 points, 1,190 stable, 10 unstable (3 whose run does not grow*), 0 undecided'
    >>> _in_words({"points": 1, "stable": 1, "unstable": 0, "undecided": 0, "quiet": 0, "growing": 1})
    '1 point, 1 stable, 0 unstable, 0 undecided. WARNING: 1 stable point grows; see disagreements.csv'
    """
    parts = ["1 point" if tally["points"] == 1 else f"{tally['points']:,} points"]
    for verdict in ("stable", "unstable", "undecided"):
        if verdict in tally:
            parts.append(f"{tally[verdict]:,} {verdict}")
        if verdict == "unstable" and tally.get("quiet"):
            parts[-1] += f" ({tally['quiet']:,} whose run does not grow*)"
    words = ", ".join(parts)
    if growing := tally.get("growing"):
        subject = "1 stable point grows" if growing == 1 else f"{growing:,} stable points grow"
        words += f". WARNING: {subject}; see disagreements.csv"
    return words
