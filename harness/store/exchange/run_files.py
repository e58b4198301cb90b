"""The files that hold published runs: text that can be committed, appended to and merged.

A file has the runs of one version of one solver, on one dataset under one budget. It is a CSV
table with three kinds of comment line:

    # format 1
    # row {JSON: the dataset, problem, solver, conditions and facts}
    # shared ID {JSON: a machine or a run's details, which the columns of those names refer to}

Lines may come in any order and may repeat, so the union of two copies is a valid file.
"""

import csv
import hashlib
import io
import json
import re
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from ....datasets import InputError
from ....datasets.common.storage import write_atomically
from ...planning.credits import StoredFacts
from ...record import Json, Machine, Trace
from ...terminal import one_line, spreadsheet_safe
from ..disk import locked
from ..schema import Conditions

FORMAT = 1
# In a folder of runs: the names of the files that `report --published` shows.
PACKAGED_FILE = "packaged.txt"


class PublishedRun(NamedTuple):
    """One line of a file. The fields are its columns."""

    # The instance's position in its dataset.
    position: int
    instance: str
    # The start of the instance's fingerprint, by which it is matched.
    key: str
    size: int
    seed: int
    status: str
    objective: float | None
    bound: float | None
    # The instance's own known value. Shipped values are looked up when a report is made.
    reference: float | None
    wall_seconds: float
    cpu_seconds: float
    # How many cores other work kept busy meanwhile.
    other_cores: float | None
    iterations: int | None
    solutions: int | None
    finished: str
    machine: Machine
    # Such as the message, the weights' name, the build, and the machine's boot and PassMark score.
    details: dict[str, Json]
    # Empty if its incumbents were not kept.
    trace: Trace
    # The mean cost of each iteration's samples. Kept only where a figure draws it.
    mean_cost: list[float]


@dataclass(eq=False)
class PublishedRow:
    """One solver on one dataset under one budget, with its `runs` by instance key and seed."""

    dataset: str
    problem: str
    solver: str
    conditions: Conditions
    facts: StoredFacts
    runs: dict[tuple[str, int], PublishedRun] = field(default_factory=dict)
    # The files that it was read from.
    files: list[Path] = field(default_factory=list)

    @property
    def identity(self) -> str:
        """A key that is the same for all versions of the row, whatever their weights or options."""
        return _json([self.dataset, self.problem, self.solver, self.conditions])

    def file_name(self) -> str:
        """The path of this version's file within a folder of runs, the same on every machine."""
        digest = _short_hash(self.identity + self.facts["version"])
        return f"{_slug(self.dataset)}/{_slug(self.solver.partition(',label=')[0])}-{digest}.csv"

    def is_continued_by(self, facts: StoredFacts) -> bool:
        """Whether a solver with these `facts` may add to this row: same code, weights and options.

        A row that does not say what its code was is never added to.
        """
        own, other = self.facts["options"], facts["options"]
        return (
            _code(self.facts) is not None
            and _code(self.facts) == _code(facts)
            and self.facts["file_hashes"] == facts["file_hashes"]
            and all(own[key] == other[key] for key in own.keys() & other.keys())
        )


def _code(facts: StoredFacts) -> tuple[str, int] | None:
    if "code" in facts:
        return facts["code"], facts["revision"]
    # A row with a `source_hash` is one of our own solvers, at its first revision.
    return ("", 1) if facts.get("source_hash") else None


def read_rows(folder: Path, only_packaged: bool = False) -> list[PublishedRow]:
    """Every version of every row in `folder`, earlier versions first. Raises InputError.

    Files with the same code, weights and options are joined into one version.
    """
    paths = sorted(folder.glob("*/*.csv"))
    if only_packaged:
        paths = [folder / name for name in (folder / PACKAGED_FILE).read_text("utf-8").split()]
    files = [row for row in map(read_file, paths) if row.runs]
    versions: dict[str, list[PublishedRow]] = {}
    for row in sorted(files, key=lambda row: max(run.finished for run in row.runs.values())):
        earlier = versions.get(row.identity, [])
        alike = [one for one in earlier if one.is_continued_by(row.facts)]
        row.runs = _first_of_each(run for one in (*alike, row) for run in one.runs.values())
        row.files = [path for one in (*alike, row) for path in one.files]
        versions[row.identity] = [*(one for one in earlier if one not in alike), row]
    return [row for rows in versions.values() for row in rows]


def supersedes(later: Iterable[PublishedRun], earlier: Iterable[PublishedRun]) -> bool:
    """Whether a row's `later` version has enough runs to be shown in place of an `earlier` one."""
    new, old = (sum(run.status != "error" for run in runs) for runs in (later, earlier))
    return new >= old


