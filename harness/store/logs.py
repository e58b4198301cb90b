"""The logs of a results folder: a text file for each run that printed something or raised."""

import re
import shutil
from contextlib import suppress
from pathlib import Path

from ...datasets import Instance
from ..planning.plan import Cell
from ..planning.versions.identity import short_hash
from ..record import Record
from .anonymity import anonymous
from .schema import storable

_FOLDER = "logs"


def log_text(record: Record) -> str:
    """What the run printed, and then its traceback."""
    parts = record.output, str(record.details.get("traceback", ""))
    return "".join(part.rstrip("\n") + "\n" for part in parts if part.strip())


def write_log(out: Path, cell: Cell, instance: Instance, seed: int, record: Record) -> Path | None:
    """Keep the run's log in the folder `out`, in place of any earlier one. Returns its path."""
    setup = cell.setup
    row = short_hash([setup.facts["version"], str(setup.budget), setup.device, setup.threads])
    solver = f"{_file_name(setup.facts['name'])}-{row[:8]}"
    path = out / _FOLDER / _file_name(cell.dataset) / solver
    path /= f"{_file_name(instance.name)}.seed{seed}.log"
    # A log that cannot be written is no reason to lose the run.
    with suppress(OSError):
        if text := log_text(record):
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_text(storable(anonymous(text, setup.spec.text)), "utf-8")
            return path
        path.unlink()
    return None


def copy_logs(source: Path, target: Path) -> None:
    """Give the results folder `target` those logs of `source` that it lacks."""
    for path in (source / _FOLDER).rglob("*.log"):
        if not (copy := target / path.relative_to(source)).exists():
            copy.parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(path, copy)


def _file_name(name: str) -> str:
    """`name` if it is safe as one, and else a likeness that no other name has."""
    safe = re.sub(r"^\.|[^A-Za-z0-9_.-]", "_", name)[:80]
    return name if safe == name else f"{safe}-{short_hash(name)[:6]}"
