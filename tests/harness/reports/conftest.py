import csv
import io
import json
import sqlite3
from contextlib import closing

import pytest

from easbench.datasets import TSP, Dataset
from easbench.harness import report
from easbench.harness.store.schema import TABLES


@pytest.fixture(scope="session")
def boxes():
    """Two rectangles. Visited in order they cost 18 and 36; the optima are 14 and 34."""
    corners = ([[0, 0], [x, y], [x, 0], [0, y]] for x, y in ((3, 4), (12, 5)))
    return Dataset("boxes", [TSP(coordinates=points) for points in corners])


@pytest.fixture
def summary():
    """Returns the rows of the CSV report on some folders, by label."""

    def rows(*folders, **options):
        text = report(*folders, format="csv", **options)
        return {row["label"]: row for row in csv.DictReader(io.StringIO(text))}

    return rows


@pytest.fixture
def written(tmp_path):
    """Writes a results folder in which every figure is given, and returns its path.

    Each row is a dict. `runs[seed][instance]` is a run's trace, or its one objective, found after
    a second, or None for a failure. Every instance has 11 nodes and the reference value 100.
    """

    def write(*rows, name="written", problem="tsp"):
        (folder := tmp_path / name).mkdir()
        with closing(sqlite3.connect(folder / "results.sqlite")) as store, store:
            store.executescript(TABLES)
            for row in rows:
                _write_row(store, problem, **row)
        return folder

    return write


def _write_row(
    store, problem, name, runs, dataset="set", group="", machine=None, day=1, version="", **given
):
    def insert(table, **values):
        statement = f"INSERT OR IGNORE INTO {table} ({', '.join(values)}) VALUES "
        store.execute(f"{statement} (:{', :'.join(values)})", values)
        match = " AND ".join(f"{key} IS :{key}" for key in values)
        return store.execute(f"SELECT rowid FROM {table} WHERE {match}", values).fetchone()[0]

    limits = {"seconds": None, "iterations": None, "solutions": None, "device": "cpu", "threads": 1}
    current, options = given.pop("current", True), given.pop("options", {})
    label = given.pop("label", name)
    facts = {"name": name, "label": label, "group": group, "options": options, "ignored": []}
    facts |= {"file_hashes": {}, "version": version or label}
    cell = insert(
        "cells",
        dataset=dataset,
        problem=problem,
        solver=name,
        version=version or label,
        current=current,
        is_reference=False,
        facts=json.dumps(facts),
        conditions=json.dumps(limits | given),
        seeds=json.dumps(list(range(len(runs)))),
    )
    described = {"processor": "Z80", "cores": 1, "device": "CPU"} | (machine or {})
    where = {"cell": cell, "machine": insert("machines", description=json.dumps(described))}
    for seed, own in enumerate(runs):
        for number, run in enumerate(own):
            trace = run if isinstance(run, list) else [] if run is None else [(1, run)]
            instance = insert(
                "instances",
                dataset=dataset,
                name=number,
                fingerprint=f"{dataset}{number}",
                problem=problem,
                current=True,
                size=11,
                shape="11",
                reference=100,
                reference_kind="best known",
                reference_source="library",
            )
            seconds = trace[-1][0] if trace else 1
            insert(
                "runs",
                **where | {"instance": instance, "seed": seed, "trace": json.dumps(trace)},
                wall_seconds=seconds,
                cpu_seconds=seconds,
                message="",
                details="{}",
                curves="{}",
                solution="null",
                finished=f"2026-03-{day:02}T12:{number % 60:02}:{seed:02}+00:00",
                status="feasible" if trace else "error",
                objective=trace[-1][1] if trace else None,
            )


@pytest.fixture
def table():
    """Returns the first table of a report as lists of texts, by each row's first text."""

    def rows(folder, **flags):
        text = report(folder, format="markdown", **flags).replace("\\", "").split("###")[1]
        lines = [line[2:-2].split(" | ") for line in text.splitlines() if line.startswith("| ")]
        return {first: rest for first, *rest in lines if first != ":--"}

    return rows
