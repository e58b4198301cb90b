"""Each run's solution as a file in its problem's usual format."""

import json
import re
from pathlib import Path

from ....datasets import InputError
from ....datasets.problems.base import Instance
from ....datasets.problems.registry import problems
from ..data.entries import entries_of
from ..data.results import Results

_MAX_NAME_BYTES = 150


def write_solution_files(results: Results, folder: Path) -> int:
    """Write FOLDER/DATASET/ROW/seed-S/INSTANCE.sol for each solved run. Returns their number."""
    if folder.exists() and any(folder.iterdir()):
        raise InputError(f"{folder}: is not empty, and would mix two sets of files; name another")
    names, count = _FileNames(), 0
    for entry in entries_of(results):
        problem = problems().get(entry.problem, Instance)
        row = names.within(names.within(folder, entry.dataset, entry.dataset), entry.label, entry)
        for run in entry.solved.itertuples():
            stem = names.within(row / f"seed-{run.seed}", run.instance, run.instance_id)
            text = problem.format_solution(run.instance, json.loads(run.solution), run.objective)
            stem.parent.mkdir(parents=True, exist_ok=True)
            stem.with_name(stem.name + problem.solution_suffix).write_text(text, "utf-8")
            count += 1
    return count


class _FileNames:
    """Turns users' text into harmless file names, which differ even on a disk that ignores case."""

    def __init__(self) -> None:
        self.owners: dict[tuple[Path, str], object] = {}

    def within(self, folder: Path, text: str, owner: object) -> Path:
        plain = re.sub(r"[^\w.+=() -]+", "_", text).encode()[:_MAX_NAME_BYTES]
        name = stem = plain.decode(errors="ignore").strip(" .-") or "_"
        number = 1
        while self.owners.setdefault((folder, name.casefold()), owner) != owner:
            number += 1
            name = f"{stem} ({number})"
        return folder / name
