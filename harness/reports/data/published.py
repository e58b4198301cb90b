"""Loading the published runs, alone or beside a user's runs on the same instances."""

import json
import math
import sqlite3
from collections.abc import Iterable, Sequence
from contextlib import closing
from functools import cache
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from ....datasets.common.log import warn
from ....datasets.problems.registry import distribution
from ....datasets.references.computed import KEY_LENGTH
from ...planning.estimate import PUBLISHED_RUNS
from ...record import Json
from ...store.exchange.run_files import PublishedRow, PublishedRun, read_rows, supersedes
from ...store.migration.tables import basis_of, cause_of
from ...store.schema import TABLES, basis_columns, upsert
from .entries import group_by
from .references import add_references
from .results import Results, merge_results, read_store, with_gaps

# Machines whose scores differ by no more than this factor count as equally fast.
SPEED_TOLERANCE = 1.2


class ShownRow(NamedTuple):
    """The `runs` of a published `row` that a report shows in the column `dataset`."""

    row: PublishedRow
    dataset: str
    runs: list[PublishedRun]
    is_reference: bool = False


def with_published(
    own: Results, passmark: float | None = None, folder: Path = PUBLISHED_RUNS
) -> Results:
    """`own`, with the published runs on its instances, which are matched by content.

    Published times are scaled to the user's machine where both have a PassMark score, or else
    where both have a measured score. The user's PassMark score is `passmark`, or else the one
    that the runs of `own` were given.
    """
    placed = _on_instances_of(own, read_rows(folder, only_packaged=True))
    if not placed:
        warn("none of these instances has published runs; docs/reports.md lists those that do")
        return own
    published = _results_of(placed)
    # Rows that differ only in their dataset become one where a user's set spans both.
    pairs = zip(published.cells.solver, published.cells.facts, strict=True)
    versions = [f"published {spec} {facts['file_hashes']}" for spec, facts in pairs]
    published.cells = published.cells.assign(published=True, version=versions)
    published.runs = _scaled(published.runs, passmark or _own_passmark(own), _own_score(own))
    both = merge_results([own, published])
    both.runs, refuted = add_references(both.runs, both.cells, both.instances)
    new = [warning for warning in refuted if warning not in own.warnings]
    for warning in new:
        warn(warning)
    both.warnings = [*own.warnings, *new]
    return both


def all_published(folder: Path = PUBLISHED_RUNS) -> Results:
    """Every run that `--published` can show, on its own datasets."""
    rows = sorted(read_rows(folder, only_packaged=True), key=lambda row: (row.dataset, _place(row)))
    return as_run([ShownRow(row, row.dataset, list(row.runs.values())) for row in rows])


def as_run(rows: Sequence[ShownRow]) -> Results:
    """`rows` with their gaps, as if they had been run here."""
    return with_gaps(_results_of(rows))


def _results_of(rows: Sequence[ShownRow]) -> Results:
    """`rows` as if they were read from a results folder, with no references yet."""
    instances: dict[tuple[str, str], int] = {}
    with closing(sqlite3.connect(":memory:")) as store:
        store.executescript(TABLES)
        machine_id = cache(lambda text: upsert(store, "machines", {"description": text}))
        for cell, (row, dataset, runs, is_reference) in enumerate(rows):
            # The cell's number stands in for its version, which has to be unique in a store.
            own: Json = {"id": cell, "version": cell, "is_reference": is_reference}
            column: Json = {"dataset": dataset, "problem": row.problem, "current": 1}
            seeds = sorted({run.seed for run in runs})
            texts = {"seeds": seeds, "conditions": row.conditions, "facts": row.facts}
            own |= {name: json.dumps(value) for name, value in texts.items()}
            upsert(store, "cells", own | column | {"solver": row.solver})
            for run in runs:
                if (key := (dataset, run.instance)) not in instances:
                    values = column | _instance_columns(run, row.dataset)
                    instances[key] = upsert(store, "instances", values)
                machine = machine_id(json.dumps(run.machine))
                values = {"cell": cell, "instance": instances[key], "machine": machine}
                upsert(store, "runs", values | _run_columns(run))
        results = read_store(store, None, "whole", False)
    results.cells["partial"] = True
    return results