def read_file(path: Path) -> PublishedRow:
    """The row in the file at `path`. Raises InputError."""
    # What follows the last line break was cut short by a kill or a full disk.
    lines = path.read_text("utf-8", errors="replace").split("\n")[:-1]
    comments = [line[2:].partition(" ")[::2] for line in lines if line.startswith("# ")]
    try:
        if (version := max(int(text) for kind, text in comments if kind == "format")) <= FORMAT:
            pairs = (text.split(" ", 1) for kind, text in comments if kind == "shared")
            shared = {name: json.loads(text) for name, text in pairs}
            table = csv.reader(line for line in lines if not line.startswith(("# ", "position,")))
            runs = _first_of_each(_parsed(fields, shared) for fields in table if fields)
            heading = json.loads([text for kind, text in comments if kind == "row"][-1])
            return PublishedRow(**heading, runs=runs, files=[path])
    except (ValueError, LookupError, TypeError, csv.Error):
        raise InputError(
            f"{path}: is not a whole file of published runs; remove any conflict markers, or "
            "restore it"
        ) from None
    raise InputError(f"{path}: format {version} is newer than {FORMAT}; upgrade easbench")


def file_text(row: PublishedRow, runs: Iterable[PublishedRun], earlier: str = "") -> str:
    """The lines that add `runs` of `row` to a file that already holds the text `earlier`."""
    heading = {key: value for key, value in vars(row).items() if key not in ("runs", "files")}
    lines = [f"# format {FORMAT}", f"# row {_json(heading)}", ",".join(PublishedRun._fields)]
    for run in runs:
        shared = {"machine": _json(run.machine), "details": _json(run.details)}
        lines += [f"# shared {_short_hash(text)} {text}" for text in shared.values()]
        fields = run._asdict() | {column: _short_hash(text) for column, text in shared.items()}
        fields["instance"] = spreadsheet_safe(one_line(run.instance))
        fields["trace"] = " ".join(f"{seconds:.3g} {value:.7g}" for seconds, value in run.trace)
        fields["mean_cost"] = " ".join(f"{value:.5g}" for value in run.mean_cost)
        csv.writer(line := io.StringIO(), lineterminator="").writerow(fields.values())
        lines.append(line.getvalue())
    held = set(earlier.split("\n"))
    return "".join(f"{line}\n" for line in dict.fromkeys(lines) if line not in held)


def append_runs(folder: Path, row: PublishedRow, runs: Iterable[PublishedRun]) -> None:
    """Add `runs` to the file of `row` in `folder`, which is whole even if this is cut short."""
    path = folder / row.file_name()
    # Two commands that fill one row at once must not overwrite each other's lines.
    with locked(path.parent, wait=True):
        earlier = path.read_text("utf-8") if path.exists() else ""
        earlier = earlier[: earlier.rfind("\n") + 1]
        write_atomically(path, (earlier + file_text(row, runs, earlier)).encode())


def thinned(trace: Trace, ratio: float) -> Trace:
    """`trace` with its two ends, and points between them whose times differ by `ratio` or more."""
    kept = trace[-1:]
    for point in reversed(trace[1:-1]):
        if point[0] * ratio <= kept[-1][0]:
            kept.append(point)
    return trace[:1] + kept[::-1] if len(trace) > 1 else trace


def _first_of_each(runs: Iterable[PublishedRun]) -> dict[tuple[str, int], PublishedRun]:
    """The earliest copy of each run, since choosing the best would flatter the solver.

    A copy that ended in an error gives way to any other.
    """
    kept: dict[tuple[str, int], PublishedRun] = {}
    for run in sorted(runs, key=lambda r: (r.status == "error", r.finished, r.wall_seconds)):
        kept.setdefault((run.key, run.seed), run)
    return dict(sorted(kept.items(), key=lambda item: (item[1].position, item[1].seed)))


def _parsed(fields: list[str], shared: dict[str, Json]) -> PublishedRun:
    values: dict[str, Json] = dict(zip(PublishedRun._fields, fields, strict=True))
    for column in ("position", "size", "seed", "iterations", "solutions"):
        values[column] = int(values[column]) if values[column] else None
    for column in ("objective", "bound", "reference", "wall_seconds", "cpu_seconds", "other_cores"):
        values[column] = float(values[column]) if values[column] else None
    for column in ("machine", "details"):
        values[column] = shared[values[column]]
    points = list(map(float, values["trace"].split()))
    values["trace"] = list(zip(points[::2], points[1::2], strict=True))
    values["mean_cost"] = list(map(float, values["mean_cost"].split()))
    return PublishedRun(**values)


def _json(value: object) -> str:
    return json.dumps(value, separators=(",", ":"), sort_keys=True)


def _short_hash(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:8]


def _slug(text: str) -> str:
    return re.sub(r"[^a-z0-9]+", "-", text.lower()).strip("-")[:48] or "x"
