"""Copies runs from an ordinary results folder into the files of published runs."""

import json
import sqlite3
from pathlib import Path

from ...datasets import Instance
from ...datasets.references.computed import KEY_LENGTH
from ..store.exchange.run_files import PublishedRun, append_runs, thinned
from ..store.reading import reading, require_sound_runs
from ..store.schema import as_json
from .manifest import Publication
from .missing import Job

# About six incumbents are kept for each tenfold of time.
_TRACE_RATIO = 1.4
# The details of a run that do not follow from its row's options and weights.
_KEPT_DETAILS = ("weights", "build", "engine", "time_limit")
_SAME_COLUMNS = ("seed", "status", "objective", "bound", "iterations", "solutions")
_RUNS_OF_A_ROW = """
SELECT runs.*, fingerprint, description FROM runs JOIN cells ON cells.id = cell
JOIN instances ON instances.id = instance JOIN machines ON machines.id = machine
WHERE cells.dataset = ? AND conditions = ? AND cells.current
AND json_extract(facts, '$.version') = ?
AND cause NOT IN ('not installed', 'debug')
ORDER BY instance, seed
"""


def export_runs(
    folder: Path, publication: Publication, jobs: list[Job], passmark: float | None = None
) -> int:
    """Publish those runs in `folder` that `jobs` lack, with their machine's `passmark` score.

    Returns how many there were. Each is removed from its job, unless it ended in an error.
    """
    count = 0
    with reading(folder) as connection:
        require_sound_runs(connection, [], every=False)
        connection.row_factory = sqlite3.Row
        for job in (job for job in jobs if job.runs):
            row, instances, runs = job.row, job.cell.instances, []
            positions = {instance.fingerprint: at for at, instance in enumerate(instances)}
            key = row.dataset, as_json(row.conditions), row.facts["version"]
            for stored in connection.execute(_RUNS_OF_A_ROW, key):
                if (stored["seed"], at := positions.get(stored["fingerprint"], -1)) in job.runs:
                    run = _published(stored, instances[at], at, passmark)
                    runs.append(run if at in job.curves else run._replace(mean_cost=[]))
            if runs:
                append_runs(publication.runs, row, runs)
            job.runs -= {(run.seed, run.position) for run in runs if run.status != "error"}
            count += len(runs)
    return count


def _published(
    stored: sqlite3.Row, instance: Instance, position: int, passmark: float | None
) -> PublishedRun:
    known = instance.reference
    known = None if known is None or known.basis.source == "shipped" else known
    details, machine = json.loads(stored["details"]), json.loads(stored["description"])
    kept = {key: details.get(key) for key in _KEPT_DETAILS} | {
        "message": stored["message"],
        "boot": machine.pop("boot", None),
        "passmark_score": passmark,
        "reference_kind": known and known.kind,
        "shape": instance.shape if instance.shape != str(instance.size) else None,
    }
    curve = json.loads(stored["curves"]).get("mean_cost", [])
    return PublishedRun(
        **{column: stored[column] for column in _SAME_COLUMNS},
        position=position,
        instance=instance.name,
        key=instance.fingerprint[:KEY_LENGTH],
        size=instance.size,
        reference=known.value if known else None,
        wall_seconds=float(f"{stored['wall_seconds']:.4g}"),
        cpu_seconds=float(f"{stored['cpu_seconds']:.4g}"),
        other_cores=details.get("other_cores"),
        finished=stored["finished"].replace("+00:00", "Z"),
        machine=machine,
        details={key: value for key, value in kept.items() if value},
        trace=thinned(json.loads(stored["trace"]), _TRACE_RATIO),
        mean_cost=[] if None in curve else curve,
    )