def _instance_columns(run: PublishedRun, dataset: str) -> dict[str, Json]:
    kind = run.details.get("reference_kind")
    shape = run.details.get("shape") or _shape_of(dataset, run.size)
    columns = {"name": run.instance, "fingerprint": run.key, "size": run.size, "shape": shape}
    return {**columns, "reference": run.reference, **basis_columns(kind and basis_of(kind))}


@cache
def _shape_of(dataset: str, size: int) -> str:
    source = distribution(dataset)
    return source.test_set(1)[0].shape if source else str(size)


def _run_columns(run: PublishedRun) -> dict[str, Json]:
    same = (
        *("seed", "finished", "status", "objective", "bound"),
        *("wall_seconds", "cpu_seconds", "solutions", "iterations"),
    )
    # A file's trace is rounded; the run's own end is exact.
    trace = run.trace
    if trace and run.objective is not None:
        trace = [*trace[:-1], (min(trace[-1][0], run.wall_seconds), run.objective)]
    return {column: getattr(run, column) for column in same} | {
        "message": run.details.get("message", ""),
        "cause": cause_of(run.details.get("message", "")),
        "details": json.dumps(run.details | {"other_cores": run.other_cores}),
        "trace": json.dumps(trace),
        "curves": json.dumps({"mean_cost": run.mean_cost} if run.mean_cost else {}),
    }


def _on_instances_of(own: Results, rows: Iterable[PublishedRow]) -> list[ShownRow]:
    """The runs of `rows` on the instances of `own`, under its names and whole fingerprints."""
    by_key = group_by(own.instances.itertuples(), lambda i: (i.problem, i.fingerprint[:KEY_LENGTH]))
    placed: dict[tuple[str, str], ShownRow] = {}
    for row in rows:
        columns: dict[str, list[PublishedRun]] = {}
        for run in row.runs.values():
            for one in by_key.get((row.problem, run.key), ()):
                renamed = run._replace(instance=one.name, key=one.fingerprint)
                columns.setdefault(one.dataset, []).append(renamed)
        for dataset, runs in columns.items():
            held = placed.get((row.identity, dataset))
            if not held or supersedes(runs, held.runs):
                placed[row.identity, dataset] = ShownRow(row, dataset, runs)
    return sorted(placed.values(), key=lambda one: _place(one.row))


def _place(row: PublishedRow) -> tuple[str, str]:
    return row.facts["group"], row.facts["label"]


def _own_score(own: Results) -> float:
    """The measured score of the user's machine; NaN if it lacks one, or if there were several."""
    scores = own.runs.machine_score[own.runs.machine != ""]
    return scores.mean(skipna=False) if scores.max() <= SPEED_TOLERANCE * scores.min() else math.nan


def _own_passmark(own: Results) -> float | None:
    scores = own.runs.passmark_score.dropna().unique()
    if len(scores) > 1:
        warn("these runs have several PassMark scores; choose one with --passmark to scale times")
    return float(scores[0]) if len(scores) == 1 else None


def _scaled(runs: pd.DataFrame, passmark: float | None, score: float) -> pd.DataFrame:
    """`runs` with their times scaled to the user's machine, and the factor as `time_scale`."""
    measured = runs.machine_score / score
    measured = measured.mask(measured.between(1 / SPEED_TOLERANCE, SPEED_TOLERANCE), 1.0)
    scale = (runs.passmark_score / (passmark or math.nan)).fillna(measured)
    factors = scale.fillna(1.0)
    traces = [
        json.dumps([(seconds * factor, value) for seconds, value in json.loads(trace)])
        for trace, factor in zip(runs.trace, factors, strict=True)
    ]
    return runs.assign(
        time_scale=scale,
        wall_seconds=runs.wall_seconds * factors,
        cpu_seconds=runs.cpu_seconds * factors,
        trace=traces,
    )
