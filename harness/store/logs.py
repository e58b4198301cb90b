"""The logs of a results folder: a text file for each run that printed something or raised."""

import re
from contextlib import suppress
from pathlib import Path

from ...datasets import InputError, Instance
from ...datasets.common.storage import write_atomically
from ..planning.plan import Cell
from ..record import Record
from ..versions.identity import short_hash
from .anonymity import USER, anonymous
from .schema import storable

_FOLDER = "logs"


def log_text(record: Record) -> str:
    """What the run printed, and then its traceback."""
    parts = record.output, str(record.details.get("traceback", ""))
    return "".join(part.rstrip("\n") + "\n" for part in parts if part.strip())


def write_log(out: Path, cell: Cell, instance: Instance, seed: int, record: Record) -> Path | None:
    """Write the run's log in the folder `out`, replacing any earlier one. Returns its path."""
    setup, text = cell.setup, log_text(record)
    if not text and not (out / _FOLDER).exists():
        return None
    row = short_hash([setup.facts["version"], str(setup.budget), setup.device, setup.threads])
    solver = f"{_file_name(setup.facts['name'])}-{row[:8]}"
    path = out / _FOLDER / _file_name(cell.dataset) / solver
    path /= f"{_file_name(instance.name)}.seed{seed}.log"
    # A log that cannot be written is no reason to lose the run.
    with suppress(OSError):
        if text:
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_text(storable(anonymous(text, setup.spec.text)), "utf-8")
            return path
        path.unlink()
    return None


def copy_logs(source: Path, target: Path) -> None:
    """Give the results folder `target` those logs of `source` that it lacks."""
    for path in (source / _FOLDER).rglob("*.log"):
        if not (copy := _anonymous_path(path, source, target)).exists():
            _copy_anonymously(path, copy)


def scrub_logs(out: Path) -> None:
    """Remove the user's identity from the logs that an earlier release wrote in `out`."""
    with suppress(OSError, InputError):
        # A folder comes after its files.
        for path in sorted((out / _FOLDER).rglob("*"), reverse=True):
            if path.suffix == ".log":
                _copy_anonymously(path, copy := _anonymous_path(path, out, out))
                if copy != path:
                    path.unlink()
            elif path.is_dir() and not any(path.iterdir()):
                path.rmdir()


def _anonymous_path(log: Path, source: Path, target: Path) -> Path:
    parts = log.relative_to(source).parts
    return target.joinpath(*(storable(part).replace(USER, "user") for part in parts))


def _copy_anonymously(log: Path, copy: Path) -> None:
    write_atomically(copy, anonymous(log.read_text("utf-8", errors="replace")).encode())


def _file_name(name: str) -> str:
    """`name` as a safe file name. A hash keeps it distinct if it had to be changed."""
    name = storable(name)
    safe = re.sub(r"^\.|[^A-Za-z0-9_.-]", "_", name)[:80]
    return name if safe == name else f"{safe}-{short_hash(name)[:6]}"
