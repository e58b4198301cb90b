"""Checking and rescoring every solution that a results folder holds."""

import json
import math
import sqlite3
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from ....datasets import Infeasible, InputError, Instance
from ....datasets.library.sets import load_datasets
from ....datasets.problems.base import scored
from ...record import SOLVED
from ..reading import reading

# Another machine's trigonometry may differ in the last digits.
_PRECISION = 1e-12


class Verdict(NamedTuple):
    """How many solutions were `checked`, and a line for each run that is wrong."""

    checked: int
    faults: list[str]
    # By dataset: the solutions whose instances could not be found.
    unchecked: Counter[str]
    # Those of instances that have since been edited, which no report shows.
    superseded: int


def verify_folder(folder: Path, sources: Sequence[str] = ()) -> Verdict:
    """Rescore the runs in `folder`. Instances are found by content, also among `sources`."""
    checked, faults, unchecked, superseded = 0, [], Counter[str](), 0
    with reading(folder) as connection:
        instances = {one.fingerprint: one for one in _instances(connection, sources)}
        runs = connection.execute(
            "SELECT solver, instances.dataset, name, fingerprint, instances.current, seed, status, "
            "objective, solution FROM runs JOIN cells ON cells.id = cell "
            "JOIN instances ON instances.id = instance "
            f"WHERE objective NOT NULL OR status IN {SOLVED} ORDER BY cell, instance, seed"
        )
        for solver, dataset, name, fingerprint, current, seed, *outcome in runs:
            if fingerprint in instances:
                checked += 1
                if fault := _fault(instances[fingerprint], *outcome):
                    faults.append(f"{solver} on {dataset}/{name}, seed {seed}: {fault}")
            elif current:
                unchecked[dataset] += 1
            else:
                superseded += 1
    return Verdict(checked, faults, unchecked, superseded)


def _instances(connection: sqlite3.Connection, sources: Sequence[str]) -> Iterator[Instance]:
    stored = connection.execute(
        "SELECT location, rounding, format, count(*) FROM datasets JOIN instances USING (dataset) "
        "GROUP BY dataset"
    ).fetchall()
    readings = dict.fromkeys((rounding, format) for _, rounding, format, _ in stored)
    for source in sources:
        # It is not known which of the stored datasets this is, so it is read in each one's way.
        errors = []
        for reading_as in readings:
            try:
                yield from _load(source, None, *reading_as)
            except InputError as error:
                errors.append(error)
        if errors and len(errors) == len(readings):
            raise errors[0]
    for location, rounding, format, count in dict.fromkeys(stored):
        with suppress(InputError):
            yield from _load(location, count, rounding, format)


def _load(source: str, limit: int | None, rounding: str, format: str | None) -> list[Instance]:
    datasets = load_datasets(source, limit, rounding, format)
    return [instance for dataset in datasets for instance in dataset.instances]


def _fault(instance: Instance, status: str, objective: object, solution: str | None) -> str:
    try:
        rescored = scored(instance, json.loads(solution or "null"))[1]
    except Infeasible as error:
        return f"its solution is infeasible: {error}"
    except (ValueError, TypeError, RecursionError):
        return "its solution is damaged"
    if not isinstance(objective, float) or not math.isclose(
        objective, rescored, rel_tol=_PRECISION
    ):
        return f"its objective is stored as {objective!r}, but its solution costs {rescored!r}"
    return "" if status in SOLVED else f"it has an objective, but the status {status}"
