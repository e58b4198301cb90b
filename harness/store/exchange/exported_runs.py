"""Reading back the JSON Lines of `easbench export`, as solutions to import."""

import json
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from ....datasets import InputError, Instance
from ....datasets.common.errors import prefix_errors
from ....datasets.common.text import opened, streamed_lines
from ....datasets.submissions import Claim, Submission
from ...record import Json
from ...terminal import one_line


class ExportedRow(NamedTuple):
    """One solver's solutions by seed, with the `label` and `hardware` that its runs had."""

    label: str
    hardware: str
    submissions: dict[int, Submission]


def is_export(path: Path) -> bool:
    """Whether `path` is a file that starts as our JSON Lines do."""
    if not path.is_file():
        return False
    with prefix_errors(path), opened(path) as file:
        try:
            first = json.loads(next(streamed_lines(file)).text)
        except (StopIteration, ValueError, RecursionError):
            return False
    return isinstance(first, dict) and first.keys() >= {"solver", "instance", "solution"}


def read_export(path: Path, title: str, instances: Sequence[Instance]) -> list[ExportedRow]:
    """The runs at `path` on these `instances` of the dataset `title`. Raises InputError."""
    by_content = {one.fingerprint: at for at, one in enumerate(instances)}
    by_name = {one.name: at for at, one in enumerate(instances)}
    rows: dict[str, ExportedRow] = {}
    with prefix_errors(path), opened(path) as file:
        for line in streamed_lines(file):
            try:
                run = json.loads(line.text)
                at = by_name.get(run["instance"])
                if "fingerprint" not in run:
                    at = at if run["dataset"] == title else None
                elif at is None or instances[at].fingerprint != run["fingerprint"]:
                    at = by_content.get(run["fingerprint"])
                if at is None:
                    continue
                row = rows.setdefault(_row_key(run), _new_row(run))
                seed = int(run["seed"])
                if not 0 <= seed <= 2**53:
                    raise ValueError
                claims = row.submissions.setdefault(seed, Submission({})).claims
                claim = _claim(run)
            except (ValueError, LookupError, TypeError, RecursionError, OverflowError):
                raise line.error(
                    "is not a run as `easbench export --format jsonl` writes it; export it again"
                ) from None
            if claims.setdefault(at, claim) is not claim:
                raise line.error("repeats a run; export it again without --all")
    if not rows:
        raise InputError(
            f"{path}: holds no run on an instance of {title}; is it the right dataset?"
        )
    labels = [row.label for row in rows.values()]
    return [
        row._replace(label=f"{row.label} ({labels[: at + 1].count(row.label)})")
        if labels.count(row.label) > 1
        else row
        for at, row in enumerate(rows.values())
    ]


def _row_key(run: Json) -> str:
    keys = "solver", "version", "iteration_limit", "solution_limit", "threads"
    # A limit per customer is kept with each run, and differs from one instance to the next.
    limit = None if "time_limit" in run.get("details", {}) else run.get("time_limit")
    return json.dumps([*map(run.get, keys), limit])


def _new_row(run: Json) -> ExportedRow:
    label = str(run.get("label") or run["solver"]).removesuffix(" (imported)")
    hardware = [run.get("machine"), None if run.get("device") == "CPU" else run.get("device")]
    return ExportedRow(one_line(label), one_line(", ".join(filter(None, hardware))), {})


def _claim(run: Json) -> Claim:
    numbers = run.get("objective"), run.get("wall_seconds")
    cost, seconds = (float(one) if one is not None and 0 <= one < 1e18 else None for one in numbers)
    if cost is None and "objective" in run:
        return Claim(None, seconds=seconds, fault=f"it was {run.get('status')} where it ran")
    return Claim(run["solution"], cost, seconds, "it has no solution")
