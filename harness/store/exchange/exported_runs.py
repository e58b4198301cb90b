"""Reads back the JSON Lines of `easbench export`, as solutions to import."""

import json
import math
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from ....datasets import InputError, Instance
from ....datasets.common.errors import prefix_errors
from ....datasets.common.text import opened, streamed_lines
from ....datasets.submissions import Claim, Submission
from ....solvers.budgets import BudgetRule, TimeLimit
from ...record import Json
from ...terminal import one_line
from .stored_sets import fingerprints_of

_MALFORMED = ValueError, LookupError, TypeError, AttributeError, RecursionError, OverflowError


class ExportedRow(NamedTuple):
    """One solver's solutions by seed, with the `label` and `hardware` that its runs had."""

    label: str
    hardware: str
    submissions: dict[int, Submission]
    # By the instance's position and the seed: the score of the machine that ran it.
    scores: dict[tuple[int, int], float]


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
    by_content = {key: at for at, one in enumerate(instances) for key in fingerprints_of(one)}
    by_name = {one.name: at for at, one in enumerate(instances)}
    rows: dict[tuple[str, str], ExportedRow] = {}
    # The dataset that each run was taken from, as two datasets may share an instance.
    origins: dict[tuple[object, ...], str] = {}
    with prefix_errors(path), opened(path) as file:
        for line in streamed_lines(file):
            try:
                run = json.loads(line.text)
                at = by_name.get(run["instance"])
                if "fingerprint" not in run:
                    at = at if run["dataset"] == title else None
                elif at is None or run["fingerprint"] not in fingerprints_of(instances[at]):
                    at = by_content.get(run["fingerprint"])
                if at is None:
                    continue
                key, seed = _row_key(run, instances[at]), int(run["seed"])
                if not 0 <= seed <= 2**53:
                    raise ValueError
                row = rows.setdefault(key, _new_row(run))
                claim, dataset = _claim(run), run["dataset"]
                score = _number(run.get("machine_score"), least=1e-9)
            except _MALFORMED:
                raise line.error(
                    "is not a run as `easbench export --format jsonl` writes it; export it again"
                ) from None
            if (earlier := origins.get((key, seed, at))) == dataset:
                raise line.error("repeats a run; export it again without --all")
            if earlier is None or dataset == title:
                origins[key, seed, at] = dataset
                row.submissions.setdefault(seed, Submission({})).claims[at] = claim
                row.scores.update({(at, seed): score} if score else {})
    if not rows:
        raise InputError(
            f"{path}: holds no run on an instance of {title}; is it the right dataset?"
        )
    labels = _distinct_labels([(row.label, budget) for (_, budget), row in rows.items()])
    return [row._replace(label=label) for row, label in zip(rows.values(), labels, strict=True)]


def _row_key(run: Json, instance: Instance) -> tuple[str, str]:
    """What tells the run's row from the others, and its budget in words."""
    conditions, seconds = run.get("conditions"), run.get("time_limit")
    if conditions:
        per_n = conditions.get("seconds_per_n")
    else:
        # Earlier releases exported a limit such as 0.1n only as each run's own seconds.
        is_per_n = seconds and "time_limit" in run.get("details", {})
        per_n = float(f"{seconds / max(1, instance.n):.9g}") if is_per_n else None
    limit = TimeLimit(per_n, per_n=True) if per_n else seconds and TimeLimit(seconds)
    budget = BudgetRule(limit, run.get("iteration_limit"), run.get("solution_limit"))
    identity = [run["solver"], run.get("version"), run.get("threads"), conditions, repr(budget)]
    return json.dumps(identity), str(budget) or "default"


def _distinct_labels(rows: list[tuple[str, str]]) -> list[str]:
    """From each row's label and budget. Equal labels gain their budgets, or else numbers."""
    labels = [
        f"{label}, {budget}" if len({b for other, b in rows if other == label}) > 1 else label
        for label, budget in rows
    ]
    return [
        f"{label} ({labels[: at + 1].count(label)})" if labels.count(label) > 1 else label
        for at, label in enumerate(labels)
    ]


def _new_row(run: Json) -> ExportedRow:
    label = str(run.get("label") or run["solver"]).removesuffix(" (imported)")
    hardware = [run.get("machine"), None if run.get("device") == "CPU" else run.get("device")]
    return ExportedRow(one_line(label), one_line(", ".join(filter(None, hardware))), {}, {})


def _claim(run: Json) -> Claim:
    cost, seconds = _number(run.get("objective")), _number(run.get("wall_seconds"), least=0)
    if run.get("objective", 0) is None:
        return Claim(None, seconds=seconds, fault=f"it was {run.get('status')} where it ran")
    return Claim(run["solution"], cost, seconds, "it has no solution")


def _number(value: Json, least: float = -math.inf) -> float | None:
    return float(value) if value is not None and least <= value < math.inf else None
