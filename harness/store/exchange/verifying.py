"""Checks all that a results folder's gaps rest on: its solutions, traces and references."""

import itertools
import json
import math
import sqlite3
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

from ....datasets import Infeasible, Instance
from ....datasets.library.sets import is_built_in
from ....datasets.problems.base import scored
from ....datasets.problems.reference import ceiling
from ....datasets.references.computed import computed_reference
from ...record import SOLVED
from ..reading import reading
from .stored_sets import StoredSet, find_sets

# Another machine's trigonometry may differ in the last digits.
_PRECISION = 1e-12
_SOLVED_RUNS = (
    "SELECT runs.*, solver, cells.dataset FROM runs LEFT JOIN cells ON cells.id = cell "
    f"WHERE objective NOT NULL OR status IN {SOLVED} ORDER BY cell, instance, seed"
)


@dataclass
class Verdict:
    """How many solutions were `checked`, and a line for each run or instance that is wrong."""

    checked: int = 0
    faults: list[str] = field(default_factory=list)
    # By dataset: the solutions whose instances could not be found.
    unchecked: Counter[str] = field(default_factory=Counter)
    # Solutions of instances that have been edited since, which no report shows.
    superseded: int = 0
    # By dataset: instances that reports leave out, although they are unchanged.
    hidden: Counter[str] = field(default_factory=Counter)
    # By dataset: instances of the user's files that have a known value, which the store lacks.
    unreferenced: Counter[str] = field(default_factory=Counter)


def verify_folder(
    folder: Path, sources: Sequence[str] = (), readers: Sequence[str] = ()
) -> Verdict:
    """Check the runs in `folder`. `sources` and `readers` help to find its instances."""
    verdict = Verdict()
    with reading(folder) as connection:
        sets = find_sets(connection, folder, sources, readers)
        connection.row_factory = sqlite3.Row
        rows = {row["id"]: row for row in connection.execute("SELECT * FROM instances")}
        for row in rows.values():
            _check_instance(row, sets[row["dataset"]], verdict)
        for run in connection.execute(_SOLVED_RUNS):
            if (row := rows.get(run["instance"])) is None:
                verdict.faults.append(f"{run['solver']}, seed {run['seed']}: its instance is gone")
            elif copies := sets[row["dataset"]].found.get(row["fingerprint"]):
                verdict.checked += 1
                if fault := _run_fault(run, row, copies[0]):
                    place = f"{row['dataset']}/{row['name']}, seed {run['seed']}"
                    verdict.faults.append(f"{run['solver']} on {place}: {fault}")
            elif row["current"]:
                verdict.unchecked[row["dataset"]] += 1
            else:
                verdict.superseded += 1
    return verdict


def _check_instance(row: sqlite3.Row, stored: StoredSet, verdict: Verdict) -> None:
    if not (copies := stored.found.get(row["fingerprint"])):
        return
    if not row["current"]:
        verdict.hidden[stored.title] += 1
        return
    named_set = stored.location if is_built_in(stored.location) else ""
    # The store is right if it agrees with any one copy of the instance.
    fault = min((_identity_fault(row, one, named_set) for one in copies), key=bool)
    if not fault:
        fault = min((_reference_fault(row, one) for one in copies), key=bool)
        # An earlier release may not have known the value of a user's file.
        if fault and row["reference"] is None and not named_set:
            verdict.unreferenced[stored.title] += 1
            return
    if fault:
        verdict.faults.append(f"{stored.title}/{row['name']}: {fault}")


def _identity_fault(row: sqlite3.Row, instance: Instance, named_set: str) -> str:
    if named_set and (row["dataset"].partition(" (")[0], row["name"]) != (named_set, instance.name):
        return f"it is really {named_set}/{instance.name}"
    if row["problem"] != instance.problem or row["size"] not in (None, instance.size):
        return (
            f"it is stored as a {row['problem']} of size {row['size']}, but it is a "
            f"{instance.problem} of size {instance.size}"
        )
    return ""


def _reference_fault(row: sqlite3.Row, instance: Instance) -> str:
    value, kind, known = row["reference"], str(row["reference_kind"] or ""), instance.reference
    # Reports look a shipped value up afresh, so the store may lack it or hold an earlier one.
    if shipped := computed_reference(instance.problem, instance.fingerprint):
        is_earlier = row["reference_source"] == "shipped" and kind != shipped.kind
        if (value is None and not kind) or (is_earlier and not row["reference_proved"]):
            return ""
    if known is None:
        unfounded = (
            f"its reference is stored as {value!r} ({kind}), but no file or known value gives one; "
            "keep any solution files beside their instances"
        )
        return "" if value is None else unfounded
    if not _is_close(value, known.value):
        return f"its reference is stored as {value!r}, but it is {known.value!r} ({known.kind})"
    if (row["reference_proved"] or kind.startswith("optimum")) and not known.proved:
        return f"its reference is stored as an optimum, but that is not proved ({known.kind})"
    return ""


def _run_fault(run: sqlite3.Row, row: sqlite3.Row, instance: Instance) -> str:
    objective, status, known = run["objective"], run["status"], instance.reference
    try:
        rescored = scored(instance, json.loads(run["solution"] or "null"))[1]
    except Infeasible as error:
        return f"its solution is infeasible: {error}"
    except (ValueError, TypeError, RecursionError):
        return "its solution is damaged"
    if not _is_close(objective, rescored):
        return f"its objective is stored as {objective!r}, but its solution costs {rescored!r}"
    if status not in SOLVED:
        return f"it has an objective, but the status {status}"
    # A claim of an optimum becomes the reference of every row.
    if status == "optimal" and known and objective > ceiling(known.value):
        return f"it is stored as optimal, but a solution of {known.value!r} is known"
    if run["dataset"] != row["dataset"]:
        return f"it is counted in the dataset {run['dataset']}"
    return _trace_fault(run["trace"], objective)


def _trace_fault(text: str, objective: float) -> str:
    """The incumbents are not stored, so only the trace's order and its end can be checked."""
    try:
        trace = [(float(seconds), float(cost)) for seconds, cost in json.loads(text)]
    except (ValueError, TypeError, RecursionError, OverflowError):
        return "its trace is damaged"
    if trace and not _is_close(trace[-1][1], objective):
        return f"its trace ends at {trace[-1][1]!r}, and not at its objective {objective!r}"
    if any(later[1] > earlier[1] for earlier, later in itertools.pairwise(trace)):
        return "its trace has a cost below one that was found later"
    return ""


def _is_close(stored: object, true: float) -> bool:
    return isinstance(stored, float) and math.isclose(stored, true, rel_tol=_PRECISION)
